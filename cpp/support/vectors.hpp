// Arithmetic on long vectors. Sums are kept in double precision.
#pragma once

#include <cmath>

#include "support/arrays.hpp"

namespace nitido {

template <typename Real> double dot(View<Real> left, View<Real> right, int threads = 1);

template <typename Real> double norm(View<Real> vector, int threads = 1) {
    return std::sqrt(dot(vector, vector, threads));
}

// target = factor * source; the two may be one vector.
template <typename Real>
void assign_scaled(double factor, View<Real> source, Writable<Real> target, int threads = 1);

// target += factor * source
template <typename Real>
void add_scaled(double factor, View<Real> source, Writable<Real> target, int threads = 1);

// target = left * right, element by element; `target` may be either.
template <typename Real>
void multiply(View<Real> left, View<Real> right, Writable<Real> target, int threads = 1);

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

// Modified Gram-Schmidt: takes from `vector`, one after another, its components along the first
// `count` orthonormal columns of `basis`. Returns those components, then the norm of what is left.
template <typename Real>
std::vector<double> orthogonalize(const Matrix<Real>& basis, Index count, Writable<Real> vector,
                                  int threads = 1);

} // namespace nitido
