// Small dense factorizations, through a BLAS and LAPACK that the host program supplies.
#pragma once

#include <array>
#include <functional>
#include <limits>
#include <string>

#include "support/arrays.hpp"

namespace nitido {

// Looks up each routine by its name, such as "dgemm". They must take 32-bit integers.
void load_lapack(const std::function<void*(const std::string&)>& find);

// Part of a column-major matrix: its first value, and the distance between its columns.
template <typename Value> using Strided = std::pair<Value*, Index>;

// result = factor * left * right + kept * result, where 'T' transposes an operand and 'N' does not.
// `sizes` are the result's rows and columns, then the length of the sums.
void gemm(char left_form, char right_form, const std::array<Index, 3>& sizes, double factor,
          Strided<const double> left, Strided<const double> right, double kept,
          Strided<double> result);

// left * diag(values) * rightᵀ, with the values descending.
struct Svd {
    Matrix<double> left;
    std::vector<double> values;
    Matrix<double> right;
};

Svd dense_svd(Matrix<double> matrix);

// Of a symmetric matrix, with the values descending.
struct Eigensystem {
    std::vector<double> values;
    Matrix<double> vectors;
};

Eigensystem eigensystem(Matrix<double> matrix);

// Keeps at most `count` pairs, and only those whose value stands above the rounding error.
Eigensystem positive_eigensystem(Matrix<double> matrix,
                                 Index count = std::numeric_limits<Index>::max());

// Replaces `right_sides` with the solutions.
void solve_positive_definite(Matrix<double> matrix, Matrix<double>& right_sides);

// Replaces the diagonal of a square lower bidiagonal matrix with its singular values, descending,
// and `vector` with its components along the left singular vectors.
void bidiagonal_svd(Writable<double> diagonal, std::vector<double> subdiagonal,
                    Writable<double> vector);

} // namespace nitido
