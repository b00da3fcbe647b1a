// Which layers the default focusing solver puts on wide cells, and what those hold.
#pragma once

#include "solvers/defaults/coupling.hpp"

namespace nitido {

// The layers that are both deep and even are wide.
template <typename Real>
Tiers tiers_of(const Contents<Real>& contents, const Operator<Real>& sensitivity) {
    return {contents.values[0].shape, std::min(contents.even_layers, sensitivity.deep_layers())};
}

// The mean prior of each wide cell, for one value after another.
template <typename Real>
Array<Real> wide_priors(const Contents<Real>& contents, const Tiers& tiers, int threads);

// Writes the values that `tiered` stands for on the regular mesh.
template <typename Real>
void spread_to_mesh(const Tiers& tiers, View<Real> tiered, Writable<Real> regular, int threads);

} // namespace nitido
