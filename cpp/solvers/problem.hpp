// What every solver is given.
//
// The unknown is the model less its reference, so every solver starts from zero, which lies within
// the bounds. The data are what the reference leaves unexplained, scaled to unit variance.
#pragma once

#include <cmath>

#include "operators/operator.hpp"
#include "support/shape.hpp"

namespace nitido {

// A value for each cell. One that does not vary between layers, or between the rows of a layer,
// has a stride of zero there and is stored once.
template <typename Real> struct CellValues {
    const Real* values = nullptr;
    Index layer_stride = 0;
    Index row_stride = 0;

    [[nodiscard]] const Real* row(Index layer, Index row) const {
        return values + (layer * layer_stride) + (row * row_stride);
    }
};

template <typename Real> struct Cells {
    Shape shape;
    CellValues<Real> lower;
    CellValues<Real> upper;
    // The inverse square of the depth weighting; zero for a cell that takes no part.
    CellValues<Real> prior;
};

// Called after each iteration, with its regularization parameter and the chi-squared of each group
// of data. A solver that knows of no groups gives one.
using Monitor = std::function<void(double alpha, const std::vector<double>& misfits)>;

// One standard deviation above the mean of the chi-squared distribution.
inline double misfit_goal(Index data) {
    return static_cast<double>(data) + std::sqrt(2 * static_cast<double>(data));
}

// Whether the last three values of a falling sequence gained less than `least`.
bool has_stalled(const std::vector<double>& misfits, double least);

// Replaces a prediction with the data less it, and returns chi-squared.
template <typename Real> double to_residual(View<Real> data, Writable<Real> predicted, int threads);

template <typename Real> Array<Real> expand(const CellValues<Real>& values, const Shape& shape);

// The prior of each cell, and zero for one that equal bounds fix: the papers' hard constraint.
template <typename Real> Array<Real> free_prior(const Cells<Real>& cells);

// The depth weighting of each cell, and zero for one that takes no part.
template <typename Real> Array<double> depth_weights(const Cells<Real>& cells);

// target = model + length * step, clipped to the bounds; `target` may be `model`.
void clipped_step(const Cells<double>& cells, View<double> model, double length, View<double> step,
                  Writable<double> target, int threads);

// Whether a value is off the bound that it is drawn towards.
template <typename Real> bool has_room(Real value, Real lower, Real upper, bool is_falling) {
    const Real above = value - lower;
    const Real below = upper - value;
    return (is_falling ? above : below) > 0;
}

// Zeroes the `variance` of each cell on a bound that `descent` pushes outward.
void freeze_on_bounds(const Cells<double>& cells, View<double> model, View<double> descent,
                      Writable<double> variance, int threads);

} // namespace nitido
