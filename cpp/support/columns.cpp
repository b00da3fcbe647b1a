#include "support/columns.hpp"

#include <array>

#include "support/parallel.hpp"

namespace nitido {
namespace {

// Columns that are taken together share the loads and stores of the other vector.
constexpr std::size_t widest = 4;

template <typename Real, std::size_t Width> using Panel = std::array<const Real*, Width>;

template <typename Real> View<Real> column_of(const Matrix<Real>& matrix, std::size_t column) {
    return matrix.column(static_cast<Index>(column));
}

template <typename Real> View<Real> column_of(View<Array<Real>> arrays, std::size_t column) {
    return arrays[column];
}

// Calls `body(column, panel)` with the first `count` columns from row `first`, a few at a time.
template <typename Real, std::size_t Width = widest, typename Basis, typename Body>
void for_each_panel(const Basis& basis, std::size_t count, Index first, const Body& body,
                    std::size_t column = 0) {
    for (; column + Width <= count; column += Width) {
        Panel<Real, Width> panel{};
        for (std::size_t i = 0; i < Width; ++i) {
            panel[i] = &column_of(basis, column + i)[first];
        }
        body(column, panel);
    }
    if constexpr (Width > 1) {
        for_each_panel<Real, Width / 2>(basis, count, first, body, column);
    }
}

// Separate running sums let the compiler vectorize without reordering.
template <typename Sum, typename Real, std::size_t Width>
NITIDO_VECTORIZED void panel_dots(const Panel<Real, Width> panel, const Real* vector, Index count,
                                  double* results) {
    constexpr Index lanes = 64 / sizeof(Sum);
    std::array<std::array<Sum, lanes>, Width> sums{};
    Index i = 0;
    for (; i + lanes <= count; i += lanes) {
        for (std::size_t column = 0; column < Width; ++column) {
            NITIDO_INDEPENDENT
            for (Index lane = 0; lane < lanes; ++lane) {
                sums[column][lane] +=
                    static_cast<Sum>(panel[column][i + lane]) * static_cast<Sum>(vector[i + lane]);
            }
        }
    }
    for (std::size_t column = 0; column < Width; ++column) {
        const double rest = std::inner_product(vector + i, vector + count, panel[column] + i, 0.0,
                                               std::plus{}, std::multiplies<Sum>{});
        results[column] = std::accumulate(sums[column].begin(), sums[column].end(), rest);
    }
}

template <typename Real, std::size_t Width>
NITIDO_VECTORIZED void add_panel(const Panel<Real, Width> panel, double factor,
                                 const double* coefficients, Real* __restrict target, Index count) {
    std::array<Real, Width> factors{};
    for (std::size_t column = 0; column < Width; ++column) {
        factors[column] = static_cast<Real>(factor * coefficients[column]);
    }
    for (Index i = 0; i < count; ++i) {
        Real sum = target[i];
        for (std::size_t column = 0; column < Width; ++column) {
            sum += factors[column] * panel[column][i];
        }
        target[i] = sum;
    }
}

// Within a chunk, sums are kept as `Sum`.
template <typename Sum, typename Real, typename Basis>
std::vector<double> products(const Basis& basis, std::size_t count, View<Real> vector,
                             int threads) {
    const auto of_chunk = [&](Index first, Index length) {
        std::vector<double> dots(count);
        for_each_panel<Real>(basis, count, first, [&](std::size_t column, auto panel) {
            panel_dots<Sum>(panel, &vector[first], length, &dots[column]);
        });
        return dots;
    };
    std::vector<double> result(count);
    for (const auto& dots : parallel_map(std::ssize(vector), threads, of_chunk)) {
        std::ranges::transform(result, dots, result.begin(), std::plus{});
    }
    return result;
}

template <typename Real, typename Basis>
void add_to_chunk(double factor, const Basis& basis, View<double> coefficients, Index first,
                  Index count, Writable<Real> target) {
    for_each_panel<Real>(basis, coefficients.size(), first, [&](std::size_t column, auto panel) {
        add_panel(panel, factor, &coefficients[column], &target[first], count);
    });
}

} // namespace

template <typename Real>
void combine(const Matrix<Real>& basis, View<double> coefficients, Writable<Real> result,
             int threads) {
    parallel_chunks(basis.rows(), threads, [&](Index first, Index count) {
        std::fill_n(&result[first], count, Real{0});
        add_to_chunk(1, basis, coefficients, first, count, result);
    });
}

template <typename Real>
std::vector<double> components(const Matrix<Real>& basis, Index count, View<Real> vector,
                               int threads) {
    return products<double>(basis, count, vector.first(basis.rows()), threads);
}

template <typename Real>
std::vector<double> rough_components(View<Array<Real>> columns, View<Real> vector, int threads) {
    return products<Real>(columns, columns.size(), vector, threads);
}

template <typename Real>
void add_combination(double factor, View<Array<Real>> columns, View<double> coefficients,
                     Writable<Real> target, int threads) {
    parallel_chunks(std::ssize(target), threads, [&](Index first, Index count) {
        add_to_chunk(factor, columns, coefficients, first, count, target);
    });
}

template void combine(const Matrix<float>&, View<double>, Writable<float>, int);
template void combine(const Matrix<double>&, View<double>, Writable<double>, int);
template std::vector<double> components(const Matrix<float>&, Index, View<float>, int);
template std::vector<double> components(const Matrix<double>&, Index, View<double>, int);
template std::vector<double> rough_components(View<Array<float>>, View<float>, int);
template std::vector<double> rough_components(View<Array<double>>, View<double>, int);
template void add_combination(double, View<Array<float>>, View<double>, Writable<float>, int);
template void add_combination(double, View<Array<double>>, View<double>, Writable<double>, int);

} // namespace nitido
