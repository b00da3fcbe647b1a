#include "solvers/defaults/total_variation.hpp"

#include "solvers/defaults/flattening.hpp"
#include "solvers/krylov/recycled_subspace.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

constexpr Index extra_rounds = 25;
constexpr Index fitting_steps = 5;

struct Scales {
    double contrast = 0;
    double depth = 0;
};

// The typical contrast and depth of a model's bodies, as means weighted by magnitude.
template <typename Real>
Scales scales_of(View<Real> model, const Shape& shape, const VariationSettings& settings) {
    double mass = 0;
    double energy = 0;
    double moment = 0;
    for (Index layer = 0; layer < shape.layers; ++layer) {
        const View<Real> values = model.subspan(layer * shape.layer_size(), shape.layer_size());
        for (const double value : values) {
            mass += std::abs(value);
            energy += square(value);
            moment += square(value) *
                      std::max(std::midpoint(settings.depths[layer], settings.depths[layer + 1]),
                               settings.east_spacing / 2);
        }
    }
    return {.contrast = energy / mass, .depth = moment / energy};
}

// The alternating direction method of multipliers, between the flat models and those that fit.
template <typename Real> class Splitting {
  public:
    Splitting(Operator<Real>& sensitivity, const Cells<Real>& cells, const Neighbours& neighbours,
              View<Real> data, View<Real> start)
        : sensitivity_(&sensitivity), data_(data), threads_(sensitivity.threads()),
          correlation_(cells.shape, neighbours, threads_), deviations_(free_prior(cells)),
          step_(start.size()), target_(start.begin(), start.end()), push_(start.size()),
          residual_(data.size()), last_residual_(data.size()),
          subspace_(
              sensitivity.rows(), fitting_steps,
              [this](auto input, auto result) {
                  direct(input);
                  sensitivity_->apply(step_, result);
              },
              threads_) {
        for (Real& value : deviations_) {
            value = std::sqrt(value);
        }
        measure(start);
    }

    // What the next flattening should stay near.
    [[nodiscard]] View<Real> target() const { return target_; }

    // Returns the residual of a round's flat model.
    View<Real> measure(View<Real> flat) {
        last_residual_.swap(residual_);
        sensitivity_->apply(flat, residual_);
        to_residual<Real>(data_, residual_, threads_);
        return residual_;
    }

    // Moves the target towards the models that fit, and scales its distance from the flat one by
    // `cooling`. Returns alpha, or zero if no step was needed.
    double refit(View<Real> flat, double aim, double cooling) {
        // The projection onto the data is inexact, but starts from its last result: the flat model,
        // extrapolated by its last change. The residual of that needs no product.
        const Writable<Real> dual = last_residual_;
        assign_scaled<Real>(-1, dual, dual, threads_);
        add_scaled<Real>(2, residual_, dual, threads_);
        const std::optional<double> alpha =
            subspace_.reduce_misfit(dual, dot<Real>(dual, dual, threads_), aim);
        if (alpha) {
            direct(dual);
        }
        parallel_chunks(std::ssize(flat), threads_, [&](Index first, Index count) {
            const Real share = alpha ? 1 : 0;
            const auto factor = static_cast<Real>(cooling);
            for (Index i = first; i < first + count; ++i) {
                push_[i] = factor * (push_[i] + (share * step_[i]));
                target_[i] = flat[i] + push_[i];
            }
        });
        return alpha.value_or(0);
    }

  private:
    void direct(View<Real> dual) {
        sensitivity_->adjoint(dual, step_);
        correlation_.apply(deviations_, step_);
    }

    Operator<Real>* sensitivity_;
    View<Real> data_;
    int threads_;
    Correlation<Real> correlation_;
    Array<Real> deviations_;
    Array<Real> step_;
    Array<Real> target_;
    Array<Real> push_;
    Array<Real> residual_;
    Array<Real> last_residual_;
    // Never retired: closer fits than a few plain steps give make the rounds oscillate.
    RecycledSubspace<Real> subspace_;
};

template <typename Real>
void flatten(Operator<Real>& sensitivity, const Cells<Real>& cells, const Cells<Real>& by_volume,
             const Neighbours& neighbours, View<Real> data, View<Index> groups,
             const VariationSettings& settings, Index count, const Monitor& monitor,
             Writable<Real> model) {
    const Scales scales = scales_of<Real>(model, cells.shape, settings);
    const double length =
        std::max(settings.length_over_depth * scales.depth, settings.least_length);
    std::vector<double> spacings{settings.east_spacing / length, settings.north_spacing / length};
    for (Index layer = 1; layer < cells.shape.layers; ++layer) {
        spacings.push_back((settings.depths[layer - 1] - settings.depths[layer]) / length);
    }
    Flattening<Real> flattening(by_volume, spacings, settings.compactness, settings.negative,
                                sensitivity.threads());
    Splitting<Real> splitting(sensitivity, cells, neighbours, data, model);
    double threshold =
        settings.threshold_over_contrast * scales.contrast / std::max(settings.compactness, 1.0);
    const Index planned = std::min(settings.rounds, count);
    // News of an edge travels one cell a step.
    const auto flattening_steps =
        static_cast<Index>(std::round(std::clamp(1 / std::ranges::min(spacings), 5.0, 15.0)));
    const auto noise = static_cast<double>(data.size());
    const double lowest_aim = std::max(noise - (8 * std::sqrt(2 * noise)), 0.6 * noise);
    double aim = noise;
    double alpha = 0;
    for (Index round = 1;; ++round) {
        flattening.apply(splitting.target(), threshold, flattening_steps, model);
        const ByGroup misfits =
            group_misfits(splitting.measure(model), groups, sensitivity.threads());
        const double misfit = std::reduce(misfits.begin(), misfits.end());
        monitor(alpha, misfits);
        if (round == count || (round >= planned && misfit <= misfit_goal(sensitivity.rows()))) {
            return;
        }
        // The flat model lags behind the one that fits, which makes up for it by fitting better.
        if (3 * round > planned) {
            aim = std::clamp(aim - (0.3 * (misfit - noise)), lowest_aim, noise);
        }
        // Past the planned rounds, a falling threshold closes the gap between the two.
        const double cooling = round < planned ? 1 : 0.9;
        threshold *= cooling;
        alpha = splitting.refit(model, aim, cooling);
        if (settings.norm != 1 && 3 * round > planned) {
            flattening.reweight(model, scales.contrast, settings.norm);
        }
    }
}

} // namespace

template <typename Real>
void solve_total_variation(const std::shared_ptr<Operator<Real>>& sensitivity,
                           const Cells<Real>& cells, const Cells<Real>& by_volume,
                           const Neighbours& neighbours, View<Real> data,
                           const FocusingSettings& focusing, const VariationSettings& settings,
                           const Monitor& monitor, Writable<Real> model) {
    require(std::ssize(settings.depths) == cells.shape.layers + 1,
            "the depths do not match the mesh");
    Index iterations = 0;
    double last_alpha = 0;
    ByGroup last_misfits;
    const auto fits = [&](const ByGroup& misfits) {
        return distance_from_goals(misfits, focusing.groups) == 0;
    };
    const Contents<Real> contents{.values = {cells}, .neighbours = neighbours};
    const Monitor counted = [&](double alpha, const ByGroup& misfits) {
        ++iterations;
        last_alpha = alpha > 0 ? alpha : last_alpha;
        last_misfits = misfits;
        monitor(last_alpha, misfits);
    };
    std::ranges::fill(model, Real{0});
    {
        LocalBlock<Real> block(sensitivity, contents, model);
        solve_focusing(block, data, focusing, counted);
    }
    // Flattening keeps to the models that fit, so it needs one to start from.
    const Index count =
        std::min(settings.rounds + extra_rounds, focusing.max_iterations - iterations - 1);
    if (iterations == 0 || !fits(last_misfits) || count < 1) {
        return;
    }
    const Array<Real> focused(model.begin(), model.end());
    const ByGroup focused_misfits = last_misfits;
    flatten(*sensitivity, cells, by_volume, neighbours, data, focusing.groups, settings, count,
            counted, model);

    if (fits(last_misfits)) {
        return;
    }
    LocalBlock<Real> block(sensitivity, contents, model);
    const ByGroup misfits = polish_fit(block, data, focusing);
    if (!fits(misfits)) {
        std::ranges::copy(focused, model.begin());
        counted(0, focused_misfits);
    } else {
        counted(0, misfits);
    }
}

template void solve_total_variation(const std::shared_ptr<Operator<float>>&, const Cells<float>&,
                                    const Cells<float>&, const Neighbours&, View<float>,
                                    const FocusingSettings&, const VariationSettings&,
                                    const Monitor&, Writable<float>);
template void solve_total_variation(const std::shared_ptr<Operator<double>>&, const Cells<double>&,
                                    const Cells<double>&, const Neighbours&, View<double>,
                                    const FocusingSettings&, const VariationSettings&,
                                    const Monitor&, Writable<double>);

} // namespace nitido
