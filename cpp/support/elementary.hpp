// A logarithm, an arctangent and a power with no branches or calls, so that loops over them
// vectorize. The C library's take most of the time of building an operator, and its vector versions
// are not portable.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

namespace nitido {

// value * (1 + ratio/3 + ratio²/5 + ...), to rounding while |ratio| is below 0.04.
inline double odd_series(double value, double ratio) {
    // Estrin's scheme, as each step of Horner's must wait for the last.
    const auto pair = [ratio](double divisor) {
        return (1 / divisor) + (ratio * (1 / (divisor + 2)));
    };
    const double second = ratio * ratio;
    const double fourth = second * second;
    const double sum = (pair(3) + (second * pair(7))) +
                       (fourth * ((pair(11) + (second * pair(15))) + (fourth * pair(19))));
    return value + (value * ratio * sum);
}

// Of a positive, normal number.
inline double logarithm(double value) {
    // Adding this to the bits carries into the exponent once the mantissa passes √2.
    constexpr auto carry =
        std::bit_cast<std::uint64_t>(1.0) - std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
    const auto bits = std::bit_cast<std::uint64_t>(value);
    const std::uint64_t biased = (bits + carry) >> 52U;
    const auto mantissa =
        std::bit_cast<double>(bits - (biased << 52U) + std::bit_cast<std::uint64_t>(1.0));
    const double exponent =
        std::bit_cast<double>(biased | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
    const double reduced = (mantissa - 1) / (mantissa + 1);
    return (exponent * std::numbers::ln2) + (2 * odd_series(reduced, reduced * reduced));
}

// Of rise / run, neither negative; a right angle where the run is zero.
inline double arctangent(double rise, double run) {
    constexpr double eighth = std::numbers::pi / 8;
    constexpr double tangent_of_eighth = std::numbers::sqrt2 - 1;
    const double low = std::min(rise, run);
    const double high = std::max(rise, run);
    // Turn back by the nearest multiple of π/8.
    const double first_tangent = low > 0.198912367379658 * high ? tangent_of_eighth : 0.0;
    const double tangent = low > 0.668178637919299 * high ? 1.0 : first_tangent;
    // The parabola through the three tangents and their angles spares another selection.
    constexpr double bend = ((2 * eighth) - (eighth / tangent_of_eighth)) / (1 - tangent_of_eighth);
    const double turn = tangent * ((2 * eighth) + (bend * (tangent - 1)));
    const double reduced = (low - (tangent * high)) / (high + (tangent * low) + 1e-300);
    const double angle = turn + odd_series(reduced, -reduced * reduced);
    const double complement = (4 * eighth) - angle;
    return rise >= run ? complement : angle;
}

// For a value from 0 to 1 and an exponent from 0 to 2, to within a few millionths.
inline float power_of_fraction(float value, float exponent) {
    constexpr std::int32_t unit = 0x800000; // of the exponent, in the bits
    constexpr std::int32_t one = 127 * unit;
    const auto bits = std::bit_cast<std::int32_t>(std::max(value, 1e-18F));
    const auto mantissa = std::bit_cast<float>((bits % unit) + one);
    // The logarithm of a mantissa m is 2 atanh(z), for z = (m - 1) / (m + 1).
    const float z = (mantissa - 1) / (mantissa + 1);
    float series = 0;
    for (const float odd : {11.F, 9.F, 7.F, 5.F, 3.F, 1.F}) {
        series = (series * z * z) + (1 / odd);
    }
    const std::int32_t octave = (bits / unit) - 127;
    const float binary =
        exponent * (static_cast<float>(octave) + (2 * std::numbers::log2e_v<float> * z * series));
    const auto whole = static_cast<std::int32_t>(binary - 0.5F);
    const float rest = std::numbers::ln2_v<float> * (binary - static_cast<float>(whole));
    float result = 1;
    for (const float order : {6.F, 5.F, 4.F, 3.F, 2.F, 1.F}) {
        result = 1 + (result * rest * (1 / order));
    }
    return result * std::bit_cast<float>(one + (whole * unit));
}

inline double power_of_fraction(double value, double exponent) { return std::pow(value, exponent); }

} // namespace nitido
