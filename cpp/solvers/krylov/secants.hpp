// Nocedal, "Updating quasi-Newton matrices with limited storage".
#pragma once

#include <deque>

#include "support/arrays.hpp"

namespace nitido {

// An estimate of the inverse Hessian of a convex function, from its last steps. With exact line
// searches on a quadratic, it gives the steps of conjugate gradients.
template <typename Real> class Secants {
  public:
    // Holds two vectors for each of `capacity` steps. The first estimate is a multiple of I.
    Secants(Index capacity, double inverse_curvature, int threads)
        : capacity_(capacity), inverse_curvature_(inverse_curvature), threads_(threads) {}

    // Notes a step, and the change in the gradient over it.
    void learn(View<Real> step, View<Real> change);

    void forget() { secants_.clear(); }

    // Multiplies a vector by the estimate.
    void apply(Writable<Real> vector) const;

  private:
    struct Secant {
        Array<Real> step;
        Array<Real> change;
        double product = 0; // of the two
    };

    Index capacity_;
    double inverse_curvature_;
    int threads_;
    std::deque<Secant> secants_; // the latest first
};

} // namespace nitido
