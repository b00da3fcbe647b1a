// Pruned 2-D transforms, in pieces that callers fuse with their own work while it is in cache.
//
// A plane is transformed along its rows into `RowSpectra`, then along the columns of that. Rows
// of padding and frequencies outside the band are neither stored nor transformed. Two real planes
// travel as the real and imaginary parts of one complex plane.
#pragma once

#include "support/complex_arrays.hpp"
#include "support/fft.hpp"

namespace nitido {

// The lowest `band` frequencies of each row of a plane, in whole groups. The groups take turns
// (0 to 7, -8 to -1, 8 to 15, ...), so a narrower band is a prefix of a wider one.
template <typename Real> class RowSpectra {
  public:
    using Complex = std::complex<Real>;

    RowSpectra(Index rows, Index band, Index column_length)
        : rows_(rows), band_(band), column_fft_(column_length),
          values_(blocks() * groups() * tile * tile) {}

    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index band() const { return band_; }
    [[nodiscard]] const Fft<Real>& column_fft() const { return column_fft_; }
    [[nodiscard]] Index blocks() const { return divide_up(rows_, tile); }
    [[nodiscard]] Index groups() const { return band_ / tile; }

    // The `tile` values of one column in one block of rows.
    [[nodiscard]] Complex* at(Index block, Index column) { return &values_[offset(block, column)]; }
    [[nodiscard]] const Complex* at(Index block, Index column) const {
        return &values_[offset(block, column)];
    }

  private:
    // Square tiles keep both the pass over rows and the pass over columns nearly sequential.
    [[nodiscard]] Index offset(Index block, Index column) const {
        return (((((column / tile) * blocks()) + block) * tile) + (column % tile)) * tile;
    }

    Index rows_;
    Index band_;
    Fft<Real> column_fft_;
    Array<Complex> values_;
};

// Where a group of frequencies begins in a whole row's spectrum.
inline Index first_frequency(Index group, Index row_length) {
    return group % 2 == 0 ? tile * (group / 2) : row_length - (tile * ((group + 1) / 2));
}

// The scratch space of one thread, for planes whose columns are at most `column_length` long.
template <typename Real> class PlaneTransform {
  public:
    using Complex = std::complex<Real>;

    PlaneTransform(Index row_length, Index column_length);

    // Transforms a block of rows into `spectra`; `fill(row, values)` writes the first `used`
    // values of a row, and the rest are padding.
    template <typename Fill>
    void forward_rows(RowSpectra<Real>& spectra, Index block, Index used, const Fill& fill) {
        for_each_row(spectra, block, [&](Index row, Complex* spectrum) {
            fill(row, row_.data());
            forward_row(used, spectrum);
        });
        store(spectra, block);
    }

    // Transforms a block of rows back, handing each to `take(row, values)`.
    template <typename Take>
    void inverse_rows(const RowSpectra<Real>& spectra, Index block, const Take& take) {
        load(spectra, block);
        for_each_row(spectra, block, [&](Index row, Complex* spectrum) {
            row_fft_.inverse(spectrum, row_.data());
            take(row, row_.data());
        });
    }

    // Transforms a block of rows back, lets `edit(row, values)` change the first `used` values,
    // and transforms those forward again.
    template <typename Edit>
    void edit_rows(RowSpectra<Real>& spectra, Index block, Index used, const Edit& edit) {
        load(spectra, block);
        for_each_row(spectra, block, [&](Index row, Complex* spectrum) {
            row_fft_.inverse(spectrum, row_.data());
            edit(row, row_.data());
            forward_row(used, spectrum);
        });
        store(spectra, block);
    }

    // One column of the 2-D spectrum, and the way back. `spectrum` must be aligned as an `Array`.
    void forward_column(const RowSpectra<Real>& spectra, Index column, Complex* spectrum);
    void inverse_column(const Complex* spectrum, RowSpectra<Real>& spectra, Index column);

  private:
    template <typename Body>
    void for_each_row(const RowSpectra<Real>& spectra, Index block, const Body& body) {
        const Index count = std::min(tile, spectra.rows() - (block * tile));
        for (Index slot = 0; slot < count; ++slot) {
            body((block * tile) + slot, &block_[slot * stride_]);
        }
    }

    void forward_row(Index used, Complex* spectrum);
    void store(RowSpectra<Real>& spectra, Index block) const;
    void load(const RowSpectra<Real>& spectra, Index block);

    Fft<Real> row_fft_;
    Index stride_;
    Array<Complex> row_;
    Array<Complex> block_;
    Array<Complex> column_;
    Array<Complex> padded_column_; // zero from `padding_from_` on
    Index padding_from_ = 0;
};

} // namespace nitido
