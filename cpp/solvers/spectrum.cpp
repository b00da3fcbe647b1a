#include "solvers/spectrum.hpp"

#include <cmath>

namespace nitido {

double Spectrum::misfit(double alpha) const {
    double sum = unreachable;
    for (std::size_t i = 0; i < values.size(); ++i) {
        sum += square(coefficients[i] / (1 + square(values[i] / alpha)));
    }
    return sum;
}

double Spectrum::alpha_for_misfit(double aim) const {
    if (values.empty() || unreachable >= aim) {
        return 0;
    }
    // The misfit grows with alpha, so bisect its logarithm.
    double low = 1e-12 * values.front();
    double high = 1e6 * values.front();
    for (int halving = 0; halving < 40; ++halving) {
        const double middle = std::sqrt(low * high);
        (misfit(middle) > aim ? high : low) = middle;
    }
    return low;
}

} // namespace nitido
