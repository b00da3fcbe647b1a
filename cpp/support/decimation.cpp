#include "support/decimation.hpp"

#include <array>
#include <cmath>
#include <numbers>

namespace nitido {

// A B-spline is a box convolved with itself. Its taps sum to the factor.
Decimation::Decimation(Index factor, Index order)
    : factor_(factor), order_(order), taps_{static_cast<double>(factor)} {
    for (Index pass = 0; pass < order; ++pass) {
        std::vector<double> wider(taps_.size() + factor - 1);
        for (Index tap = 0; tap < std::ssize(taps_); ++tap) {
            for (Index shift = 0; shift < factor; ++shift) {
                wider[tap + shift] += taps_[tap] / static_cast<double>(factor);
            }
        }
        taps_ = std::move(wider);
    }
}

std::complex<double> Decimation::response(double frequency) const {
    const auto factor = static_cast<double>(factor_);
    const double box =
        frequency == 0 ? 1 : std::sin(factor * frequency / 2) / (factor * std::sin(frequency / 2));
    const double delay = static_cast<double>(taps_.size() - 1) / 2;
    return std::polar(std::pow(box, order_), -frequency * delay);
}

double Decimation::aliasing(double frequency) const {
    const double half = std::abs(frequency) / 2;
    return std::pow(std::sin(half) /
                        std::sin((std::numbers::pi / static_cast<double>(factor_)) - half),
                    order_);
}

Banded Decimation::matrix(Index rows, Index lead) const {
    Banded result(coarse_rows(rows + lead), rows);
    for (Index row = lead; row < rows + lead; ++row) {
        for (Index line = divide_up(row, factor_); line < coarse_rows(row + 1); ++line) {
            result.add(line, row - lead, taps_[(line * factor_) - row]);
        }
    }
    return result;
}

template <typename Real>
NITIDO_VECTORIZED void Decimation::spread(Index row, const std::complex<Real>* values,
                                          Matrix<std::complex<Real>>& coarse) const {
    const Index count = 2 * coarse.rows();
    const Real* source = parts(values);
    for (Index line = divide_up(row, factor_); line < coarse_rows(row + 1); ++line) {
        const auto weight = static_cast<Real>(taps_[(line * factor_) - row]);
        Real* __restrict target = parts(coarse.column(line).data());
        NITIDO_INDEPENDENT
        for (Index i = 0; i < count; ++i) {
            target[i] += weight * source[i];
        }
    }
}

template <typename Real>
NITIDO_VECTORIZED void Decimation::gather(Index row, const Matrix<std::complex<Real>>& coarse,
                                          std::complex<Real>* values) const {
    const Index count = 2 * coarse.rows();
    const Index first = divide_up(row, factor_);
    const Index last = coarse_rows(row + 1) - 1;
    Real* __restrict target = parts(values);
    // Taking several lines at once saves passes over the target.
    constexpr Index batch = 4;
    for (Index line = first; line <= last; line += batch) {
        std::array<const Real*, batch> sources{};
        std::array<Real, batch> weights{};
        for (Index term = 0; term < batch; ++term) {
            sources[term] = parts(coarse.column(std::min(line + term, last)).data());
            weights[term] =
                line + term <= last ? static_cast<Real>(taps_[((line + term) * factor_) - row]) : 0;
        }
        const bool adds = line > first;
        NITIDO_INDEPENDENT
        for (Index i = 0; i < count; ++i) {
            Real sum = adds ? target[i] : 0;
            for (Index term = 0; term < batch; ++term) {
                sum += weights[term] * sources[term][i];
            }
            target[i] = sum;
        }
    }
}

using Single = std::complex<float>;
using Double = std::complex<double>;
template void Decimation::spread(Index, const Single*, Matrix<Single>&) const;
template void Decimation::spread(Index, const Double*, Matrix<Double>&) const;
template void Decimation::gather(Index, const Matrix<Single>&, Single*) const;
template void Decimation::gather(Index, const Matrix<Double>&, Double*) const;

} // namespace nitido
