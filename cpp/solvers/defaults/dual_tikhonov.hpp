// Tikhonov's problem in the space of the data, for a smoothing that acts within columns of cells.
#pragma once

#include <optional>

#include "operators/differences.hpp"
#include "solvers/problem.hpp"

namespace nitido {

// Minimizes |A x - data|² + damping² |D x|² within the bounds, like `solve_tikhonov`. The stencils
// must be the identity and any vertical ones, which couple only the cells of a column, so the
// unknown is a vector of data length. With no `damping`, it is sought so that chi-squared is the
// number of data, in up to `max_iterations` trials. The monitor is called after each, and `model`
// receives the change from the reference.
template <typename Real>
void solve_dual_tikhonov(Operator<Real>& sensitivity, const Cells<Real>& cells, View<Real> data,
                         const std::vector<Stencil>& stencils, std::optional<double> damping,
                         Index max_iterations, const Monitor& monitor, Writable<Real> model);

} // namespace nitido
