// The spectra that turn a convolution of layers into a product.
#pragma once

#include "operators/kernel_bands.hpp"
#include "operators/kernel_part.hpp"
#include "operators/lattice.hpp"

namespace nitido {

// The lengths of the transforms in which no node sees a cell at a wrong offset.
struct Embedding {
    Index row_length;
    Index column_length;

    Embedding(const Mesh& mesh, const Lattice& lattice, const KernelPart& part);
};

// One for each pair of layers.
template <typename Real>
std::vector<KernelSpectrum<Real>> kernel_spectra(const Mesh& mesh, const Lattice& lattice,
                                                 const Sheet& sheet, const KernelPart& part,
                                                 const Accuracy<Real>& accuracy, int threads);

// The fractions of the frequencies along easting and northing that `kernel_spectra` is expected to
// keep, for estimates of memory.
template <typename Real>
std::array<double, 2> expected_bands(const Mesh& mesh, const Lattice& lattice, const Sheet& sheet,
                                     const KernelPart& part, const Accuracy<Real>& accuracy,
                                     Index pair);

} // namespace nitido
