// Which layers the default focusing solver puts on wide cells, and what those hold.
#pragma once

#include "solvers/defaults/coupling.hpp"

namespace nitido {

// Of the `deep_layers`, those below the first that has air, or bounds that vary within it.
template <typename Real> Tiers choose_tiers(const Contents<Real>& contents, Index deep_layers);

// The mean prior of each wide cell, for one value after another.
template <typename Real>
Array<Real> wide_priors(const Contents<Real>& contents, const Tiers& tiers, int threads);

// Writes the values that `tiered` stands for on the regular mesh.
template <typename Real>
void spread_to_mesh(const Tiers& tiers, View<Real> tiered, Writable<Real> regular, int threads);

} // namespace nitido
