#include "operators/kernel_bands.hpp"

#include <array>
#include <numbers>

#include "support/parallel.hpp"

namespace nitido {
namespace {

constexpr Index largest_decimation = 16;

// The angular frequency of an entry, in a column that holds the lowest `kept` of `length`.
double frequency_of(Index entry, Index kept, Index length) {
    const Index signed_entry = 2 * entry < kept ? entry : entry - kept;
    return 2 * std::numbers::pi * static_cast<double>(signed_entry) / static_cast<double>(length);
}

// The energy of a relative error.
double allowance_for(const std::vector<double>& energy, double tolerance) {
    return square(tolerance) * std::accumulate(energy.begin(), energy.end(), 0.0);
}

Index bands_kept(const std::vector<double>& energy, double tolerance) {
    return std::max<Index>(count_kept(energy, allowance_for(energy, tolerance)), 1);
}

// Adds to each sum the square of a value.
template <typename Real>
NITIDO_VECTORIZED void add_squares(const Real* values, Index count, double* __restrict sums) {
    for (Index i = 0; i < count; ++i) {
        sums[i] += square(static_cast<double>(values[i]));
    }
}

template <typename Real>
bool can_decimate(Index factor, const std::vector<double>& energy, Index length, Index layer_rows,
                  const Accuracy<Real>& accuracy) {
    const Decimation decimation = accuracy.decimation(factor);
    if (factor > largest_decimation || length % factor != 0 ||
        std::max<Index>(2 * std::ssize(energy), decimation.coarse_rows(layer_rows)) >
            length / factor) {
        return false;
    }
    double error = 0;
    for (Index i = 0; i < std::ssize(energy); ++i) {
        error += energy[i] * square(decimation.aliasing(frequency_of(i + 1, length, length)));
    }
    return error <= allowance_for(energy, accuracy.tolerance());
}

} // namespace

Index count_kept(View<double> energy, double allowance) {
    Index kept = std::ssize(energy);
    while (kept > 0 && energy[kept - 1] <= allowance) {
        allowance -= energy[--kept];
    }
    return kept;
}

template <typename Real>
Index east_band(const RowSpectra<Real>& rows, const Accuracy<Real>& accuracy, int threads) {
    std::vector<double> energy(rows.groups());
    parallel_for(rows.groups(), threads, [&](Index group, int /*worker*/) {
        std::array<double, 2 * tile * tile> squares{};
        for (Index block = 0; block < rows.blocks(); ++block) {
            add_squares(parts(rows.at(block, group * tile)), std::ssize(squares), squares.data());
        }
        energy[group] = std::accumulate(squares.begin(), squares.end(), 0.0);
    });
    return tile * bands_kept(energy, accuracy.tolerance());
}

template <typename Real>
KernelSpectrum<Real> cut_along_north(Matrix<std::complex<Real>> whole, Index layer_rows,
                                     const Accuracy<Real>& accuracy) {
    const Index length = whole.rows();
    std::vector<double> squares(2 * length);
    for (Index column = 0; column < whole.columns(); ++column) {
        add_squares(parts(whole.column(column).data()), 2 * length, squares.data());
    }
    // Entry i holds frequencies i and -1 - i.
    std::vector<double> energy(length / 2);
    for (Index i = 0; i < length; ++i) {
        energy[std::min(i, length - 1 - i)] += squares[2 * i] + squares[(2 * i) + 1];
    }
    // Halves of whole registers multiply fastest.
    const Index half = 4 * divide_up(bands_kept(energy, accuracy.tolerance()), 4);
    if (2 * half == length) {
        return {.values = std::move(whole)};
    }
    KernelSpectrum<Real> result{.values = {2 * half, whole.columns()}};
    for (Index column = 0; column < whole.columns(); ++column) {
        std::ranges::copy(whole.column(column).first(half), &result.values(0, column));
        std::ranges::copy(whole.column(column).last(half), &result.values(half, column));
    }
    energy.resize(half);
    while (can_decimate(2 * result.largest_factor, energy, length, layer_rows, accuracy)) {
        result.largest_factor *= 2;
    }
    return result;
}

template <typename Real>
void KernelSpectrum<Real>::divide_by_response(const Decimation& decimation, Index column_length) {
    if (decimation.factor() == 1) {
        return;
    }
    Array<std::complex<Real>> inverse(values.rows());
    for (Index entry = 0; entry < values.rows(); ++entry) {
        inverse[entry] = std::complex<Real>(
            1.0 / decimation.response(frequency_of(entry, values.rows(), column_length)));
    }
    Matrix<std::complex<Real>> divided(values.rows(), values.columns());
    for (Index column = 0; column < values.columns(); ++column) {
        add_product(inverse.data(), values.column(column).data(), values.rows(),
                    divided.column(column).data());
    }
    values = std::move(divided);
}

template <typename Real>
void KernelSpectrum<Real>::divide_by_responses(const Decimation& decimation, Index row_length,
                                               Index column_length) {
    const auto inverse = [&](double frequency) {
        const double fine = frequency / static_cast<double>(decimation.factor());
        return static_cast<Real>(1 / std::norm(decimation.response(fine)));
    };
    std::vector<Real> along_north(values.rows());
    for (Index entry = 0; entry < values.rows(); ++entry) {
        along_north[entry] = inverse(frequency_of(entry, values.rows(), column_length));
    }
    for (Index column = 0; column < values.columns(); ++column) {
        const Index east = first_frequency(column / tile, row_length) + (column % tile);
        const Real along_east = inverse(frequency_of(east, row_length, row_length));
        for (Index entry = 0; entry < values.rows(); ++entry) {
            values(entry, column) *= along_east * along_north[entry];
        }
    }
}

template struct KernelSpectrum<float>;
template Index east_band(const RowSpectra<float>&, const Accuracy<float>&, int);
template KernelSpectrum<float> cut_along_north(Matrix<std::complex<float>>, Index,
                                               const Accuracy<float>&);
template struct KernelSpectrum<double>;
template Index east_band(const RowSpectra<double>&, const Accuracy<double>&, int);
template KernelSpectrum<double> cut_along_north(Matrix<std::complex<double>>, Index,
                                                const Accuracy<double>&);

} // namespace nitido
