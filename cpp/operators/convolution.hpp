// The sensitivity of a lattice to a mesh.
#pragma once

#include "operators/kernel_spectra.hpp"
#include "operators/operator.hpp"

namespace nitido {

// Each layer's block is Toeplitz with Toeplitz blocks, so its product is a 2-D convolution
// (Renaut, Hogue and Vatankhah, "A fast methodology for large-scale focusing inversion of gravity
// and magnetic data using the structured model matrix and the 2D fast Fourier transform"). Layers
// are summed in the Fourier domain, and all sheets share the transforms of the layers.
template <typename Real> class Convolution final : public Operator<Real> {
  public:
    // Frequencies are dropped up to a relative error of `tolerance`, or to rounding if that is
    // zero.
    Convolution(const Mesh& mesh, const Lattice& lattice, const KernelPart& part, double tolerance,
                int threads);
    // Shares the other's kernels.
    Convolution(const Convolution& other, int threads);

    // Bytes, estimated without building anything.
    static double memory(const Mesh& mesh, const Lattice& lattice, const KernelPart& part,
                         double tolerance);

    void apply(View<Real> cells, Writable<Real> nodes) override;
    void adjoint(View<Real> nodes, Writable<Real> cells) override;
    // `result` may be `nodes`.
    void gram(View<Real> variance, View<Real> nodes, Writable<Real> result) override;

  private:
    using Complex = std::complex<Real>;

    using Kernels = std::vector<std::vector<KernelSpectrum<Real>>>; // by sheet, then pair of layers

    struct Worker {
        PlaneTransform<Real> transform;
        DecimationScratch<Real> scratch;
        Matrix<Complex> sheet_columns;
        Array<Complex> pair_column;
    };

    void transform_nodes(View<Real> nodes);
    void restore_nodes(Writable<Real> nodes);
    void pairs_to_sheets();
    void sheets_to_pairs();

    template <typename Body> void for_each_sheet_block(const Body& body);
    template <typename Body> void for_each_piece(const Body& body);
    template <typename Body> void for_each_column(const Body& body);
    // A row of both layers of a pair; the second is null when the last layer has no partner.
    template <typename Value>
    [[nodiscard]] std::pair<Value*, Value*> pair_rows(std::span<Value> cells, Index pair,
                                                      Index row) const;

    Mesh mesh_;
    Lattice lattice_;
    Embedding embedding_;
    std::shared_ptr<const Kernels> kernels_;
    std::vector<DecimatedPlane<Real>> pairs_;
    std::vector<std::pair<Index, Index>> pieces_; // of each pair, the longest first
    std::vector<RowSpectra<Real>> sheets_;
    Index band_ = 0;
    std::vector<Worker> workers_;
};

} // namespace nitido
