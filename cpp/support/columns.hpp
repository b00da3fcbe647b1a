// A few long vectors, gathered one at a time, and the arithmetic on all of them at once.
#pragma once

#include "support/arrays.hpp"

namespace nitido {

// Unlike those of a matrix, each takes memory only once it is needed.
template <typename Real> using Columns = std::vector<Array<Real>>;

// The product of a vector with each column. Partial sums are in the columns' own precision, which
// for single precision is several times as fast as `dot`.
template <typename Real>
std::vector<double> rough_components(View<Array<Real>> columns, View<Real> vector, int threads);

// target += factor * the sum of the first columns, each times its coefficient
template <typename Real>
void add_combination(double factor, View<Array<Real>> columns, View<double> coefficients,
                     Writable<Real> target, int threads);

} // namespace nitido
