#include "support/tiers.hpp"

namespace nitido {

Tiers Tiers::of_size(const Shape& mesh, Index size) {
    const Index saving = mesh.layer_size() - Tiers(mesh, 0).wide.layer_size();
    const Tiers tiers(mesh, (mesh.size() - size) / std::max<Index>(saving, 1));
    require(tiers.size() == size, "the cells do not match the mesh");
    return tiers;
}

Banded interpolation_from_wide(Index cells) {
    Banded matrix(cells, divide_up(cells, widening));
    for (Index cell = 0; cell < cells; ++cell) {
        const double position = std::clamp(((static_cast<double>(cell) + 0.5) / widening) - 0.5,
                                           0.0, static_cast<double>(matrix.columns - 1));
        const auto before = static_cast<Index>(position);
        const double share = position - static_cast<double>(before);
        matrix.add(cell, before, 1 - share);
        matrix.add(cell, std::min(before + 1, matrix.columns - 1), share);
    }
    return matrix;
}

Banded mean_to_wide(Index cells) {
    Banded matrix(divide_up(cells, widening), cells);
    for (Index cell = 0; cell < cells; ++cell) {
        matrix.add(cell / widening, cell, 1);
    }
    for (Banded::Run& run : matrix.rows) {
        std::ranges::fill(run.weights, 1 / static_cast<double>(run.weights.size()));
    }
    return matrix;
}

} // namespace nitido
