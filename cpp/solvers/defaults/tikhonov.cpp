#include "solvers/defaults/tikhonov.hpp"

#include <limits>

#include "solvers/defaults/column_preconditioner.hpp"
#include "solvers/krylov/lsqr.hpp"
#include "support/columns.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// Relative gains in the objective. The fine one leaves an error of about 0.1 % in the model.
constexpr double rough_tolerance = 1e-3;
constexpr double fine_tolerance = 1e-7;
// In the logarithm of the damping.
constexpr double longest_step = 1.2;
constexpr Index most_steps = 5000;
constexpr Index most_revisions = 50;

// Least squares with the stacked matrix [A; damping D], for one damping after another.
class Tikhonov {
  public:
    Tikhonov(Operator<double>& sensitivity, const Cells<double>& cells, View<double> data,
             Differences& smoothing, Matrix<double> subspace, bool preconditioned,
             Writable<double> model)
        : sensitivity_(&sensitivity), smoothing_(&smoothing), cells_(cells), data_(data),
          model_(model), threads_(sensitivity.threads()), preconditioned_(preconditioned),
          movable_(free_prior(cells)), subspace_(std::move(subspace)),
          subspace_fields_(sensitivity.rows(), subspace_.columns()),
          residual_(sensitivity.rows() + smoothing.rows()), scratch_(model.size()),
          step_(model.size()) {
        std::ranges::fill(model, 0.0);
        std::ranges::replace_if(movable_, [](double prior) { return prior > 0; }, 1.0);
        for (Index column = 0; column < subspace_.columns(); ++column) {
            multiply<double>(movable_, subspace_.column(column), subspace_.column(column));
        }
        sensitivity.apply_block(subspace_, subspace_fields_);
    }

    // The damping that balances the two terms along the first direction of descent.
    double balancing_damping() {
        damping_ = 1;
        const ColumnPreconditioner preconditioner(*smoothing_, movable_);
        sensitivity_->adjoint(data_, step_);
        preconditioner.solve_lower(step_);
        const double roughness = norm<double>(step_);
        preconditioner.solve_upper(step_);
        apply(step_, residual_);
        return roughness > 0 ? norm<double>(top(residual_)) / roughness : 1;
    }

    // Continues from the present model, and returns chi-squared. Bounds are met by the primal-dual
    // active set method: solve for the free cells, hold those that overshoot, and release those
    // that the gradient pulls back in.
    double solve(double damping, double tolerance) {
        damping_ = damping;
        evaluate();
        bool may_release = true;
        Array<double> best;
        double least = std::numeric_limits<double>::infinity();
        for (Index revision = 0; revision < most_revisions; ++revision) {
            const bool frozen = choose_free_cells(may_release);
            const double before = dot<double>(residual_, residual_, threads_);
            const bool improved = before < least;
            if (improved) {
                least = before;
                best.assign(model_.begin(), model_.end());
            }
            const LsqrLimits limits{.tolerance = frozen ? std::max(tolerance, 1e-5) : tolerance,
                                    .most_steps = most_steps,
                                    .threads = threads_};
            find_step(limits, !frozen);
            add_scaled<double>(1, step_, model_, threads_);
            const double after = evaluate();
            clipped_step(cells_, model_, 0, step_, scratch_, threads_);
            const bool feasible = std::ranges::equal(scratch_, model_);
            const bool settled = before - after <= std::min(100 * tolerance, 0.01) * after;
            if (may_release && (settled || (feasible && !frozen))) {
                break;
            }
            // Holding and releasing at once can cycle, so it goes on only while it pays.
            may_release = improved || feasible || settled;
        }
        if (clip() > least) {
            std::ranges::copy(best, model_.begin());
            evaluate();
        }
        return dot<double>(top(residual_), top(residual_));
    }

  private:
    [[nodiscard]] Writable<double> top(Writable<double> stacked) const {
        return stacked.first(data_.size());
    }
    [[nodiscard]] Writable<double> bottom(Writable<double> stacked) const {
        return stacked.subspan(data_.size());
    }

    void apply_smoothing(View<double> cells, Writable<double> stacked) {
        smoothing_->apply(cells, bottom(stacked));
        assign_scaled<double>(damping_, bottom(stacked), bottom(stacked), threads_);
    }

    void apply(View<double> cells, Writable<double> stacked) {
        sensitivity_->apply(cells, top(stacked));
        apply_smoothing(cells, stacked);
    }

    void adjoint(View<double> stacked, Writable<double> cells) {
        sensitivity_->adjoint(stacked.first(data_.size()), cells);
        smoothing_->adjoint(stacked.subspan(data_.size()), scratch_);
        add_scaled<double>(damping_, scratch_, cells, threads_);
    }

    // Sets the residual, and returns the objective.
    double evaluate() {
        apply(model_, residual_);
        assign_scaled<double>(-1, residual_, residual_, threads_);
        add_scaled<double>(1, data_, top(residual_), threads_);
        return dot<double>(residual_, residual_, threads_);
    }

    double clip() {
        clipped_step(cells_, model_, 0, step_, model_, threads_);
        return evaluate();
    }

    // Brings the model within the bounds, and says whether any cell is held on one.
    bool choose_free_cells(bool may_release) {
        if (may_release) {
            free_ = movable_;
            adjoint(residual_, step_);
            freeze_on_bounds(cells_, model_, step_, free_, threads_);
        }
        scratch_.assign(model_.begin(), model_.end());
        clip();
        for (std::size_t cell = 0; cell < free_.size(); ++cell) {
            free_[cell] = scratch_[cell] == model_[cell] ? free_[cell] : 0;
        }
        return free_ != movable_;
    }

    void find_step(const LsqrLimits& limits, bool use_subspace) {
        // The QR factors of the stacked matrix times the subspace.
        Matrix<double> basis(std::ssize(residual_), use_subspace ? subspace_.columns() : 0);
        for (Index column = 0; column < basis.columns(); ++column) {
            std::ranges::copy(subspace_fields_.column(column), basis.column(column).begin());
            apply_smoothing(subspace_.column(column), basis.column(column));
        }
        const Matrix<double> triangle = orthonormalize(basis, threads_);
        const auto deflate = [&](Writable<double> stacked) {
            return basis.columns() > 0 ? orthogonalize(basis, basis.columns(), stacked, threads_)
                                       : std::vector<double>{};
        };

        std::optional<ColumnPreconditioner> preconditioner;
        if (preconditioned_) {
            preconditioner.emplace(*smoothing_, free_);
        }
        const auto to_cells = [&](Writable<double> cells) {
            preconditioner ? preconditioner->solve_upper(cells)
                           : multiply<double>(free_, cells, cells, threads_);
        };
        const auto forward = [&](View<double> input, Writable<double> stacked) {
            std::ranges::copy(input, scratch_.begin());
            to_cells(scratch_);
            apply(scratch_, stacked);
            deflate(stacked);
        };
        // LSQR hands back only vectors that are already deflated.
        const auto backward = [&](View<double> stacked, Writable<double> cells) {
            adjoint(stacked, cells);
            preconditioner ? preconditioner->solve_lower(cells) : to_cells(cells);
        };
        Array<double> right_side = residual_;
        deflate(right_side);
        lsqr(forward, backward, std::move(right_side), limits, step_);
        to_cells(step_);

        if (basis.columns() > 0) {
            Array<double> rest(residual_.size());
            apply(step_, rest);
            to_residual<double>(residual_, rest, threads_);
            combine<double>(subspace_, back_substitute(triangle, deflate(rest)), scratch_,
                            threads_);
            add_scaled<double>(1, scratch_, step_, threads_);
        }
    }

    Operator<double>* sensitivity_;
    Differences* smoothing_;
    Cells<double> cells_;
    View<double> data_;
    Writable<double> model_;
    int threads_;
    bool preconditioned_;
    double damping_ = 1;
    Array<double> movable_; // one for the cells that are in the ground and not fixed
    Array<double> free_;    // and of those, not held on a bound
    Matrix<double> subspace_;
    Matrix<double> subspace_fields_;
    Array<double> residual_;
    Array<double> scratch_;
    Array<double> step_;
};

// The discrepancy principle, by secant steps between the logarithms of damping and misfit.
void seek_damping(Tikhonov& problem, Index data, Index max_iterations, const Monitor& monitor) {
    const auto count = static_cast<double>(data);
    const double goal = misfit_goal(data);
    const double leeway = std::min(0.5 * (goal - count), 0.01 * count);
    double damping = problem.balancing_damping();
    // The misfit grows at most as the fourth power of the damping.
    double slope = 2;
    double step = 0;
    bool is_near = false;
    std::vector<double> misfits;
    for (Index iteration = 0; iteration < max_iterations; ++iteration) {
        double misfit = is_near ? 0 : problem.solve(damping, rough_tolerance);
        is_near = misfit < 1.5 * count;
        if (is_near) {
            misfit = problem.solve(damping, fine_tolerance);
        }
        monitor(damping, {misfit});
        if (!misfits.empty()) {
            slope = std::clamp(std::log(misfit / misfits.back()) / step, 0.01, 4.0);
        }
        misfits.push_back(misfit);
        const bool stalled = step == -longest_step && has_stalled(misfits, 0.3 * (misfit - goal));
        if (std::abs(misfit - count) <= leeway || (misfit > goal && stalled)) {
            return;
        }
        step = std::clamp(std::log(count / misfit) / slope, -longest_step, longest_step);
        damping *= std::exp(step);
    }
}

} // namespace

void solve_tikhonov(Operator<double>& sensitivity, const Cells<double>& cells, View<double> data,
                    Differences& smoothing, Matrix<double> subspace,
                    const TikhonovSettings& settings, const Monitor& monitor,
                    Writable<double> model) {
    require(smoothing.columns() == sensitivity.columns() &&
                subspace.rows() == sensitivity.columns(),
            "the smoothing and the subspace must match the operator");
    Tikhonov problem(sensitivity, cells, data, smoothing, std::move(subspace),
                     settings.preconditioned, model);
    if (settings.damping) {
        monitor(*settings.damping, {problem.solve(*settings.damping, fine_tolerance)});
    } else if (dot(data, data) > misfit_goal(sensitivity.rows())) {
        seek_damping(problem, sensitivity.rows(), settings.max_iterations, monitor);
    }
}

} // namespace nitido
