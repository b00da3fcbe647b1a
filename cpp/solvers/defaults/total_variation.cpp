#include "solvers/defaults/total_variation.hpp"

#include "solvers/defaults/covariance.hpp"
#include "solvers/defaults/flattening.hpp"
#include "solvers/defaults/wide_cells.hpp"
#include "solvers/krylov/sliding_subspace.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

constexpr Index extra_rounds = 25;
constexpr Index plain_rounds = 3; // at the end of the planned ones
constexpr Index remembered_directions = 12;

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

// Zero for a cell that equal bounds fix. Within a wide layer, the bounds do not vary.
template <typename Real>
Array<Real> deviations_of(const Contents<Real>& contents, const Tiers& tiers, int threads) {
    const Cells<Real>& cells = contents.values[0];
    Array<Real> result = wide_priors(contents, tiers, threads);
    result.resize(tiers.size());
    for_each_row(tiers, threads, [&](Index layer, Index row, Index first, Index count) {
        const Real* prior =
            layer < tiers.wide.layers ? &result[first] : cells.prior.row(layer, row);
        const Real* lower = cells.lower.row(layer, row);
        const Real* upper = cells.upper.row(layer, row);
        for (Index i = 0; i < count; ++i) {
            result[first + i] = lower[i] == upper[i] ? 0 : std::sqrt(prior[i]);
        }
    });
    return result;
}

// values += share * (goal - values)
template <typename Real>
void move_towards(View<Real> goal, double share, Writable<Real> values, int threads) {
    parallel_chunks(std::ssize(values), threads, [&](Index first, Index count) {
        const auto rounded = static_cast<Real>(share);
        for (Index i = first; i < first + count; ++i) {
            values[i] += rounded * (goal[i] - values[i]);
        }
    });
}

// The alternating direction method of multipliers, between the flat models and those that fit, with
// over-relaxation. What pushes a flat model towards the data is smooth at depth, so it is found on
// wide cells there.
template <typename Real> class Splitting {
  public:
    Splitting(Operator<Real>& sensitivity, const Contents<Real>& contents, View<Real> data,
              View<Real> start)
        : sensitivity_(&sensitivity), data_(data), threads_(sensitivity.threads()),
          tiers_(tiers_of(contents, sensitivity)),
          covariance_(tiers_, contents.neighbours, threads_),
          deviations_(deviations_of(contents, tiers_, threads_)), push_(tiers_.size()),
          relaxed_(start.begin(), start.end()), target_(relaxed_), residual_(data.size()),
          extrapolated_(data.size()), subspace_(
                                          sensitivity.rows(), remembered_directions,
                                          [this](auto input, auto result) {
                                              direct(input);
                                              sensitivity_->apply(push_, result);
                                          },
                                          threads_) {
        measure(start);
        relaxed_residual_ = residual_;
    }

    // What the next flattening should stay near.
    [[nodiscard]] View<Real> target() const { return target_; }

    // Returns the residual of a round's flat model.
    View<Real> measure(View<Real> flat) {
        sensitivity_->apply(flat, residual_);
        to_residual<Real>(data_, residual_, threads_);
        return residual_;
    }

    // Makes the target the relaxed model, pushed towards those that fit. The push is scaled by
    // `cooling`. Returns alpha.
    double refit(View<Real> flat, double aim, double relaxation, double cooling) {
        // The projection onto the data is inexact, but starts from its last result: the flat model,
        // extrapolated by its last change. The residual of that needs no product.
        extrapolated_ = relaxed_residual_;
        move_towards<Real>(residual_, 2, extrapolated_, threads_);
        const double alpha = subspace_.follow(extrapolated_, aim, relaxation, cooling);
        move_towards<Real>(residual_, relaxation, relaxed_residual_, threads_);
        move_towards<Real>(flat, relaxation, relaxed_, threads_);
        direct(subspace_.dual());
        spread_to_mesh<Real>(tiers_, push_, target_, threads_);
        add_scaled<Real>(1, relaxed_, target_, threads_);
        return alpha;
    }

  private:
    void direct(View<Real> dual) {
        sensitivity_->adjoint(dual, push_);
        covariance_.apply(deviations_, push_);
    }

    Operator<Real>* sensitivity_;
    View<Real> data_;
    int threads_;
    Tiers tiers_;
    Covariance<Real> covariance_;
    Array<Real> deviations_;
    Array<Real> push_;
    Array<Real> relaxed_; // follows the flat models, and overshoots each by the relaxation
    Array<Real> target_;
    Array<Real> residual_;
    Array<Real> relaxed_residual_;
    Array<Real> extrapolated_;
    SlidingSubspace<Real> subspace_;
};

template <typename Real>
void flatten(Operator<Real>& sensitivity, const Contents<Real>& contents,
             const Cells<Real>& by_volume, View<Real> data, View<Index> groups,
             const VariationSettings& settings, Index count, const Monitor& monitor,
             Writable<Real> model) {
    const Shape& shape = by_volume.shape;
    const Scales scales = scales_of<Real>(model, shape, settings);
    const double length =
        std::max(settings.length_over_depth * scales.depth, settings.least_length);
    std::vector<double> spacings{settings.east_spacing / length, settings.north_spacing / length};
    for (Index layer = 1; layer < shape.layers; ++layer) {
        spacings.push_back((settings.depths[layer - 1] - settings.depths[layer]) / length);
    }
    Flattening<Real> flattening(by_volume, spacings, settings.compactness, settings.negative,
                                sensitivity.threads());
    Splitting<Real> splitting(sensitivity, contents, data, model);
    double threshold =
        settings.threshold_over_contrast * scales.contrast / std::max(settings.compactness, 1.0);
    const Index planned = std::min(settings.rounds, count);
    // News of an edge travels one cell a step. It matters less while the bodies still move.
    const double reach = std::clamp(1 / std::ranges::min(spacings), 5.0, 15.0);
    const auto noise = static_cast<double>(data.size());
    const double lowest_aim = 0.7 * noise;
    double aim = noise;
    double alpha = 0;
    for (Index round = 1;; ++round) {
        const Index steps = std::lround(3 * round > 2 * planned ? reach : 0.6 * reach);
        flattening.apply(splitting.target(), threshold, steps, model);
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
        // Overshooting leaves ripples in the bodies, which a few plain rounds smooth out.
        const double relaxation = round + plain_rounds < planned ? settings.relaxation : 1;
        alpha = splitting.refit(model, aim, relaxation, cooling);
        if (settings.norm != 1 && 3 * round > planned) {
            flattening.reweight(model, scales.contrast, settings.norm);
        }
    }
}

} // namespace

template <typename Real>
void solve_total_variation(const std::shared_ptr<Operator<Real>>& sensitivity,
                           Operator<Real>& whole, const Cells<Real>& cells,
                           const Cells<Real>& by_volume, const Neighbours& neighbours,
                           View<Real> data, const FocusingSettings& focusing,
                           const VariationSettings& settings, const Monitor& monitor,
                           Writable<Real> model) {
    require(std::ssize(settings.depths) == cells.shape.layers + 1,
            "the depths do not match the mesh");
    require(whole.rows() == sensitivity->rows() && whole.columns() == sensitivity->columns(),
            "the two operators do not match");
    Index iterations = 0;
    double last_alpha = 0;
    ByGroup last_misfits;
    const auto fits = [&](const ByGroup& misfits) {
        return distance_from_goals(misfits, focusing.groups) == 0;
    };
    // One iteration is kept for the finish.
    const auto rounds_left = [&] {
        return std::min(settings.rounds + extra_rounds, focusing.max_iterations - iterations - 1);
    };
    const Contents<Real> contents{
        .values = {cells}, .neighbours = neighbours, .even_layers = settings.even_layers};
    const Monitor counted = [&](double alpha, const ByGroup& misfits) {
        ++iterations;
        last_alpha = alpha > 0 ? alpha : last_alpha;
        last_misfits = misfits;
        monitor(last_alpha, misfits);
    };
    const auto focus = [&](const Monitor& watcher) {
        std::ranges::fill(model, Real{0});
        Block<Real> block(sensitivity, contents, model);
        solve_focusing(block, data, focusing, watcher);
        block.write_model();
    };
    focus(counted);
    // Flattening keeps to the models that fit, so it needs to start from one.
    if (iterations == 0 || !fits(last_misfits) || rounds_left() < 1) {
        return;
    }
    Array<Real> residual(data.size());
    const auto measure = [&] {
        sensitivity->apply(model, residual);
        to_residual<Real>(data, residual, focusing.threads);
        return group_misfits<Real>(residual, focusing.groups, focusing.threads);
    };
    measure();
    Array<Real> without_trends(data.size());
    whole.apply(model, without_trends);
    add_scaled<Real>(1, residual, without_trends, focusing.threads);
    flatten<Real>(whole, contents, by_volume, without_trends, focusing.groups, settings,
                  rounds_left(), counted, model);
    ByGroup misfits = measure();
    if (!fits(misfits)) {
        Contents<Real> regular = contents;
        // Wide cells would blur the flat model.
        regular.even_layers = 0;
        Block<Real> block(sensitivity, regular, model);
        misfits = polish_fit(block, data, focusing);
    }
    if (!fits(misfits)) {
        focus([&](double /*alpha*/, const ByGroup& reached) { misfits = reached; });
    }
    counted(0, misfits);
}

template void solve_total_variation(const std::shared_ptr<Operator<float>>&, Operator<float>&,
                                    const Cells<float>&, const Cells<float>&, const Neighbours&,
                                    View<float>, const FocusingSettings&, const VariationSettings&,
                                    const Monitor&, Writable<float>);
template void solve_total_variation(const std::shared_ptr<Operator<double>>&, Operator<double>&,
                                    const Cells<double>&, const Cells<double>&, const Neighbours&,
                                    View<double>, const FocusingSettings&, const VariationSettings&,
                                    const Monitor&, Writable<double>);

} // namespace nitido
