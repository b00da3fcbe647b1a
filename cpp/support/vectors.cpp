#include "support/vectors.hpp"

#include <array>

#include "support/parallel.hpp"

namespace nitido {
namespace {

// Separate running sums let the compiler vectorize without reordering, so the result is the same
// on every instruction set.
template <typename Real>
NITIDO_VECTORIZED double chunk_dot(const Real* left, const Real* right, Index count) {
    constexpr Index lanes = 16;
    std::array<double, lanes> sums{};
    Index i = 0;
    for (; i + lanes <= count; i += lanes) {
        for (Index lane = 0; lane < lanes; ++lane) {
            sums[lane] +=
                static_cast<double>(left[i + lane]) * static_cast<double>(right[i + lane]);
        }
    }
    for (; i < count; ++i) {
        sums[0] += static_cast<double>(left[i]) * static_cast<double>(right[i]);
    }
    return std::accumulate(sums.begin(), sums.end(), 0.0);
}

template <typename Real>
NITIDO_VECTORIZED void chunk_add_scaled(double factor, const Real* source, Real* target,
                                        Index count) {
    const auto rounded = static_cast<Real>(factor);
    for (Index i = 0; i < count; ++i) {
        target[i] += rounded * source[i];
    }
}

} // namespace

template <typename Real> double dot(View<Real> left, View<Real> right, int threads) {
    if (std::ssize(left) <= chunk_length) {
        return chunk_dot(left.data(), right.data(), std::ssize(left));
    }
    return parallel_sum(std::ssize(left), threads, [&](Index first, Index count) {
        return chunk_dot(&left[first], &right[first], count);
    });
}

template <typename Real>
void assign_scaled(double factor, View<Real> source, Writable<Real> target, int threads) {
    parallel_chunks(std::ssize(target), threads, [&](Index first, Index count) {
        const auto rounded = static_cast<Real>(factor);
        for (Index i = first; i < first + count; ++i) {
            target[i] = rounded * source[i];
        }
    });
}

template <typename Real>
void add_scaled(double factor, View<Real> source, Writable<Real> target, int threads) {
    parallel_chunks(std::ssize(target), threads, [&](Index first, Index count) {
        chunk_add_scaled(factor, &source[first], &target[first], count);
    });
}

template <typename Real>
void multiply(View<Real> left, View<Real> right, Writable<Real> target, int threads) {
    parallel_chunks(std::ssize(target), threads, [&](Index first, Index count) {
        for (Index i = first; i < first + count; ++i) {
            target[i] = left[i] * right[i];
        }
    });
}

template <typename Real>
std::vector<double> orthogonalize(const Matrix<Real>& basis, Index count, Writable<Real> vector,
                                  int threads) {
    std::vector<double> found;
    found.reserve(count + 1);
    // One pass over the vector removes a component and measures the next.
    for (Index column = 0; column <= count; ++column) {
        const Real* next = column < count ? basis.column(column).data() : vector.data();
        found.push_back(parallel_sum(basis.rows(), threads, [&](Index first, Index length) {
            if (column > 0) {
                chunk_add_scaled(-found.back(), &basis.column(column - 1)[first], &vector[first],
                                 length);
            }
            return chunk_dot(next + first, &vector[first], length);
        }));
    }
    found.back() = std::sqrt(found.back());
    return found;
}

template double dot(View<float>, View<float>, int);
template double dot(View<double>, View<double>, int);
template void assign_scaled(double, View<float>, Writable<float>, int);
template void assign_scaled(double, View<double>, Writable<double>, int);
template void add_scaled(double, View<float>, Writable<float>, int);
template void add_scaled(double, View<double>, Writable<double>, int);
template void multiply(View<float>, View<float>, Writable<float>, int);
template void multiply(View<double>, View<double>, Writable<double>, int);
template std::vector<double> orthogonalize(const Matrix<float>&, Index, Writable<float>, int);
template std::vector<double> orthogonalize(const Matrix<double>&, Index, Writable<double>, int);

} // namespace nitido
