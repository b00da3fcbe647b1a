// The default focusing solver: reweighted least squares, stopped at the noise level.
#pragma once

#include "solvers/block.hpp"

namespace nitido {

struct FocusingSettings {
    double norm = 1;
    // No magnitude above this makes a cell more attractive.
    double plausible = 0;
    Index max_iterations = 0;
    int threads = 1;
};

// Leaves the model in `block`. docs/methods.md describes the method and its constants.
template <typename Real>
void solve_focusing(Block<Real>& block, View<Real> data, const FocusingSettings& settings,
                    const Monitor& monitor);

} // namespace nitido
