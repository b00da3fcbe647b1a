// The default focusing solver: reweighted least squares, stopped at the noise level.
#pragma once

#include "solvers/defaults/balance.hpp"
#include "solvers/defaults/block.hpp"

namespace nitido {

struct FocusingSettings {
    double norm = 1;
    // Cells stop gaining weight at this multiple of the contrast that a smooth model needs, or at
    // the plausible magnitude if that is less.
    double ceiling_over_smooth = 1;
    double plausible = 0;
    // What a negative value counts for in the reweighting.
    double negative = 1;
    // The field that a step may take back, over the residual that is above the noise.
    double forgetting_budget = 0;
    // How much of that it does take back.
    double forgetting_share = 1;
    bool bounded = false;
    Index subspace_size = 0;
    Index max_iterations = 0;
    int threads = 1;
    // The sizes of the consecutive groups of data that are each fitted to their own noise.
    std::vector<Index> groups;
    // A low norm is slow near the noise. If this is not zero, the bodies are left as they are once
    // the misfit is this many times the noise's, or falls slowly, and the fit is finished quickly.
    double finish_below = 0;
    // Whether each cell stands for many finer ones, whose model it is to resemble.
    bool is_coarse = false;
    // One for each datum, if searches are to be preconditioned by the likeness of neighbours.
    std::vector<Site> sites;
};

// Whether a fit with these misfits and this residual may stop short of the noise.
template <typename Real>
using Suffices = std::function<bool(const ByGroup& misfits, View<Real> residual)>;

// Finds a compact model that fits the data. Each iteration reweights the cells by the model so far,
// takes back part of that model, and adds the Tikhonov step that lowers the misfit by a planned
// share. It stops when every group of data is at its noise, when progress is too slow, or after
// `max_iterations`. The misfit never rises, so the last model is the best.
//
// block     Holds the sensitivity, the prior and the bounds, and a model of zero. It is left with
// the
//           result, which `write_model` puts on the regular mesh.
// data      Of unit variance, in the groups that `settings` lists.
// monitor   Is called after each iteration.
// suffices  If given, is asked after that whether to stop short of the noise.
template <typename Real>
void solve_focusing(Block<Real>& block, View<Real> data, const FocusingSettings& settings,
                    const Monitor& monitor, const Suffices<Real>& suffices = {});

// Fits the data with small changes to the bodies that `block` already holds. Returns the misfits.
template <typename Real>
ByGroup polish_fit(Block<Real>& block, View<Real> data, const FocusingSettings& settings);

} // namespace nitido
