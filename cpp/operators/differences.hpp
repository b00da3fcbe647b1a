// Finite differences between the cells of a mesh, which never reach into the air.
#pragma once

#include "operators/operator.hpp"
#include "support/shape.hpp"

namespace nitido {

// Weights for the cell before, the cell itself and the cell after, at each position along an axis.
struct Stencil {
    int axis = 0;
    std::vector<std::array<double, 3>> weights;
};

// A block of rows for each stencil, with a row for each cell. A row is zero if it would use a cell
// that is not active, and is otherwise scaled by its cell's weight.
class Differences final : public Operator<double> {
  public:
    Differences(const Shape& shape, std::vector<Stencil> stencils, View<double> cell_weights,
                int threads);

    [[nodiscard]] const Shape& shape() const { return shape_; }
    [[nodiscard]] const std::vector<Stencil>& stencils() const { return stencils_; }
    [[nodiscard]] double row_weight(Index block, Index cell) const {
        return row_weights_[(block * columns()) + cell];
    }

    void apply(View<double> cells, Writable<double> differences) override;
    void adjoint(View<double> differences, Writable<double> cells) override;

  private:
    template <typename Body> void for_each_cell(const Body& body) const;

    Shape shape_;
    std::vector<Stencil> stencils_;
    Array<double> row_weights_;
};

} // namespace nitido
