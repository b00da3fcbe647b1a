#include "solvers/krylov/bidiagonalization.hpp"

#include <limits>

#include "support/columns.hpp"
#include "support/lapack.hpp"
#include "support/vectors.hpp"

namespace nitido {

Bidiagonalization::Bidiagonalization(Index rows, Index most_steps, int threads)
    : basis_(rows, std::min(most_steps, rows) + 1), threads_(threads) {}

void Bidiagonalization::start(View<double> residual) {
    diagonal_.clear();
    subdiagonal_.clear();
    largest_ = 0;
    residual_norm_ = norm(residual, threads_);
    exhausted_ = residual_norm_ == 0;
    if (!exhausted_) {
        assign_scaled(1 / residual_norm_, residual, basis_.column(0), threads_);
    }
}

bool Bidiagonalization::advance(const Gram<double>& gram) {
    const Index step = steps();
    if (exhausted_ || step + 1 == basis_.columns()) {
        return false;
    }
    const View<double> current = basis_.column(step);
    const Writable<double> next = basis_.column(step + 1);
    gram(current, next);

    const double quotient = dot<double>(current, next, threads_);
    const double diagonal_squared = quotient - (step > 0 ? square(subdiagonal_.back()) : 0);
    largest_ = std::max(largest_, quotient);
    const double rounding = std::numeric_limits<double>::epsilon() * largest_;
    if (!(diagonal_squared > rounding)) {
        exhausted_ = true;
        return false;
    }

    // With the two large components gone first, one pass of Gram-Schmidt is enough.
    add_scaled(-quotient, current, next, threads_);
    if (step > 0) {
        add_scaled<double>(-diagonal_.back() * subdiagonal_.back(), basis_.column(step - 1), next,
                           threads_);
    }
    const double length = orthogonalize(basis_, step + 1, next, threads_).back();
    exhausted_ = length <= rounding;
    diagonal_.push_back(std::sqrt(diagonal_squared));
    subdiagonal_.push_back(exhausted_ ? 0 : length / diagonal_.back());
    if (!exhausted_) {
        assign_scaled<double>(1 / length, next, next, threads_);
    }
    return true;
}

Spectrum Bidiagonalization::spectrum() const {
    // A zero column makes B square; its singular vector carries what the subspace cannot fit.
    Spectrum result{.values = diagonal_, .coefficients = std::vector<double>(steps() + 1)};
    result.values.push_back(0);
    result.coefficients[0] = residual_norm_;
    if (steps() > 0) {
        bidiagonal_svd(result.values, subdiagonal_, result.coefficients);
    }
    result.unreachable = square(result.coefficients.back());
    result.values.pop_back();
    result.coefficients.pop_back();
    return result;
}

void Bidiagonalization::dual_solution(double alpha, Writable<double> dual) const {
    // Rotations reduce B over alpha I to upper bidiagonal form, as in Paige and Saunders' LSQR.
    const Index size = steps();
    std::vector<double> pivots(size);
    std::vector<double> couplings(size);
    std::vector<double> solution(size);
    double cosine = 1;
    double remainder = residual_norm_;
    for (Index i = 0; i < size; ++i) {
        const double leading = cosine * diagonal_[i];
        const double damped = std::hypot(leading, alpha);
        remainder *= leading / damped;
        pivots[i] = std::hypot(damped, subdiagonal_[i]);
        cosine = damped / pivots[i];
        const double sine = subdiagonal_[i] / pivots[i];
        couplings[i] = i + 1 < size ? sine * diagonal_[i + 1] : 0;
        solution[i] = cosine * remainder;
        remainder *= -sine;
    }
    double projected = 0;
    double coefficient = 0;
    for (Index i = size - 1; i >= 0; --i) {
        projected = (solution[i] - (couplings[i] * projected)) / pivots[i];
        coefficient = (projected - (subdiagonal_[i] * coefficient)) / diagonal_[i];
        solution[i] = coefficient;
    }
    combine<double>(basis_, solution, dual, threads_);
}

} // namespace nitido
