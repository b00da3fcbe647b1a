// The sensitivity of a lattice to a large mesh, in two scales.
#pragma once

#include "operators/convolution.hpp"
#include "support/tiers.hpp"

namespace nitido {

// What is known of an operator before it is built.
struct Forecast {
    double bytes = 0;
    Index deep_layers = 0;
};

// A kernel that spans the mesh needs transforms twice as long as the mesh, though only its centre
// has any detail. So that is convolved by itself, with little padding. The smooth rest, and all of
// the deep layers' kernels, act between cells and nodes that are decimated along both axes.
template <typename Real> class SplitConvolution final : public Operator<Real> {
  public:
    // Errs by about `tolerance`. If that is zero, or the mesh is small, nothing is split.
    SplitConvolution(const Mesh& mesh, const Lattice& lattice, double tolerance, int threads);
    // Shares the other's kernels.
    SplitConvolution(const SplitConvolution& other, int threads);

    static Forecast forecast(const Mesh& mesh, const Lattice& lattice, double tolerance);

    [[nodiscard]] Index deep_layers() const override { return deep_layers_; }
    void apply(View<Real> cells, Writable<Real> nodes) override;
    void adjoint(View<Real> nodes, Writable<Real> cells) override;
    // `result` may be `nodes`.
    void gram(View<Real> variance, View<Real> nodes, Writable<Real> result) override;

  private:
    // To the decimated planes, and back.
    struct Decimations {
        Resampling<Real> regular;
        Resampling<Real> wide;
        Resampling<Real> nodes;
    };

    [[nodiscard]] Tiers tiers_of(View<Real> cells) const;
    [[nodiscard]] Index far_cells_in(Index layers) const;

    Shape shape_;
    Index deep_layers_ = 0;
    Index far_layers_ = 0;
    std::unique_ptr<Convolution<Real>> near_; // null if all layers are deep
    std::unique_ptr<Convolution<Real>> far_;  // null if nothing is split
    std::shared_ptr<const Decimations> there_;
    std::shared_ptr<const Decimations> back_;
    Array<Real> far_cells_;
    Array<Real> far_nodes_;
};

} // namespace nitido
