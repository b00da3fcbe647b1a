// What every solver is given.
//
// The unknown is the model less its reference, so every solver starts from zero, which lies within
// the bounds. The data are what the reference leaves unexplained, scaled to unit variance.
#pragma once

#include <cmath>

#include "operators/operator.hpp"

namespace nitido {

struct Shape {
    Index layers = 0;
    Index rows = 0;
    Index columns = 0;

    [[nodiscard]] Index layer_size() const { return rows * columns; }
    [[nodiscard]] Index size() const { return layers * layer_size(); }
};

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

// Called after each iteration, with its regularization parameter and chi-squared.
using Monitor = std::function<void(double alpha, double misfit)>;

// One standard deviation above the mean of the chi-squared distribution.
inline double misfit_goal(Index data) {
    return static_cast<double>(data) + std::sqrt(2 * static_cast<double>(data));
}

// Calls `body(layer, row, first_cell)` for each row of cells.
template <typename Body> void for_each_row(const Shape& shape, int threads, const Body& body) {
    const Index rows = shape.layers * shape.rows;
    const Index batch = divide_up(chunk_length, shape.columns);
    parallel_for(divide_up(rows, batch), threads, [&](Index task, int /*worker*/) {
        for (Index row = task * batch; row < std::min((task + 1) * batch, rows); ++row) {
            body(row / shape.rows, row % shape.rows, row * shape.columns);
        }
    });
}

// target = model + length * step, clipped to the bounds; `target` may be `model`.
template <typename Real>
void clipped_step(const Cells<Real>& cells, View<Real> model, double length, View<Real> step,
                  Writable<Real> target, int threads) {
    for_each_row(cells.shape, threads, [&](Index layer, Index row, Index first) {
        const Real* lower = cells.lower.row(layer, row);
        const Real* upper = cells.upper.row(layer, row);
        const auto factor = static_cast<Real>(length);
        for (Index i = 0; i < cells.shape.columns; ++i) {
            const Real value = model[first + i] + (factor * step[first + i]);
            target[first + i] = std::min(std::max(value, lower[i]), upper[i]);
        }
    });
}

} // namespace nitido
