// Turning rows of real values on their side, so that work along them can be vectorized.
#pragma once

#include "support/arrays.hpp"

namespace nitido {

// This many rows fill enough vector registers to hide the time that each operation takes.
inline constexpr Index rows_on_side = 32;

// The strides are the distances between the rows of the source, and between those of the target.
template <typename Real>
void transpose(const Real* source, Index source_stride, Index rows, Index columns, Real* target,
               Index target_stride);

} // namespace nitido
