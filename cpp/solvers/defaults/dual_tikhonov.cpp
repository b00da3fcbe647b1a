#include "solvers/defaults/dual_tikhonov.hpp"

#include <limits>

#include "solvers/defaults/column_smoothing.hpp"
#include "solvers/krylov/secants.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// Of the duality gap: over a stage's gain in misfit, and over the smoothing's term of the
// objective. The fine one leaves an error of about 0.1 % in the model.
constexpr double rough_tolerance = 1e-2;
constexpr double fine_tolerance = 1e-5;
// Of the square of the least damping, from one stage to the next.
constexpr double lowering = 0.09;
constexpr Index most_steps = 5000;
// Each stage takes more steps than the last. After this many, it must have gained a share of the
// excess misfit that grows with them, from a tenth to a half.
constexpr Index many_steps = 200;
constexpr Index remembered_steps = 12;
constexpr int most_trials = 12;

// Finds the length at which a falling `slope` is near zero, by the Illinois method. The last call
// is with that length.
template <typename Slope> double search_line(double first_slope, const Slope& slope) {
    struct Point {
        double length;
        double slope;
    };
    Point other{.length = 0, .slope = first_slope};
    Point last{.length = 1, .slope = slope(1)};
    // The second trial is exact unless a cell meets a bound, which keeps the steps conjugate.
    for (int trial = 1; trial < most_trials; ++trial) {
        if (std::abs(last.slope) <= (trial == 1 ? 1e-3 : 0.1) * first_slope) {
            break;
        }
        const bool is_bracketed = last.slope * other.slope < 0;
        const double fall = other.slope - last.slope;
        const double share = last.slope / (is_bracketed ? fall : std::max(fall, 1e-3 * last.slope));
        const double length = last.length + (share * (last.length - other.length));
        const Point next{.length = length, .slope = slope(length)};
        if (is_bracketed && next.slope * last.slope > 0) {
            other.slope /= 2;
        } else {
            other = last;
        }
        last = next;
    }
    return last.length;
}

// The model is the smooth one that Aᵀ dual pulls, and it is the solution when its residual is
// damping² times the dual. What it lacks of that is the gradient of a concave function of the dual,
// and the square of that gradient is the duality gap. This stays true if the damping follows the
// dual so as to give the residual a chosen norm, so one search finds the damping and the model.
template <typename Real> class Dual {
  public:
    // Seeks the damping at which chi-squared equals the number of data, unless one is given.
    Dual(Operator<Real>& sensitivity, const Cells<Real>& cells, View<Real> data,
         const std::vector<Stencil>& stencils, std::optional<double> damping, Writable<Real> model)
        : sensitivity_(&sensitivity), data_(data), model_(model), threads_(sensitivity.threads()),
          smoothing_(cells, stencils, threads_, model),
          aim_(damping ? 0 : static_cast<double>(data.size())), dual_(data.size()),
          residual_(data.size()), gradient_(data.size()), change_(data.size()), step_(data.size()),
          pull_(model.size()) {
        const double curvature = curvature_along_data(cells);
        least_weight_ = curvature;
        if (damping) {
            // Beyond this range the model no longer changes, and numbers would overflow.
            given_weight_ = std::clamp(square(*damping), 1e-18 * curvature, 1e18 * curvature);
            least_weight_ = std::max(given_weight_, 1e-4 * curvature);
        }
        const double inverse_curvature = 1 / (curvature + least_weight_);
        secants_ = std::make_unique<Secants<Real>>(remembered_steps, inverse_curvature, threads_);
        const double length = (1 - (std::sqrt(aim_) / norm(data, threads_))) * inverse_curvature;
        assign_scaled<Real>(length, data, dual_, threads_);
        smoothing_.pull(length, pull_);
        measure();
    }

    [[nodiscard]] double damping() const { return std::sqrt(weight_); }
    [[nodiscard]] double misfit() const { return misfit_; }

    // Whether the damping is the one that was given or sought, and not just the least of a stage.
    [[nodiscard]] bool has_arrived() const {
        return weight_ > least_weight_ || weight_ == given_weight_;
    }

    void begin_next_stage() {
        least_weight_ = std::max(lowering * least_weight_, given_weight_);
        secants_->forget();
        find_gradient();
    }

    // Only roughly, unless it arrives. Returns the number of steps.
    Index solve_stage(double last_misfit) {
        const double rounding =
            square(10 * std::numeric_limits<Real>::epsilon()) * dot(data_, data_, threads_);
        for (Index count = 0; count < most_steps; ++count) {
            const double penalty = weight_ * (dot<Real>(dual_, data_, threads_) -
                                              dot<Real>(dual_, residual_, threads_));
            const double gain = std::max(last_misfit - misfit_, 0.1 * misfit_);
            const double allowed =
                has_arrived() ? fine_tolerance * penalty : rough_tolerance * gain;
            if (dot<Real>(gradient_, gradient_, threads_) <= std::max(allowed, rounding)) {
                return count;
            }
            take_step();
        }
        return most_steps;
    }

  private:
    // Leaves Aᵀ data in `pull_`. The prior stands in for the inverse of DᵀD.
    double curvature_along_data(const Cells<Real>& cells) {
        sensitivity_->adjoint(data_, pull_);
        Array<Real> step = free_prior(cells);
        multiply<Real>(pull_, step, step, threads_);
        const double product = dot<Real>(pull_, step, threads_);
        return product > 0 ? product / dot(data_, data_, threads_) : 1;
    }

    [[nodiscard]] double weight_for(double squared_dual) const {
        return aim_ > 0 ? std::max(least_weight_, std::sqrt(aim_ / squared_dual)) : least_weight_;
    }

    void find_gradient() {
        weight_ = weight_for(dot<Real>(dual_, dual_, threads_));
        assign_scaled<Real>(1, residual_, gradient_, threads_);
        add_scaled<Real>(-weight_, dual_, gradient_, threads_);
    }

    void measure() {
        sensitivity_->apply(model_, residual_);
        misfit_ = to_residual<Real>(data_, residual_, threads_);
        find_gradient();
    }

    void take_step() {
        assign_scaled<Real>(1, gradient_, step_, threads_);
        secants_->apply(step_);
        sensitivity_->adjoint(step_, pull_);

        // No trial needs a product.
        const double squared_dual = dot<Real>(dual_, dual_, threads_);
        const double overlap = dot<Real>(dual_, step_, threads_);
        const double squared_step = dot<Real>(step_, step_, threads_);
        const double first_slope = dot<Real>(gradient_, step_, threads_);
        double pulled = 0;
        double explained = 0;
        const double length = search_line(first_slope, [&](double trial) {
            explained += smoothing_.pull(trial - pulled, pull_);
            pulled = trial;
            const double along = overlap + (trial * squared_step);
            const double weight = weight_for(squared_dual + (trial * (overlap + along)));
            return first_slope - explained - ((weight * along) - (weight_ * overlap));
        });

        assign_scaled<Real>(length, step_, step_, threads_);
        add_scaled<Real>(1, step_, dual_, threads_);
        change_.swap(gradient_);
        measure();
        add_scaled<Real>(-1, gradient_, change_, threads_);
        secants_->learn(step_, change_);
    }

    Operator<Real>* sensitivity_;
    View<Real> data_;
    View<Real> model_;
    int threads_;
    ColumnSmoothing<Real> smoothing_;
    std::unique_ptr<Secants<Real>> secants_;
    double aim_;
    // A weight is the square of a damping.
    double given_weight_ = 0;
    double least_weight_ = 0;
    double weight_ = 0;
    double misfit_ = 0;
    Array<Real> dual_;
    Array<Real> residual_;
    Array<Real> gradient_;
    Array<Real> change_; // in the gradient
    Array<Real> step_;
    Array<Real> pull_; // of the step
};

} // namespace

template <typename Real>
void solve_dual_tikhonov(Operator<Real>& sensitivity, const Cells<Real>& cells, View<Real> data,
                         const std::vector<Stencil>& stencils, std::optional<double> damping,
                         Index max_iterations, const Monitor& monitor, Writable<Real> model) {
    double last_misfit = dot(data, data);
    if (last_misfit <= (damping ? 0 : misfit_goal(sensitivity.rows()))) {
        std::ranges::fill(model, Real{0});
        if (damping) {
            monitor(*damping, {0});
        }
        return;
    }
    Dual<Real> dual(sensitivity, cells, data, stencils, damping, model);
    Array<Real> last_model;
    double last_damping = 0;
    std::vector<double> misfits;
    // The stages on the way to a given damping are no iterations.
    while (damping || std::ssize(misfits) < max_iterations) {
        const Index steps = dual.solve_stage(last_misfit);
        // Far from its solution, the dual's model may be of no use at all.
        if (!misfits.empty() && steps == most_steps && !(dual.misfit() < last_misfit)) {
            std::ranges::copy(last_model, model.begin());
            monitor(last_damping, {last_misfit});
            return;
        }
        misfits.push_back(dual.misfit());
        const double excess = dual.misfit() - static_cast<double>(data.size());
        const double share = std::min(0.1 * static_cast<double>(steps) / many_steps, 0.5);
        const bool stalled = has_stalled(misfits, 0.3 * excess) ||
                             (steps >= many_steps && last_misfit - dual.misfit() < share * excess);
        const bool is_last = dual.has_arrived() || steps == most_steps || (!damping && stalled);
        last_misfit = dual.misfit();
        last_damping = damping && dual.has_arrived() ? *damping : dual.damping();
        if (is_last || !damping) {
            monitor(last_damping, {last_misfit});
        }
        if (is_last) {
            return;
        }
        last_model.assign(model.begin(), model.end());
        dual.begin_next_stage();
    }
}

template void solve_dual_tikhonov(Operator<float>&, const Cells<float>&, View<float>,
                                  const std::vector<Stencil>&, std::optional<double>, Index,
                                  const Monitor&, Writable<float>);
template void solve_dual_tikhonov(Operator<double>&, const Cells<double>&, View<double>,
                                  const std::vector<Stencil>&, std::optional<double>, Index,
                                  const Monitor&, Writable<double>);

} // namespace nitido
