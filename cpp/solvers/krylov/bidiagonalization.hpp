// Golub-Kahan bidiagonalization that never leaves the space of the data.
#pragma once

#include "solvers/krylov/gram.hpp"
#include "solvers/krylov/spectrum.hpp"

namespace nitido {

// Builds A V = H B with B lower bidiagonal, from products with A Aᵀ alone. With L the square top
// of B, the model-space basis is V = Aᵀ H L⁻ᵀ, so it is never stored.
class Bidiagonalization {
  public:
    Bidiagonalization(Index rows, Index most_steps, int threads);

    void start(View<double> residual);

    // Takes a step, unless the subspace is full or has stopped growing.
    bool advance(const Gram<double>& gram);

    [[nodiscard]] Index steps() const { return std::ssize(diagonal_); }
    [[nodiscard]] Spectrum spectrum() const;

    // The vector whose product with Aᵀ is the Tikhonov solution within the subspace.
    void dual_solution(double alpha, Writable<double> dual) const;

  private:
    Matrix<double> basis_;
    int threads_;
    double residual_norm_ = 0;
    double largest_ = 0;
    bool exhausted_ = false;
    std::vector<double> diagonal_;
    std::vector<double> subdiagonal_;
};

} // namespace nitido
