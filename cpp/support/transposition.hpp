// Turning rows of real values on their side, so that work along them can be vectorized.
#pragma once

#include "support/arrays.hpp"

namespace nitido {

// This many rows fill enough vector registers to hide the time that each operation takes.
inline constexpr Index rows_on_side = 32;

// Copies up to that many rows, which begin `stride` apart, so that each column's values are
// together.
template <typename Real>
void turn_on_side(const Real* values, Index stride, Index count, Index width, Real* turned);

// The way back, to rows that follow one another.
template <typename Real> void turn_back(const Real* turned, Index count, Index width, Real* values);

} // namespace nitido
