// The spectra that turn a convolution of layers into a product.
#pragma once

#include "operators/lattice.hpp"
#include "support/plane_transform.hpp"

namespace nitido {

// The lengths of the transforms that hold every offset between a node and a cell.
struct Embedding {
    Index row_length;
    Index column_length;

    Embedding(const Mesh& mesh, const Lattice& lattice);
};

// For each pair of layers, the normalized spectrum of (lower layer's kernel) - i (upper layer's):
// convolved with lower + i upper, its real part is the field of both. A matrix has a column for
// each frequency of the band, as in `RowSpectra`. Fields are smooth far from their sources, so
// the band is cut where what is left out falls to the rounding error.
template <typename Real>
std::vector<Matrix<std::complex<Real>>> kernel_spectra(const Mesh& mesh, const Lattice& lattice,
                                                       const Sheet& sheet, int threads);

// The band that `kernel_spectra` is expected to keep, for estimates of memory.
template <typename Real>
Index expected_band(const Mesh& mesh, const Lattice& lattice, const Sheet& sheet, Index pair);

} // namespace nitido
