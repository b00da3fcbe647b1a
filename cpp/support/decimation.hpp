// Planes of which only the low frequencies across the rows are wanted.
//
// Such a plane is smoothed with a B-spline and kept at every second, fourth or later row, which
// leaves that fraction of the rows to transform and of each column's length. Dividing by the
// spline's response restores the low frequencies, as in a non-uniform FFT.
#pragma once

#include "support/plane_transform.hpp"
#include "support/resampling.hpp"

namespace nitido {

class Decimation {
  public:
    Decimation(Index factor, Index order);

    [[nodiscard]] Index factor() const { return factor_; }
    [[nodiscard]] Index coarse_rows(Index rows) const {
        return ((rows + std::ssize(taps_) - 2) / factor_) + 1;
    }

    // At an angular frequency per fine row: what multiplies it, and the relative size of the
    // nearest frequency that becomes confused with it.
    [[nodiscard]] std::complex<double> response(double frequency) const;
    [[nodiscard]] double aliasing(double frequency) const;

    // From fine rows, which begin `lead` rows late, to the coarse ones.
    [[nodiscard]] Banded matrix(Index rows, Index lead = 0) const;

    // Adds a fine row to the coarse ones, which are the columns of `coarse`; and the transpose.
    template <typename Real>
    void spread(Index row, const std::complex<Real>* values,
                Matrix<std::complex<Real>>& coarse) const;
    template <typename Real>
    void gather(Index row, const Matrix<std::complex<Real>>& coarse,
                std::complex<Real>* values) const;

  private:
    Index factor_;
    Index order_;
    std::vector<double> taps_;
};

// The scratch space of one thread.
template <typename Real> struct DecimationScratch {
    Array<std::complex<Real>> row;
    Matrix<std::complex<Real>> restored;
    Matrix<std::complex<Real>> smoothed;
};

// Offers `PlaneTransform`'s three passes over rows, in pieces that can run side by side. The
// functions that they take always see the fine rows.
template <typename Real> class DecimatedPlane {
  public:
    using Complex = std::complex<Real>;
    using Transform = PlaneTransform<Real>;
    using Scratch = DecimationScratch<Real>;

    DecimatedPlane(Index rows, Index width, Decimation decimation, Index band, Index column_length)
        : rows_(rows), width_(width), decimation_(std::move(decimation)),
          spectra_(decimation_.coarse_rows(rows), band, column_length / decimation_.factor()) {}

    [[nodiscard]] RowSpectra<Real>& spectra() { return spectra_; }
    [[nodiscard]] bool is_decimated() const { return decimation_.factor() > 1; }
    // Smoothing ties the rows together.
    [[nodiscard]] Index pieces() const { return is_decimated() ? 1 : spectra_.blocks(); }

    template <typename Fill>
    void forward_rows(Transform& transform, Scratch& scratch, Index piece, const Fill& fill) {
        if (!is_decimated()) {
            transform.forward_rows(spectra_, piece, width_, fill);
            return;
        }
        make_room(scratch, scratch.smoothed);
        std::fill_n(scratch.smoothed.data(), width_ * spectra_.rows(), Complex{});
        for (Index row = 0; row < rows_; ++row) {
            fill(row, scratch.row.data());
            decimation_.spread(row, scratch.row.data(), scratch.smoothed);
        }
        for (Index block = 0; block < spectra_.blocks(); ++block) {
            transform.forward_rows(spectra_, block, width_, [&](Index row, Complex* values) {
                std::ranges::copy(scratch.smoothed.column(row), values);
            });
        }
    }

    template <typename Take>
    void inverse_rows(Transform& transform, Scratch& scratch, Index piece, const Take& take) {
        if (!is_decimated()) {
            transform.inverse_rows(spectra_, piece, take);
            return;
        }
        restore(transform, scratch);
        for (Index row = 0; row < rows_; ++row) {
            decimation_.gather(row, scratch.restored, scratch.row.data());
            take(row, scratch.row.data());
        }
    }

    template <typename Edit>
    void edit_rows(Transform& transform, Scratch& scratch, Index piece, const Edit& edit) {
        if (!is_decimated()) {
            transform.edit_rows(spectra_, piece, width_, edit);
            return;
        }
        restore(transform, scratch);
        forward_rows(transform, scratch, piece, [&](Index row, Complex* values) {
            decimation_.gather(row, scratch.restored, values);
            edit(row, values);
        });
    }

  private:
    void make_room(Scratch& scratch, Matrix<Complex>& coarse) const {
        scratch.row.resize(width_);
        if (coarse.rows() != width_ || coarse.columns() < spectra_.rows()) {
            coarse = {width_, spectra_.rows()};
        }
    }

    void restore(Transform& transform, Scratch& scratch) const {
        make_room(scratch, scratch.restored);
        for (Index block = 0; block < spectra_.blocks(); ++block) {
            transform.inverse_rows(spectra_, block, [&](Index row, const Complex* values) {
                std::copy_n(values, width_, scratch.restored.column(row).data());
            });
        }
    }

    Index rows_;
    Index width_;
    Decimation decimation_;
    RowSpectra<Real> spectra_;
};

} // namespace nitido
