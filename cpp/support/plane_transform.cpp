#include "support/plane_transform.hpp"

#include <cstring>

namespace nitido {
namespace {

// Compilers vectorize loops over the parts, but not std::complex's own product.
template <typename Real> Real* parts(std::complex<Real>* values) {
    return reinterpret_cast<Real*>(values);
}
template <typename Real> const Real* parts(const std::complex<Real>* values) {
    return reinterpret_cast<const Real*>(values);
}

template <typename Real> void zero(std::complex<Real>* first, std::complex<Real>* last) {
    std::fill(parts(first), parts(last), Real{0});
}

template <typename Value> void copy_values(const Value* source, Index count, Value* target) {
    std::memcpy(static_cast<void*>(target), source, count * sizeof(Value));
}

} // namespace

template <typename Real>
PlaneTransform<Real>::PlaneTransform(Index row_length, Index column_length)
    : row_fft_(row_length), column_fft_(column_length),
      // The extra tile keeps the rows of a block out of each other's cache sets.
      stride_((divide_up(row_length, tile) + 1) * tile), row_(row_length), block_(tile * stride_),
      column_(column_length + tile) {}

template <typename Real> Index PlaneTransform<Real>::frequency(Index column) const {
    return column % 2 == 1 || column == 0 ? (column + 1) / 2 : row_fft_.length() - (column / 2);
}

template <typename Real> void PlaneTransform<Real>::forward_row(Index used, Complex* spectrum) {
    zero(row_.data() + used, row_.data() + row_fft_.length());
    row_fft_.forward(row_.data(), spectrum);
}

template <typename Real>
void PlaneTransform<Real>::store(RowSpectra<Real>& spectra, Index block) const {
    for (Index column = 0; column < spectra.band(); ++column) {
        const Complex* source = &block_[frequency(column)];
        Complex* target = spectra.at(block, column);
        for (Index slot = 0; slot < tile; ++slot) {
            copy_values(source + (slot * stride_), 1, target + slot);
        }
    }
}

template <typename Real>
void PlaneTransform<Real>::load(const RowSpectra<Real>& spectra, Index block) {
    const Index first_dropped = (spectra.band() / 2) + 1;
    const Index dropped = row_fft_.length() - spectra.band();
    for (Index slot = 0; slot < tile; ++slot) {
        Complex* gap = &block_[(slot * stride_) + first_dropped];
        zero(gap, gap + dropped);
    }
    for (Index column = 0; column < spectra.band(); ++column) {
        const Complex* source = spectra.at(block, column);
        Complex* target = &block_[frequency(column)];
        for (Index slot = 0; slot < tile; ++slot) {
            copy_values(source + slot, 1, target + (slot * stride_));
        }
    }
}

template <typename Real>
void PlaneTransform<Real>::forward_column(const RowSpectra<Real>& spectra, Index column,
                                          Complex* spectrum) {
    for (Index block = 0; block < spectra.blocks(); ++block) {
        copy_values(spectra.at(block, column), tile, &column_[block * tile]);
    }
    zero(column_.data() + spectra.rows(), column_.data() + column_fft_.length());
    column_fft_.forward(column_.data(), spectrum);
}

template <typename Real>
void PlaneTransform<Real>::inverse_column(const Complex* spectrum, RowSpectra<Real>& spectra,
                                          Index column) {
    column_fft_.inverse(spectrum, column_.data());
    for (Index block = 0; block < spectra.blocks(); ++block) {
        copy_values(&column_[block * tile], tile, spectra.at(block, column));
    }
}

template <typename Real>
NITIDO_VECTORIZED void pack(const Real* first, const Real* second, Index count,
                            std::complex<Real>* values) {
    Real* __restrict out = parts(values);
    for (Index i = 0; i < count; ++i) {
        out[2 * i] = first[i];
        out[(2 * i) + 1] = second == nullptr ? 0 : second[i];
    }
}

template <typename Real>
NITIDO_VECTORIZED void unpack(const std::complex<Real>* values, Index count, Real* first,
                              Real* second) {
    const Real* __restrict in = parts(values);
    for (Index i = 0; i < count; ++i) {
        first[i] = in[2 * i];
        if (second != nullptr) {
            second[i] = in[(2 * i) + 1];
        }
    }
}

template <typename Real>
NITIDO_VECTORIZED void scale_parts(const Real* first, const Real* second, Index count,
                                   std::complex<Real>* values) {
    Real* __restrict out = parts(values);
    for (Index i = 0; i < count; ++i) {
        out[2 * i] *= first[i];
        out[(2 * i) + 1] *= second == nullptr ? 0 : second[i];
    }
}

template <typename Real>
NITIDO_VECTORIZED void add_product(const std::complex<Real>* left, const std::complex<Real>* right,
                                   Index count, std::complex<Real>* sum) {
    const Real* a = parts(left);
    const Real* b = parts(right);
    Real* __restrict out = parts(sum);
    for (Index i = 0; i < 2 * count; i += 2) {
        out[i] += (a[i] * b[i]) - (a[i + 1] * b[i + 1]);
        out[i + 1] += (a[i] * b[i + 1]) + (a[i + 1] * b[i]);
    }
}

template <typename Real>
NITIDO_VECTORIZED void add_conjugate_product(const std::complex<Real>* left,
                                             const std::complex<Real>* right, Index count,
                                             std::complex<Real>* sum) {
    const Real* a = parts(left);
    const Real* b = parts(right);
    Real* __restrict out = parts(sum);
    for (Index i = 0; i < 2 * count; i += 2) {
        out[i] += (a[i] * b[i]) + (a[i + 1] * b[i + 1]);
        out[i + 1] += (a[i] * b[i + 1]) - (a[i + 1] * b[i]);
    }
}

using Single = std::complex<float>;
using Double = std::complex<double>;
template class PlaneTransform<float>;
template class PlaneTransform<double>;
template void pack(const float*, const float*, Index, Single*);
template void pack(const double*, const double*, Index, Double*);
template void unpack(const Single*, Index, float*, float*);
template void unpack(const Double*, Index, double*, double*);
template void scale_parts(const float*, const float*, Index, Single*);
template void scale_parts(const double*, const double*, Index, Double*);
template void add_product(const Single*, const Single*, Index, Single*);
template void add_product(const Double*, const Double*, Index, Double*);
template void add_conjugate_product(const Single*, const Single*, Index, Single*);
template void add_conjugate_product(const Double*, const Double*, Index, Double*);

} // namespace nitido
