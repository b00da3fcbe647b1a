#include "operators/kernel_part.hpp"

#include <cmath>
#include <numeric>

namespace nitido {

std::vector<double> rising_taper(Index width, double sharpness) {
    std::vector<double> taper(width + 1);
    for (Index i = 0; i <= width; ++i) {
        const double position =
            static_cast<double>((2 * i) - width) / static_cast<double>(width + 1);
        taper[i] = std::exp(sharpness * std::sqrt(1 - square(position)));
    }
    std::partial_sum(taper.begin(), taper.end(), taper.begin());
    const double total = taper.back();
    taper.pop_back();
    for (double& weight : taper) {
        weight /= total;
    }
    return taper;
}

} // namespace nitido
