// Choosing the regularization parameter of a problem whose SVD is known.
#pragma once

#include "support/arrays.hpp"

namespace nitido {

struct Spectrum {
    std::vector<double> values;       // singular values, descending
    std::vector<double> coefficients; // of the data, along the left singular vectors
    double unreachable = 0;           // the squared norm of the rest of the data

    // Chi-squared of the Tikhonov solution.
    [[nodiscard]] double misfit(double alpha) const;

    // The discrepancy principle. Zero if no alpha reaches the aim.
    [[nodiscard]] double alpha_for_misfit(double aim) const;
};

} // namespace nitido
