// The proximal map of total variation, which needs no product with the sensitivity.
#pragma once

#include "solvers/problem.hpp"

namespace nitido {

// Minimizes, within the bounds, the sum over cells of
//     ((z - v)² / 2 + threshold * (compactness * |z| + length * |gradient of z|)) / prior
// by accelerated projected gradients on the dual (Beck and Teboulle, "Fast gradient-based
// algorithms for constrained total variation image denoising and deblurring problems"). Each call
// continues from the dual of the last. The gradient's size is the sum of its components'
// magnitudes: its Euclidean length smears an edge over several cells.
template <typename Real> class Flattening {
  public:
    // `spacings` holds a cell's widths along easting and northing, then the thickness of each layer
    // but the top one, all over `length`. A jump between layers then costs the same at any
    // thickness. The |z| of a negative value is divided by `negative`.
    Flattening(const Cells<Real>& cells, const std::vector<double>& spacings, double compactness,
               double negative, int threads);

    void apply(View<Real> input, double threshold, Index steps, Writable<Real> output);

    // Approximates another norm of the gradient about `model`, whose contrast is `scale`.
    void reweight(View<Real> model, double scale, double norm);

  private:
    struct Neighbourhood;

    [[nodiscard]] Neighbourhood around(Index layer, Index row, Index first,
                                       const Real* model) const;
    [[nodiscard]] Real* state_of(Index layer, Index row);
    // Each of these acts on one row of every layer.
    void update_model(Index row, View<Real> input, Real threshold, Writable<Real> output);
    void update_dual(Index row, View<Real> model, Real threshold);

    Cells<Real> cells_;
    std::vector<Real> slopes_;
    Real compactness_;
    Real negative_;
    int threads_;
    // Each row of cells has seven lines of this length: the dual along each axis, the same
    // extrapolated, and their largest magnitude. Separate arrays would compete for the cache.
    Index line_;
    Array<Real> state_;
};

} // namespace nitido
