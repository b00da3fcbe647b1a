// A preconditioner made of the subspaces in which earlier, similar systems were solved.
#pragma once

#include <deque>

#include "solvers/krylov/neighbour_preconditioner.hpp"
#include "support/columns.hpp"

namespace nitido {

// Inverts K + shift within the latest subspace, what that leaves within the one before, and so on
// (Gratton, Sartenaer and Tshimanga, "On a class of limited memory preconditioners for large scale
// linear systems with multiple right-hand sides"). Each search avoids what those before it found,
// so the latest alone would know little of K's largest values.
template <typename Real> class PastSearches {
  public:
    explicit PastSearches(int threads) : threads_(threads) {}

    // Takes directions Z with Zᵀ K Z = I and their images K Z, and a new shift for all searches.
    // Outside them, K + shift is taken to be `floor`.
    void add(Columns<Real> directions, Columns<Real> images, double shift, double floor);

    // Drops the oldest searches, until at most this many directions are left.
    void keep_within(Index directions);

    // Whether none has been dropped.
    [[nodiscard]] bool is_whole() const { return is_whole_; }

    // The result is scaled by the floor. `outside`, unless null, acts on what the searches leave.
    void precondition(Writable<Real> vector, NeighbourPreconditioner<Real>* outside) const;

  private:
    struct Search {
        Columns<Real> directions;
        Columns<Real> images;    // under K + shift
        Matrix<double> overlaps; // Zᵀ Z
        Matrix<double> inverse;  // of Zᵀ (K + shift) Z
        double shift = 0;
    };

    void change_shift(Search& search, double shift) const;

    int threads_;
    std::deque<Search> searches_; // the latest first
    Index size_ = 0;
    double floor_ = 1;
    bool is_whole_ = true;
};

} // namespace nitido
