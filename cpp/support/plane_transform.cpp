#include "support/plane_transform.hpp"

namespace nitido {
namespace {

template <typename Real> void zero(std::complex<Real>* first, std::complex<Real>* last) {
    std::fill(parts(first), parts(last), Real{0});
}

} // namespace

template <typename Real>
PlaneTransform<Real>::PlaneTransform(Index row_length, Index column_length)
    : row_fft_(row_length),
      // The extra tile keeps the rows of a block out of each other's cache sets.
      stride_(row_length + tile), row_(row_length), block_(tile * stride_),
      column_(column_length + tile), padded_column_(column_length + tile) {
    require(row_length % tile == 0, "a row must hold whole tiles");
}

template <typename Real> void PlaneTransform<Real>::forward_row(Index used, Complex* spectrum) {
    zero(row_.data() + used, row_.data() + row_fft_.length());
    row_fft_.forward(row_.data(), spectrum);
}

template <typename Real>
void PlaneTransform<Real>::store(RowSpectra<Real>& spectra, Index block) const {
    for (Index group = 0; group < spectra.groups(); ++group) {
        transpose_tile(&block_[first_frequency(group, row_fft_.length())], stride_,
                       spectra.at(block, group * tile), tile);
    }
}

template <typename Real>
void PlaneTransform<Real>::load(const RowSpectra<Real>& spectra, Index block) {
    const Index first_dropped = tile * divide_up(spectra.groups(), 2);
    const Index dropped = row_fft_.length() - spectra.band();
    for (Index slot = 0; slot < tile; ++slot) {
        Complex* gap = &block_[(slot * stride_) + first_dropped];
        zero(gap, gap + dropped);
    }
    for (Index group = 0; group < spectra.groups(); ++group) {
        // Hardware does not foresee the jump from one tile to the next.
        for (Index column = 0; column < tile && group + 2 < spectra.groups(); ++column) {
            NITIDO_PREFETCH(spectra.at(block, ((group + 2) * tile) + column));
        }
        transpose_tile(spectra.at(block, group * tile), tile,
                       &block_[first_frequency(group, row_fft_.length())], stride_);
    }
}

template <typename Real>
void PlaneTransform<Real>::forward_column(const RowSpectra<Real>& spectra, Index column,
                                          Complex* spectrum) {
    Complex* values = padded_column_.data();
    copy_runs(spectra.at(0, column), tile * tile, spectra.blocks(), values, tile);
    zero(values + spectra.rows(), values + std::max(padding_from_, spectra.blocks() * tile));
    padding_from_ = spectra.rows();
    spectra.column_fft().forward(values, spectrum);
}

template <typename Real>
void PlaneTransform<Real>::inverse_column(const Complex* spectrum, RowSpectra<Real>& spectra,
                                          Index column) {
    spectra.column_fft().inverse(spectrum, column_.data());
    copy_runs(column_.data(), tile, spectra.blocks(), spectra.at(0, column), tile * tile);
}

template class PlaneTransform<float>;
template class PlaneTransform<double>;

} // namespace nitido
