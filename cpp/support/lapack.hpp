// Small dense factorizations, through a BLAS and LAPACK that the host program supplies.
#pragma once

#include <functional>
#include <string>

#include "support/arrays.hpp"

namespace nitido {

// Looks up each routine by its name, such as "dgemm". They must take 32-bit integers.
void load_lapack(const std::function<void*(const std::string&)>& find);

// Replaces the diagonal of a square lower bidiagonal matrix with its singular values, descending,
// and `vector` with its components along the left singular vectors.
void bidiagonal_svd(Writable<double> diagonal, std::vector<double> subdiagonal,
                    Writable<double> vector);

} // namespace nitido
