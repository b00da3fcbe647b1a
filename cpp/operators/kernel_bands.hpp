// Which frequencies of a kernel are kept.
#pragma once

#include <cmath>

#include "support/decimation.hpp"

namespace nitido {

// The relative error that dropping frequencies may cause, and what follows from it.
template <typename Real> class Accuracy {
  public:
    // Nothing is gained below the rounding error; in double precision, that of the cancellation
    // between a prism's corners.
    explicit Accuracy(double tolerance)
        : tolerance_(std::max(tolerance, sizeof(Real) == sizeof(float) ? 1e-6 : 1e-9)) {}

    // The tolerance that can be reached, or zero for one that asks for an exact operator.
    static double or_exact(double tolerance) {
        return tolerance > 0 ? Accuracy(tolerance).tolerance() : 0;
    }

    [[nodiscard]] double tolerance() const { return tolerance_; }
    // The shape parameter of the taper, and the angular frequency that it adds times half its
    // width.
    [[nodiscard]] double taper_sharpness() const { return -0.6 * std::log(tolerance_); }
    [[nodiscard]] Decimation decimation(Index factor) const {
        return {factor, std::max<Index>(2, std::lround(-std::log10(tolerance_)))};
    }

  private:
    double tolerance_;
};

// The normalized spectrum of (lower layer's kernel) - i (upper layer's): convolved with lower + i
// upper, its real part is the field of both. Fields are smooth far from their sources, so only the
// low frequencies are kept.
template <typename Real> struct KernelSpectrum {
    // A column for each frequency along easting, as in `RowSpectra`. Its first half holds the
    // frequencies along northing from zero up, and its second those up to minus one.
    Matrix<std::complex<Real>> values;
    // The most by which the rows of the layers may be decimated.
    Index largest_factor = 1;

    // Makes up for the smoothing of decimated layers.
    void divide_by_response(const Decimation& decimation, Index column_length);
    // The same for cells and nodes that were both decimated along both axes beforehand.
    void divide_by_responses(const Decimation& decimation, Index row_length, Index column_length);
};

// How many of the energies remain once the last ones have used up an allowance.
Index count_kept(View<double> energy, double allowance);

// How many columns of a kernel's spectrum are needed, in whole groups.
template <typename Real>
Index east_band(const RowSpectra<Real>& rows, const Accuracy<Real>& accuracy, int threads);

// Drops the high frequencies from those columns, for layers of `layer_rows` rows.
template <typename Real>
KernelSpectrum<Real> cut_along_north(Matrix<std::complex<Real>> whole, Index layer_rows,
                                     const Accuracy<Real>& accuracy);

} // namespace nitido
