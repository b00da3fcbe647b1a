#include "support/columns.hpp"

#include <array>

#include "support/parallel.hpp"

namespace nitido {
namespace {

// Columns that are taken together share the loads and stores of the other vector.
constexpr std::size_t widest = 4;

template <typename Real, std::size_t Width> using Panel = std::array<const Real*, Width>;

// Calls `body(column, panel)` with the first `count` columns from row `first`, a few at a time.
template <std::size_t Width = widest, typename Real, typename Body>
void for_each_panel(View<Array<Real>> columns, std::size_t count, Index first, const Body& body,
                    std::size_t column = 0) {
    for (; column + Width <= count; column += Width) {
        Panel<Real, Width> panel{};
        for (std::size_t i = 0; i < Width; ++i) {
            panel[i] = &columns[column + i][first];
        }
        body(column, panel);
    }
    if constexpr (Width > 1) {
        for_each_panel<Width / 2>(columns, count, first, body, column);
    }
}

// Separate running sums let the compiler vectorize without reordering.
template <typename Real, std::size_t Width>
NITIDO_VECTORIZED void panel_dots(const Panel<Real, Width> panel, const Real* vector, Index count,
                                  double* results) {
    constexpr Index lanes = 64 / sizeof(Real);
    std::array<std::array<Real, lanes>, Width> sums{};
    Index i = 0;
    for (; i + lanes <= count; i += lanes) {
        for (std::size_t column = 0; column < Width; ++column) {
            NITIDO_INDEPENDENT
            for (Index lane = 0; lane < lanes; ++lane) {
                sums[column][lane] += panel[column][i + lane] * vector[i + lane];
            }
        }
    }
    for (std::size_t column = 0; column < Width; ++column) {
        const double rest = std::inner_product(vector + i, vector + count, panel[column] + i, 0.0);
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

} // namespace

template <typename Real>
std::vector<double> rough_components(View<Array<Real>> columns, View<Real> vector, int threads) {
    const auto of_chunk = [&](Index first, Index count) {
        std::vector<double> dots(columns.size());
        for_each_panel(columns, columns.size(), first, [&](std::size_t column, auto panel) {
            panel_dots(panel, &vector[first], count, &dots[column]);
        });
        return dots;
    };
    std::vector<double> result(columns.size());
    for (const auto& dots : parallel_map(std::ssize(vector), threads, of_chunk)) {
        std::ranges::transform(result, dots, result.begin(), std::plus{});
    }
    return result;
}

template <typename Real>
void add_combination(double factor, View<Array<Real>> columns, View<double> coefficients,
                     Writable<Real> target, int threads) {
    parallel_chunks(std::ssize(target), threads, [&](Index first, Index count) {
        for_each_panel(columns, coefficients.size(), first, [&](std::size_t column, auto panel) {
            add_panel(panel, factor, &coefficients[column], &target[first], count);
        });
    });
}

template std::vector<double> rough_components(View<Array<float>>, View<float>, int);
template std::vector<double> rough_components(View<Array<double>>, View<double>, int);
template void add_combination(double, View<Array<float>>, View<double>, Writable<float>, int);
template void add_combination(double, View<Array<double>>, View<double>, Writable<double>, int);

} // namespace nitido
