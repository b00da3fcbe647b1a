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
    bool may_widen = false; // as in `Contents`; the result is flat on the regular mesh either way
    bool restarts = false;  // runs the slower rounds of version 0.1.0, which give its models
    // The first focusing may stop when its misfit is this many times the noise's.
    double rough_misfit = 1;
    // A round moves this many times as far as a plain one, and less than twice.
    double relaxation = 1;
};

// Focuses first, then alternates between flattening the model and fitting the data again.
// docs/methods.md describes the method and its constants. `by_volume` has the prior that the same
// cells would have if they were independent, which is what flattening must weigh them by.
template <typename Real>
void solve_total_variation(const std::shared_ptr<Operator<Real>>& sensitivity,
                           const Cells<Real>& cells, const Cells<Real>& by_volume,
                           const Neighbours& neighbours, View<Real> data,
                           const FocusingSettings& focusing, const VariationSettings& settings,
                           const Monitor& monitor, Writable<Real> model);

} // namespace nitido
