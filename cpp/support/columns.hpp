// Arithmetic on several long vectors at once: a matrix's columns, or arrays gathered one at a time.
#pragma once

#include "support/arrays.hpp"

namespace nitido {

// The sum of the first columns of `basis`, each times its coefficient.
template <typename Real>
void combine(const Matrix<Real>& basis, View<double> coefficients, Writable<Real> result,
             int threads = 1);

// The products of a vector with the first `count` columns of `basis`.
template <typename Real>
std::vector<double> components(const Matrix<Real>& basis, Index count, View<Real> vector,
                               int threads = 1);

inline std::vector<double> components(const Matrix<double>& basis, View<double> vector) {
    return components(basis, basis.columns(), vector);
}

// Unlike those of a matrix, each takes memory only once it is needed.
template <typename Real> using Columns = std::vector<Array<Real>>;

// The product of a vector with each column. Partial sums are in the columns' own precision, which
// for single precision is several times as fast as `components`.
template <typename Real>
std::vector<double> rough_components(View<Array<Real>> columns, View<Real> vector, int threads);

// target += factor * the sum of the first columns, each times its coefficient
template <typename Real>
void add_combination(double factor, View<Array<Real>> columns, View<double> coefficients,
                     Writable<Real> target, int threads);

} // namespace nitido
