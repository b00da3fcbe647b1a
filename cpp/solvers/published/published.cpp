#include "solvers/published/published.hpp"

#include "support/vectors.hpp"

namespace nitido {
namespace {

double choose_alpha(const Spectrum& spectrum, const PublishedSettings& settings, Index iteration) {
    if (iteration == 0 && settings.first_alpha) {
        return *settings.first_alpha;
    }
    if (iteration == 0 && settings.first_alpha_factor) {
        const std::vector<double>& values = spectrum.values;
        const double mean =
            std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
        return *settings.first_alpha_factor * values.front() / mean;
    }
    return spectrum.alpha_of_least_risk(settings.rank);
}

} // namespace

void solve_published(Operator<double>& sensitivity, const Cells<double>& cells, View<double> data,
                     Stabilizer& stabilizer, const PublishedSettings& settings,
                     const Monitor& monitor, Writable<double> model) {
    const int threads = sensitivity.threads();
    Array<double> residual(data.begin(), data.end());
    Array<double> current(model.size());
    Array<double> next(model.size());
    Array<double> step(model.size());
    std::ranges::fill(model, 0.0);
    double least_misfit = dot(data, data);
    for (Index iteration = 0;
         iteration < settings.max_iterations && least_misfit > misfit_goal(sensitivity.rows());
         ++iteration) {
        const Spectrum spectrum = stabilizer.decompose(residual);
        if (spectrum.values.empty()) {
            return;
        }
        const double alpha = choose_alpha(spectrum, settings, iteration);
        stabilizer.solve(alpha, step);
        clipped_step(cells, current, 1, step, next, threads);

        sensitivity.apply(next, residual);
        const double misfit = to_residual<double>(data, residual, threads);
        monitor(alpha, {misfit});
        if (misfit < least_misfit) {
            least_misfit = misfit;
            std::ranges::copy(next, model.begin());
        }

        step = next;
        add_scaled<double>(-1, current, step, threads);
        stabilizer.reweight(step);
        current.swap(next);
    }
}

} // namespace nitido
