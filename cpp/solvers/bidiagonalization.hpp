// Golub-Kahan bidiagonalization that never leaves the space of the data.
#pragma once

#include <functional>
#include <optional>

#include "solvers/spectrum.hpp"

namespace nitido {

// Builds A V = H B with B lower bidiagonal, from products with A Aᵀ alone. With L the square top
// of B, the model-space basis is V = Aᵀ H L⁻ᵀ, so it is never stored.
template <typename Real> class Bidiagonalization {
  public:
    using Gram = std::function<void(View<Real> data, Writable<Real> result)>;

    Bidiagonalization(Index rows, Index most_steps, int threads);

    void start(View<Real> residual);

    // Takes a step, unless the subspace is full or has stopped growing.
    bool advance(const Gram& gram);

    struct Step {
        double alpha;
        double misfit;
    };

    // Grows a new subspace until it can meet the aim, or nearly stops gaining on it, and applies
    // the discrepancy principle. Gives nothing if it cannot do better than `misfit`.
    std::optional<Step> reduce_misfit(View<Real> residual, double misfit, double aim,
                                      const Gram& gram);

    [[nodiscard]] Index steps() const { return std::ssize(diagonal_); }
    [[nodiscard]] Spectrum spectrum() const;

    // The vector whose product with Aᵀ is the Tikhonov solution within the subspace.
    void dual_solution(double alpha, Writable<Real> dual) const;

  private:
    Matrix<Real> basis_;
    int threads_;
    double residual_norm_ = 0;
    double largest_ = 0;
    bool exhausted_ = false;
    std::vector<double> diagonal_;
    std::vector<double> subdiagonal_;
};

} // namespace nitido
