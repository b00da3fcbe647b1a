#include "solvers/defaults/total_variation.hpp"

#include "solvers/defaults/covariance.hpp"
#include "solvers/defaults/flattening.hpp"
#include "solvers/defaults/wide_cells.hpp"
#include "solvers/krylov/recycled_subspace.hpp"
#include "solvers/krylov/sliding_subspace.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

constexpr Index extra_rounds = 25;
constexpr Index remembered_directions = 12;
constexpr Index restarted_directions = 5;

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

// Stands in for a `SlidingSubspace`, but adds to the dual what a new search finds in each call.
// Closer fits than a few plain steps give would make the rounds oscillate.
template <typename Real> class RestartedSubspace {
  public:
    RestartedSubspace(Index rows, Index capacity, Gram<Real> gram, int threads)
        : search_(rows, capacity, std::move(gram), threads), threads_(threads), dual_(rows) {}

    double follow(Writable<Real> residual, double aim, double factor) {
        const std::optional<double> alpha =
            search_.reduce_misfit(residual, dot<Real>(residual, residual, threads_), aim);
        add_scaled<Real>(alpha ? 1 : 0, residual, dual_, threads_);
        assign_scaled<Real>(factor, dual_, dual_, threads_);
        return alpha.value_or(0);
    }

    [[nodiscard]] View<Real> dual() const { return dual_; }

  private:
    RecycledSubspace<Real> search_;
    int threads_;
    Array<Real> dual_;
};

template <typename Real>
Array<Real> tiered_deviations(const Cells<Real>& cells, const Tiers& tiers, int threads) {
    const Array<Real> prior = free_prior(cells);
    const auto regular = View<Real>(prior).last(tiers.regular.size());
    Array<Real> result(tiers.size());
    on_layers<Real>(mean_to_wide, cells.shape)
        .apply(View<Real>(prior).first(prior.size() - regular.size()),
               Writable<Real>(result).first(tiers.wide.size()), threads);
    std::ranges::copy(regular, result.begin() + tiers.wide.size());
    std::ranges::transform(result, result.begin(), [](Real value) { return std::sqrt(value); });
    return result;
}

// The alternating direction method of multipliers, between the flat models and those that fit. What
// pushes a flat model towards the data is smooth at depth, so it is found on wide cells there.
template <typename Real, typename Subspace> class Splitting {
  public:
    Splitting(Operator<Real>& sensitivity, const Contents<Real>& contents, View<Real> data,
              View<Real> start, Index directions)
        : sensitivity_(&sensitivity), data_(data), threads_(sensitivity.threads()),
          tiers_(choose_tiers(contents, sensitivity.deep_layers())),
          covariance_(tiers_, contents.neighbours, threads_),
          deviations_(tiered_deviations(contents.values[0], tiers_, threads_)),
          push_(tiers_.size()), target_(start.begin(), start.end()), residual_(data.size()),
          last_residual_(data.size()), subspace_(
                                           sensitivity.rows(), directions,
                                           [this](auto input, auto result) {
                                               direct(input);
                                               sensitivity_->apply(push_, result);
                                           },
                                           threads_) {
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
    // `cooling`. Returns alpha.
    double refit(View<Real> flat, double aim, double cooling) {
        // The projection onto the data is inexact, but starts from its last result: the flat model,
        // extrapolated by its last change. The residual of that needs no product.
        const Writable<Real> extrapolated = last_residual_;
        assign_scaled<Real>(-1, extrapolated, extrapolated, threads_);
        add_scaled<Real>(2, residual_, extrapolated, threads_);
        const double alpha = subspace_.follow(extrapolated, aim, cooling);
        direct(subspace_.dual());
        spread_to_mesh<Real>(tiers_, push_, target_, threads_);
        add_scaled<Real>(1, flat, target_, threads_);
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
    Array<Real> target_;
    Array<Real> residual_;
    Array<Real> last_residual_;
    Subspace subspace_;
};

template <typename Real, typename Subspace>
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
    Splitting<Real, Subspace> splitting(sensitivity, contents, data, model,
                                        settings.restarts ? restarted_directions
                                                          : remembered_directions);
    double threshold =
        settings.threshold_over_contrast * scales.contrast / std::max(settings.compactness, 1.0);
    const Index planned = std::min(settings.rounds, count);
    // News of an edge travels one cell a step. It matters less while the bodies still move.
    const double reach = std::clamp(1 / std::ranges::min(spacings), 5.0, 15.0);
    const auto noise = static_cast<double>(data.size());
    const double lowest_aim =
        settings.restarts ? std::max(noise - (8 * std::sqrt(2 * noise)), 0.6 * noise) : 0.7 * noise;
    double aim = noise;
    double alpha = 0;
    for (Index round = 1;; ++round) {
        const Index steps =
            std::lround(settings.restarts || 3 * round > 2 * planned ? reach : 0.6 * reach);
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
    Contents<Real> contents{
        .values = {cells}, .neighbours = neighbours, .may_widen = settings.may_widen};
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
    const auto rounds = settings.restarts ? &flatten<Real, RestartedSubspace<Real>>
                                          : &flatten<Real, SlidingSubspace<Real>>;
    rounds(*sensitivity, contents, by_volume, data, focusing.groups, settings, count, counted,
           model);

    if (fits(last_misfits)) {
        return;
    }
    // Wide cells would blur the flat model.
    contents.may_widen = false;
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
