#include "solvers/krylov/secants.hpp"

#include "support/vectors.hpp"

namespace nitido {

template <typename Real> void Secants<Real>::learn(View<Real> step, View<Real> change) {
    const double product = dot(step, change, threads_);
    // Only rounding can bend a convex function downward.
    if (!(product > 0)) {
        return;
    }
    Secant latest;
    if (std::ssize(secants_) == capacity_) {
        latest = std::move(secants_.back());
        secants_.pop_back();
    }
    latest.step.assign(step.begin(), step.end());
    latest.change.assign(change.begin(), change.end());
    latest.product = product;
    secants_.push_front(std::move(latest));
    inverse_curvature_ = product / dot(change, change, threads_);
}

template <typename Real> void Secants<Real>::apply(Writable<Real> vector) const {
    std::vector<double> shares;
    for (const Secant& secant : secants_) {
        shares.push_back(dot<Real>(secant.step, vector, threads_) / secant.product);
        add_scaled<Real>(-shares.back(), secant.change, vector, threads_);
    }
    assign_scaled<Real>(inverse_curvature_, vector, vector, threads_);
    for (Index age = std::ssize(secants_) - 1; age >= 0; --age) {
        const Secant& secant = secants_[age];
        const double excess = dot<Real>(secant.change, vector, threads_) / secant.product;
        add_scaled<Real>(shares[age] - excess, secant.step, vector, threads_);
    }
}

template class Secants<float>;
template class Secants<double>;

} // namespace nitido
