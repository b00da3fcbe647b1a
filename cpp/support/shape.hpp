// The cells of a mesh as a 3-D array.
#pragma once

#include <array>

#include "support/parallel.hpp"

namespace nitido {

struct Shape {
    Index layers = 0;
    Index rows = 0;
    Index columns = 0;

    [[nodiscard]] Index layer_size() const { return rows * columns; }
    [[nodiscard]] Index size() const { return layers * layer_size(); }

    // Axes 0, 1 and 2 are easting, northing and upward.
    [[nodiscard]] Index length(int axis) const { return std::array{columns, rows, layers}[axis]; }
    [[nodiscard]] Index stride(int axis) const {
        return std::array{Index{1}, columns, layer_size()}[axis];
    }
};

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

} // namespace nitido
