// The block-Hankel trajectory matrix of a grid, which is never formed.
#pragma once

#include <memory>

#include "operators/operator.hpp"

namespace nitido {

struct GridShape {
    Index rows = 0;
    Index columns = 0;

    [[nodiscard]] Index size() const { return rows * columns; }
};

// Each column of the matrix is a window half as long and wide as the grid, at one of its
// positions. A product with it, or with its transpose, is a correlation with the grid (Zhu, Renaut,
// Li and Liu, "Fast non-convex low-rank matrix decomposition for separation of potential field data
// using minimal memory"). Grids, windows and positions are all in row-major order.
class Trajectory : public Operator<double> {
  public:
    using Operator::Operator;

    virtual void set_grid(View<double> values) = 0;

    // The grid whose trajectory matrix is nearest to the sum of weight * left * rightᵀ over the
    // leading columns. It uses the space of the grid's spectrum: call `set_grid` again afterwards.
    virtual void average(const Matrix<double>& left, View<double> weights,
                         const Matrix<double>& right, Writable<double> values) = 0;
};

// Grids large enough for time to matter are transformed in single precision, whose rounding is a
// thousandth of the separation's tolerance.
std::unique_ptr<Trajectory> make_trajectory(const GridShape& grid, int threads);

} // namespace nitido
