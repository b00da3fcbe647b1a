// A preconditioner that knows only that neighbouring data are alike.
#pragma once

#include <array>
#include <cstdint>

#include "support/arrays.hpp"

namespace nitido {

inline constexpr Index most_neighbours = 12;

struct Site {
    // In units of the distance over which data are alike.
    double easting;
    double northing;
    double weight; // the inverse of the datum's error, scaled to a mean square of 1
    // The nearest of the data that come before this one in some order, and then negative numbers.
    std::array<std::int32_t, most_neighbours> neighbours;
};

// Approximates the inverse of I + strength R, for the correlation R of the weighted field of random
// sources. It is Lᵀ L, where a row of L takes from a datum what its neighbours predict (Vecchia,
// "Estimation and model identification for continuous spatial processes").
template <typename Real> class NeighbourPreconditioner {
  public:
    // The sites must outlive it.
    NeighbourPreconditioner(View<Site> sites, int threads);

    void set_strength(double strength);
    void apply(Writable<Real> data);

  private:
    struct Row {
        Real own;
        std::array<Real, most_neighbours> neighbours;
    };

    View<Site> sites_;
    int threads_;
    std::vector<Row> rows_;
    Array<Real> surprises_; // L times the data
};

} // namespace nitido
