// The discrepancy principle for one matrix, and data that change a little at a time.
#pragma once

#include "solvers/krylov/gram.hpp"
#include "support/columns.hpp"

namespace nitido {

// Follows the dual y with (K + alpha²) y = K y' + residual, where y' is the last one and K = A Aᵀ.
// It is sought among y' and the latest directions, whose images under K stay valid, so that each
// call needs few new ones.
template <typename Real> class SlidingSubspace {
  public:
    // Holds two vectors of `rows` values for each of `capacity` directions, and four more.
    SlidingSubspace(Index rows, Index capacity, Gram<Real> gram, int threads);

    // Adds up to two directions, and finds the change of the dual that leaves a misfit of `aim`, or
    // nearly the least it can. Adds `relaxation` times that to the dual, and multiplies the sum by
    // `factor`. Returns alpha.
    double follow(View<Real> residual, double aim, double relaxation, double factor);

    [[nodiscard]] View<Real> dual() const { return directions_[0]; }

  private:
    void set_overlaps(Index latest);
    bool add_direction(double least);
    void solve(double misfit, double aim);

    Gram<Real> gram_;
    int threads_;
    // The dual is the first of these, and those not yet found are zero.
    Columns<Real> directions_;
    Columns<Real> images_;
    Index added_ = 0;
    Matrix<double> overlaps_;       // Zᵀ K Z, for the directions Z
    Matrix<double> image_overlaps_; // (K Z)ᵀ K Z
    Matrix<double> basis_;          // combinations of the directions, for which Zᵀ K Z is I
    std::vector<double> solution_;  // the combination that is the next dual
    double alpha_ = 0;
    Array<Real> right_side_;
    Array<Real> scratch_;
};

} // namespace nitido
