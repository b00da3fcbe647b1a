// The default total-variation solver.
#pragma once

#include "solvers/defaults/focusing.hpp"

namespace nitido {

struct VariationSettings {
    double norm = 1;
    double compactness = 1;
    // A negative value's magnitude is divided by this.
    double negative = 1;
    // In units of the focused model's depth and contrast, so that neither depends on the mesh.
    double length_over_depth = 0;
    double threshold_over_contrast = 0;
    Index rounds = 0;        // that are planned
    double least_length = 0; // metres
    // In metres: the widths of a cell, and the depths of the layers' edges below typical ground.
    double east_spacing = 0;
    double north_spacing = 0;
    std::vector<double> depths;
    Index even_layers = 0; // as in `Contents`; the result is flat on the regular mesh either way
    // A round moves this many times as far as a plain one, and less than twice.
    double relaxation = 1;
};

// Finds a blocky model that fits the data. It focuses first, and then alternates between flattening
// the model and fitting the data again. If no flat model fits, the result is the focused one.
//
// sensitivity  From the cells to the data, both as in `problem.hpp`.
// whole        The same with no trends projected out. The rounds use it, to keep the trends that
// the
//              focused model leaves: free ones would hide the halo that clipping at a bound adds.
// cells        The bounds on the change, and the variances of the correlated prior.
// by_volume    The same with the variances of independent cells, by which flattening weighs them.
// neighbours   The prior's correlation.
// data         Of unit variance, in the groups that `focusing` lists.
// focusing     For the first stage and the finish. Its `max_iterations` caps all stages together.
// monitor      Is called after each iteration of focusing and each round of flattening.
// model        Receives the change from the reference, on the regular mesh.
template <typename Real>
void solve_total_variation(const std::shared_ptr<Operator<Real>>& sensitivity,
                           Operator<Real>& whole, const Cells<Real>& cells,
                           const Cells<Real>& by_volume, const Neighbours& neighbours,
                           View<Real> data, const FocusingSettings& focusing,
                           const VariationSettings& settings, const Monitor& monitor,
                           Writable<Real> model);

} // namespace nitido
