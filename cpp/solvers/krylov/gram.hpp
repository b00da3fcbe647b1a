// All that the searches in the space of the data know of a matrix A.
#pragma once

#include <functional>

#include "support/arrays.hpp"

namespace nitido {

// Writes A Aᵀ times `data`.
template <typename Real> using Gram = std::function<void(View<Real> data, Writable<Real> result)>;

} // namespace nitido
