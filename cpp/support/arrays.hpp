// Index, view and storage types that the whole core shares.
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <span>
#include <stdexcept>
#include <vector>

// Compiles a hot loop for AVX2 as well, and picks the version when the library loads. AVX-512 gains
// only where a loop waits for arithmetic rather than for memory.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                            \
    !defined(__SANITIZE_ADDRESS__)
#define NITIDO_VECTORIZED __attribute__((target_clones("avx2", "default"), flatten))
#define NITIDO_WIDELY_VECTORIZED                                                                   \
    __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
#else
#define NITIDO_VECTORIZED
#define NITIDO_WIDELY_VECTORIZED
#endif

// Tells the compiler that the iterations of the next loop touch different values, and that it is to
// be vectorized as a loop rather than unrolled.
#if defined(__GNUC__) && !defined(__clang__)
#define NITIDO_INDEPENDENT _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#else
#define NITIDO_INDEPENDENT
#endif

// Written as plain loops, complex products and transposes take three times as long.
#ifdef __has_builtin
#if __has_builtin(__builtin_shufflevector)
#define NITIDO_SHUFFLES
#endif
#endif

#ifdef __GNUC__
#define NITIDO_PREFETCH __builtin_prefetch
#else
#define NITIDO_PREFETCH static_cast<void>
#endif

namespace nitido {

using Index = std::int64_t;

template <typename Value> using View = std::span<const Value>;
template <typename Value> using Writable = std::span<Value>;

// FFTW reuses a plan only on arrays that are aligned like the ones it was made for.
void* allocate_aligned(std::size_t bytes);
void free_aligned(void* memory, std::size_t bytes);

template <typename Value> struct AlignedAllocator {
    using value_type = Value;

    AlignedAllocator() = default;
    template <typename Other> explicit AlignedAllocator(const AlignedAllocator<Other>& /*other*/) {}

    Value* allocate(std::size_t count) {
        return static_cast<Value*>(allocate_aligned(count * sizeof(Value)));
    }
    void deallocate(Value* values, std::size_t count) {
        free_aligned(values, count * sizeof(Value));
    }
    bool operator==(const AlignedAllocator&) const = default;
};

template <typename Value> using Array = std::vector<Value, AlignedAllocator<Value>>;

// A column-major matrix, as LAPACK wants it.
template <typename Real> class Matrix {
  public:
    Matrix() = default;
    Matrix(Index rows, Index columns) : rows_(rows), columns_(columns), values_(rows * columns) {}

    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index columns() const { return columns_; }
    [[nodiscard]] Real* data() { return values_.data(); }
    [[nodiscard]] const Real* data() const { return values_.data(); }

    Real& operator()(Index row, Index column) { return values_[(column * rows_) + row]; }
    Real operator()(Index row, Index column) const { return values_[(column * rows_) + row]; }

    [[nodiscard]] Writable<Real> column(Index column) {
        return Writable<Real>(values_).subspan(column * rows_, rows_);
    }
    [[nodiscard]] View<Real> column(Index column) const {
        return View<Real>(values_).subspan(column * rows_, rows_);
    }

    // Keeps the leading columns; new ones are zero.
    void resize_columns(Index columns) {
        values_.resize(rows_ * columns);
        columns_ = columns;
    }

  private:
    Index rows_ = 0;
    Index columns_ = 0;
    Array<Real> values_;
};

inline Index divide_up(Index value, Index divisor) { return (value + divisor - 1) / divisor; }

template <typename Number> Number square(Number value) { return value * value; }

inline void require(bool condition, const char* message) {
    if (!condition) {
        throw std::invalid_argument(message);
    }
}

} // namespace nitido
