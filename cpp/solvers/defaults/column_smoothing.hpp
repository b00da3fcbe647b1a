// The smooth model that a pull makes, where the smoothing couples only the cells of a column.
#pragma once

#include "operators/differences.hpp"
#include "solvers/problem.hpp"

namespace nitido {

// Keeps the model x that minimizes |D x|² / 2 - pullᵀ x within the bounds. Each column is a small
// banded problem, which the primal-dual active set method solves exactly (Hintermüller, Ito and
// Kunisch, "The primal-dual active set strategy as a semismooth Newton method").
template <typename Real> class ColumnSmoothing {
  public:
    // The stencils must include the identity. The pull and the model start at zero.
    ColumnSmoothing(const Cells<Real>& cells, const std::vector<Stencil>& stencils, int threads,
                    Writable<Real> model);

    // Adds `length` times `step` to the pull, and returns `step` times the model's change.
    double pull(double length, View<Real> step);

    // This many neighbouring columns are solved side by side.
    static constexpr Index width = 32;
    using Lanes = std::array<Real, width>;
    // Of DᵀD in one layer: the diagonal, and the coupling to the cells one and two layers up.
    using Bands = std::array<Lanes, 3>;

  private:
    void set_bands(const std::vector<Stencil>& stencils, Index row);
    [[nodiscard]] Bands* bands_of(Index row, Index first_column);

    Cells<Real> cells_;
    int threads_;
    Writable<Real> model_;
    Array<Real> pull_;
    Array<Bands> bands_; // of one row, if the prior is the same in all
};

} // namespace nitido
