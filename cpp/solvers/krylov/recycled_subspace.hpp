// The discrepancy principle for a sequence of similar problems, each helped by the last.
#pragma once

#include <optional>

#include "solvers/krylov/gram.hpp"
#include "solvers/krylov/past_searches.hpp"
#include "solvers/krylov/spectrum.hpp"

namespace nitido {

// Finds Tikhonov steps Aᵀ dual, with the dual in a small subspace, from products with K = A Aᵀ
// alone. By itself, a subspace is that of Golub-Kahan bidiagonalization. It needs fewer vectors if
// it grows along residuals that are preconditioned by earlier ones.
template <typename Real> class RecycledSubspace {
  public:
    // Holds up to two vectors of `rows` values for each of its `capacity` dimensions; four once
    // retired.
    RecycledSubspace(Index rows, Index capacity, Gram<Real> gram, int threads);

    // Adds the last subspace to the preconditioner of those that follow. Only if `fully` do the
    // older ones stay in it, and does the next search expect a like damping.
    void retire(bool fully);

    // The same, fully, and has `preconditioner` act on what those subspaces leave. It must
    // outlive the searches.
    void retire(NeighbourPreconditioner<Real>& preconditioner);

    // Grows a new subspace until it can meet the aim, or nearly stops gaining on it. Replaces
    // `residual` with the dual and returns alpha, unless it cannot do better than `misfit`.
    std::optional<double> reduce_misfit(Writable<Real> residual, double misfit, double aim);

    // K Z, for that subspace's directions Z, which have Zᵀ K Z = I.
    [[nodiscard]] View<Array<Real>> images() const {
        return View<Array<Real>>(images_).first(size_);
    }

    // Writes the sum of those directions, each times its coefficient.
    void combine_directions(View<double> coefficients, Writable<Real> dual) const;

    // Takes K times the dual for this alpha from `residual`, with no product.
    void subtract_image(double alpha, Writable<Real> residual) const;

  private:
    void remember(double shift, double floor);
    void lower_damping(double aim);
    void find_direction(View<Real> residual, Writable<Real> direction) const;
    bool grow(View<Real> residual);
    void project(View<Real> residual, double square_of_residual);
    // The combination of directions that solves the projected problem.
    [[nodiscard]] std::vector<double> solution(double alpha) const;

    Gram<Real> gram_;
    Index capacity_;
    int threads_;
    Columns<Real> directions_;
    Columns<Real> images_;
    Index size_ = 0;
    Matrix<double> image_overlaps_; // (K Z)ᵀ K Z
    Matrix<double> right_vectors_;
    Spectrum spectrum_;
    std::vector<double> image_components_; // of the residual
    double largest_quotient_ = 0;
    double last_damping_ = 0;     // the alpha² at which an exact solution would be like the last
    double expected_damping_ = 0; // zero until a subspace is retired
    bool has_met_aim_ = false;
    PastSearches<Real> past_;
    NeighbourPreconditioner<Real>* preconditioner_ = nullptr;
};

} // namespace nitido
