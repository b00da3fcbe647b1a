// The discrepancy principle for a sequence of similar problems, each helped by the last.
#pragma once

#include <functional>
#include <optional>

#include "solvers/krylov/spectrum.hpp"

namespace nitido {

// Finds Tikhonov steps Aᵀ dual, with the dual in a small subspace, from products with K = A Aᵀ
// alone. By itself, a subspace is that of Golub-Kahan bidiagonalization. It needs fewer vectors if
// it grows along residuals that are preconditioned by an earlier one (Gratton, Sartenaer and
// Tshimanga, "On a class of limited memory preconditioners for large scale linear systems with
// multiple right-hand sides").
template <typename Real> class RecycledSubspace {
  public:
    using Gram = std::function<void(View<Real> data, Writable<Real> result)>;

    // Holds two vectors of `rows` values for each of its `capacity` dimensions; four once retired.
    RecycledSubspace(Index rows, Index capacity, Gram gram, int threads);

    // Makes the last subspace the preconditioner of those that follow.
    void retire();

    // Grows a new subspace until it can meet the aim, or nearly stops gaining on it. Replaces
    // `residual` with the dual and returns alpha, unless it cannot do better than `misfit`.
    std::optional<double> reduce_misfit(Writable<Real> residual, double misfit, double aim);

    // The directions of that subspace and their images under K, in the first `size` columns.
    [[nodiscard]] const Matrix<Real>& directions() const { return current_.directions; }
    [[nodiscard]] const Matrix<Real>& images() const { return current_.images; }
    [[nodiscard]] Index size() const { return current_.size; }

  private:
    // Directions Z with Zᵀ K Z = I, and their images K Z.
    struct Basis {
        Matrix<Real> directions;
        Matrix<Real> images;
        Index size = 0;
    };

    void precondition(Writable<Real> vector, Writable<Real> result);
    bool grow();
    void project(View<Real> residual);
    // The combination of directions that solves the projected problem.
    [[nodiscard]] std::vector<double> solution(double alpha) const;

    Gram gram_;
    int threads_;
    Basis current_;
    Matrix<double> image_overlaps_; // (K Z)ᵀ K Z
    Matrix<double> right_vectors_;
    Spectrum spectrum_;
    std::vector<double> image_components_; // of the residual
    Array<Real> remainder_;                // what the subspace cannot fit
    double largest_quotient_ = 0;
    double shift_ = 0; // for the next preconditioner

    // Its images are those under K + shift.
    Basis retired_;
    Matrix<double> retired_inverse_; // of Zᵀ (K + shift) Z
    double retired_floor_ = 1;
};

} // namespace nitido
