#include "support/complex_arrays.hpp"

#include <cstring>
#include <utility>

namespace nitido {
namespace {

constexpr std::size_t register_bytes = 32;

template <typename Real>
constexpr auto lanes = std::make_index_sequence<register_bytes / sizeof(Real)>{};

// `sign` multiplies the imaginary parts of `left`, and `count` counts parts.
template <typename Real, std::size_t... lane>
NITIDO_VECTORIZED void multiply_add(Real sign, const Real* left, const Real* right, Index count,
                                    Real* __restrict sum, std::index_sequence<lane...> /*lanes*/) {
    Index i = 0;
#ifdef NITIDO_SHUFFLES
    using Pack [[gnu::vector_size(register_bytes)]] = Real;
    constexpr Index width = sizeof...(lane);
    const Pack signs{(lane % 2 == 0 ? -sign : sign)...};
    for (; i + width <= count; i += width) {
        Pack first;
        Pack second;
        Pack total;
        std::memcpy(&first, left + i, register_bytes);
        std::memcpy(&second, right + i, register_bytes);
        std::memcpy(&total, sum + i, register_bytes);
        const Pack real = __builtin_shufflevector(first, first, (lane & ~1U)...);
        const Pack imaginary = __builtin_shufflevector(first, first, (lane | 1U)...);
        const Pack swapped = __builtin_shufflevector(second, second, (lane ^ 1U)...);
        total += (real * second) + (signs * imaginary * swapped);
        std::memcpy(sum + i, &total, register_bytes);
    }
#endif
    NITIDO_INDEPENDENT
    for (; i < count; i += 2) {
        sum[i] += (left[i] * right[i]) - (sign * left[i + 1] * right[i + 1]);
        sum[i + 1] += (left[i] * right[i + 1]) + (sign * left[i + 1] * right[i]);
    }
}

// Of four rows of four values.
template <typename Complex>
void transpose_quarter(const Complex* source, Index source_stride, Complex* target,
                       Index target_stride) {
#ifdef NITIDO_SHUFFLES
    if constexpr (sizeof(Complex) == sizeof(double)) {
        using Pack [[gnu::vector_size(register_bytes)]] = double;
        const auto load = [&](Index row, Pack& values) {
            std::memcpy(&values, source + (row * source_stride), register_bytes);
        };
        const auto store = [&](Index row, const Pack& values) {
            std::memcpy(parts(target + (row * target_stride)), &values, register_bytes);
        };
        Pack first;
        Pack second;
        Pack third;
        Pack fourth;
        load(0, first);
        load(1, second);
        load(2, third);
        load(3, fourth);
        const Pack upper_even = __builtin_shufflevector(first, second, 0, 4, 2, 6);
        const Pack upper_odd = __builtin_shufflevector(first, second, 1, 5, 3, 7);
        const Pack lower_even = __builtin_shufflevector(third, fourth, 0, 4, 2, 6);
        const Pack lower_odd = __builtin_shufflevector(third, fourth, 1, 5, 3, 7);
        store(0, __builtin_shufflevector(upper_even, lower_even, 0, 1, 4, 5));
        store(1, __builtin_shufflevector(upper_odd, lower_odd, 0, 1, 4, 5));
        store(2, __builtin_shufflevector(upper_even, lower_even, 2, 3, 6, 7));
        store(3, __builtin_shufflevector(upper_odd, lower_odd, 2, 3, 6, 7));
        return;
    }
#endif
    for (Index row = 0; row < 4; ++row) {
        for (Index column = 0; column < 4; ++column) {
            std::memcpy(parts(target + (row * target_stride) + column),
                        source + (column * source_stride) + row, sizeof(Complex));
        }
    }
}

} // namespace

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
void add_product(const std::complex<Real>* left, const std::complex<Real>* right, Index count,
                 std::complex<Real>* sum) {
    multiply_add(Real{1}, parts(left), parts(right), 2 * count, parts(sum), lanes<Real>);
}

template <typename Real>
void add_conjugate_product(const std::complex<Real>* left, const std::complex<Real>* right,
                           Index count, std::complex<Real>* sum) {
    multiply_add(Real{-1}, parts(left), parts(right), 2 * count, parts(sum), lanes<Real>);
}

template <typename Real>
NITIDO_VECTORIZED void transpose_tile(const std::complex<Real>* source, Index source_stride,
                                      std::complex<Real>* target, Index target_stride) {
    for (Index row = 0; row < tile; row += 4) {
        for (Index column = 0; column < tile; column += 4) {
            transpose_quarter(source + (column * source_stride) + row, source_stride,
                              target + (row * target_stride) + column, target_stride);
        }
    }
}

template <typename Real>
NITIDO_VECTORIZED void copy_runs(const std::complex<Real>* source, Index source_stride, Index count,
                                 std::complex<Real>* target, Index target_stride) {
    for (Index run = 0; run < count; ++run) {
        const Real* from = parts(source + (run * source_stride));
        Real* to = parts(target + (run * target_stride));
        NITIDO_INDEPENDENT
        for (Index i = 0; i < 2 * tile; ++i) {
            to[i] = from[i];
        }
    }
}

using Single = std::complex<float>;
using Double = std::complex<double>;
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
template void transpose_tile(const Single*, Index, Single*, Index);
template void transpose_tile(const Double*, Index, Double*, Index);
template void copy_runs(const Single*, Index, Index, Single*, Index);
template void copy_runs(const Double*, Index, Index, Double*, Index);

} // namespace nitido
