// Cells whose lowest layers are wider than the mesh's own.
#pragma once

#include "support/resampling.hpp"
#include "support/shape.hpp"

namespace nitido {

// A wide cell covers this many of the mesh's along each horizontal axis, or fewer at the far sides.
inline constexpr Index widening = 4;

// Arrays hold the wide layers, and then the regular ones above them. Either tier may be empty.
struct Tiers {
    Shape wide;
    Shape regular;

    Tiers(const Shape& mesh, Index wide_layers)
        : wide{.layers = wide_layers,
               .rows = divide_up(mesh.rows, widening),
               .columns = divide_up(mesh.columns, widening)},
          regular{.layers = mesh.layers - wide_layers, .rows = mesh.rows, .columns = mesh.columns} {
    }

    // Those of an array with `size` values.
    static Tiers of_size(const Shape& mesh, Index size);

    [[nodiscard]] Index size() const { return wide.size() + regular.size(); }
};

// Calls `body(layer, row, first_cell, count)` for each row of cells in either tier.
template <typename Body> void for_each_row(const Tiers& tiers, int threads, const Body& body) {
    for_each_row(tiers.wide, threads, [&](Index layer, Index row, Index first) {
        body(layer, row, first, tiers.wide.columns);
    });
    for_each_row(tiers.regular, threads, [&](Index layer, Index row, Index first) {
        body(tiers.wide.layers + layer, row, tiers.wide.size() + first, tiers.regular.columns);
    });
}

// Along an axis of `cells` regular cells: the values that wide ones stand for, which are linear
// between their centres; and the mean over each wide cell.
Banded interpolation_from_wide(Index cells);
Banded mean_to_wide(Index cells);

// One of those along both axes.
template <typename Real> Resampling<Real> on_layers(Banded (*matrix)(Index), const Shape& mesh) {
    return {matrix(mesh.rows), matrix(mesh.columns)};
}

} // namespace nitido
