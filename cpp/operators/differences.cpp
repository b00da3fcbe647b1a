#include "operators/differences.hpp"

namespace nitido {

// Calls `body(block, cell, position)` for each stencil and cell; threads never share a cell.
template <typename Body> void Differences::for_each_cell(const Body& body) const {
    for_each_row(shape_, threads(), [&](Index layer, Index row, Index first) {
        for (Index block = 0; block < std::ssize(stencils_); ++block) {
            const int axis = stencils_[block].axis;
            const Index fixed = axis == 1 ? row : layer;
            for (Index i = 0; i < shape_.columns; ++i) {
                body(block, first + i, axis == 0 ? i : fixed);
            }
        }
    });
}

Differences::Differences(const Shape& shape, std::vector<Stencil> stencils,
                         View<double> cell_weights, int threads)
    : Operator(std::ssize(stencils) * shape.size(), shape.size(), threads), shape_(shape),
      stencils_(std::move(stencils)), row_weights_(rows()) {
    for (const Stencil& stencil : stencils_) {
        require(stencil.axis >= 0 && stencil.axis < 3 &&
                    std::ssize(stencil.weights) == shape.length(stencil.axis) &&
                    stencil.weights.front()[0] == 0 && stencil.weights.back()[2] == 0,
                "a stencil does not fit the mesh");
    }
    for_each_cell([&](Index block, Index cell, Index position) {
        const auto& [before, itself, after] = stencils_[block].weights[position];
        const Index stride = shape_.stride(stencils_[block].axis);
        const bool in_ground = (before == 0 || cell_weights[cell - stride] > 0) &&
                               (after == 0 || cell_weights[cell + stride] > 0);
        row_weights_[(block * columns()) + cell] = in_ground ? cell_weights[cell] : 0;
    });
}

void Differences::apply(View<double> cells, Writable<double> differences) {
    for_each_cell([&](Index block, Index cell, Index position) {
        const auto& [before, itself, after] = stencils_[block].weights[position];
        const Index stride = shape_.stride(stencils_[block].axis);
        const double sum = (itself * cells[cell]) +
                           (before != 0 ? before * cells[cell - stride] : 0) +
                           (after != 0 ? after * cells[cell + stride] : 0);
        differences[(block * columns()) + cell] = row_weight(block, cell) * sum;
    });
}

void Differences::adjoint(View<double> differences, Writable<double> cells) {
    for_each_cell([&](Index block, Index cell, Index position) {
        const auto& weights = stencils_[block].weights;
        const Index stride = shape_.stride(stencils_[block].axis);
        const auto weighted = [&](Index other) {
            return row_weight(block, other) * differences[(block * columns()) + other];
        };
        double sum = weights[position][1] * weighted(cell);
        if (position > 0) {
            sum += weights[position - 1][2] * weighted(cell - stride);
        }
        if (position + 1 < std::ssize(weights)) {
            sum += weights[position + 1][0] * weighted(cell + stride);
        }
        cells[cell] = block == 0 ? sum : cells[cell] + sum;
    });
}

} // namespace nitido
