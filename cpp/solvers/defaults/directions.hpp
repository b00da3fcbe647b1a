// Cells that hold vectors, which point one way throughout a body.
#pragma once

#include "solvers/defaults/coupling.hpp"

namespace nitido {

// A body's direction is the mean of the vectors around a cell in its layer. P favours steps along
// it, and what points elsewhere counts for little in the reweighting.
template <typename Real>
std::unique_ptr<Coupling<Real>> couple_as_vectors(const Contents<Real>& contents,
                                                  const Tiers& tiers, int threads);

} // namespace nitido
