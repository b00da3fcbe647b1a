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

// Modified Gram-Schmidt: takes from `vector`, one after another, its components along the first
// `count` orthonormal columns of `basis`. Returns those components, then the norm of what is left.
template <typename Real>
std::vector<double> orthogonalize(const Matrix<Real>& basis, Index count, Writable<Real> vector,
                                  int threads = 1);

} // namespace nitido
