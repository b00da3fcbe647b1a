// Cells that hold the fractions of several rocks.
#pragma once

#include "solvers/defaults/coupling.hpp"

namespace nitido {

// Each rock is reweighted by itself, which keeps them apart. In a full cell that the gradient would
// make fuller, P lets one rock only replace another.
template <typename Real>
std::unique_ptr<Coupling<Real>> couple_as_fractions(const Contents<Real>& contents,
                                                    const Tiers& tiers, int threads);

} // namespace nitido
