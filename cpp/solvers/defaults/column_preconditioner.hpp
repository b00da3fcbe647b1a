// A preconditioner for smoothing that is exact along each vertical column of cells.
#pragma once

#include "operators/differences.hpp"

namespace nitido {

// The part of DᵀD that couples cells within a column: the diagonal, then each cell's coupling to
// the one and two above it.
std::array<Array<double>, 3> column_bands(const Differences& smoothing);

// The banded Cholesky factor L of that part.
class ColumnPreconditioner {
  public:
    // Cells whose `free` is zero stay zero.
    ColumnPreconditioner(const Differences& smoothing, View<double> free);

    void solve_lower(Writable<double> cells) const; // L⁻¹
    void solve_upper(Writable<double> cells) const; // L⁻ᵀ

  private:
    Shape shape_;
    int threads_;
    // The reciprocal of the diagonal, then each cell's coupling to the one and two above it.
    std::array<Array<double>, 3> bands_;
};

} // namespace nitido
