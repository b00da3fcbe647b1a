#include "support/resampling.hpp"

#include <array>

#include "support/parallel.hpp"
#include "support/transposition.hpp"

namespace nitido {
namespace {

// The weighted sum of some lines of `count` values, the first of which is at `source`.
template <bool adds, typename Real>
void combine_lines(View<double> weights, const Real* source, Index stride, Index count,
                   Real* __restrict target) {
    const auto combine_run = [&](Index first, auto width) {
        // Compilers clear an array more slowly than they fill it with the first term.
        std::array<Real, decltype(width)::value> sums;
        const auto first_weight = static_cast<Real>(weights.empty() ? 0 : weights[0]);
        for (Index i = 0; i < width; ++i) {
            sums[i] = first_weight * source[first + i];
        }
        for (Index line = 1; line < std::ssize(weights); ++line) {
            const auto weight = static_cast<Real>(weights[line]);
            for (Index i = 0; i < width; ++i) {
                sums[i] += weight * source[(line * stride) + first + i];
            }
        }
        for (Index i = 0; i < width; ++i) {
            if constexpr (adds) {
                sums[i] += target[first + i];
            }
            target[first + i] = sums[i];
        }
        return first + width;
    };
    Index first = 0;
    while (first + rows_on_side <= count) {
        first = combine_run(first, std::integral_constant<Index, rows_on_side>{});
    }
    while (first + 4 <= count) {
        first = combine_run(first, std::integral_constant<Index, 4>{});
    }
    while (first < count) {
        first = combine_run(first, std::integral_constant<Index, 1>{});
    }
}

// Multiplies by some rows of a matrix. `source` holds the lines from `first_line` on.
template <typename Real>
NITIDO_VECTORIZED void multiply_lines(View<Banded::Run> rows, const Real* source, Index first_line,
                                      Index stride, Index count, bool adds, Real* target) {
    for (const Banded::Run& run : rows) {
        const Real* lines = source + ((run.first - first_line) * stride);
        if (adds) {
            combine_lines<true>(run.weights, lines, stride, count, target);
        } else {
            combine_lines<false>(run.weights, lines, stride, count, target);
        }
        target += count;
    }
}

} // namespace

void Banded::add(Index row, Index column, double weight) {
    Run& run = rows[row];
    if (run.weights.empty()) {
        run.first = column;
    } else if (column < run.first) {
        run.weights.insert(run.weights.begin(), run.first - column, 0);
        run.first = column;
    }
    run.weights.resize(std::max(run.end(), column + 1) - run.first);
    run.weights[column - run.first] += weight;
}

Banded transposed(const Banded& matrix) {
    Banded result(matrix.columns, std::ssize(matrix.rows));
    for (Index line = 0; line < std::ssize(matrix.rows); ++line) {
        const Banded::Run& run = matrix.rows[line];
        for (Index entry = run.first; entry < run.end(); ++entry) {
            result.add(entry, line, run.weights[entry - run.first]);
        }
    }
    return result;
}

Banded operator*(const Banded& left, const Banded& right) {
    Banded result(std::ssize(left.rows), right.columns);
    for (Index row = 0; row < std::ssize(left.rows); ++row) {
        const Banded::Run& outer = left.rows[row];
        for (Index middle = outer.first; middle < outer.end(); ++middle) {
            const Banded::Run& inner = right.rows[middle];
            for (Index column = inner.first; column < inner.end(); ++column) {
                result.add(row, column,
                           outer.weights[middle - outer.first] *
                               inner.weights[column - inner.first]);
            }
        }
    }
    return result;
}

template <typename Real> struct Resampling<Real>::Scratch {
    Array<Real> between; // the two axes
    Array<Real> turned_source;
    Array<Real> turned_target;
};

template <typename Real>
Resampling<Real>::Resampling(Banded north, Banded east)
    : north_(std::move(north)), east_(std::move(east)), pieces_{0} {
    // The slower pass along easting is made on whichever side has fewer rows.
    for (Index row = 1; row < std::ssize(north_.rows); ++row) {
        const Index first = pieces_.back();
        if ((shrinks() ? row + 1 - first : north_.rows[row].end() - north_.rows[first].first) >
            rows_on_side) {
            pieces_.push_back(row);
        }
    }
    pieces_.push_back(std::ssize(north_.rows));
}

template <typename Real> Resampling<Real> Resampling<Real>::transposed() const {
    return {nitido::transposed(north_), nitido::transposed(east_)};
}

template <typename Real>
void Resampling<Real>::along_rows(const Real* source, Index stride, Index rows, Real* target,
                                  Scratch& scratch) const {
    const Index width = std::ssize(east_.rows);
    scratch.turned_source.resize(rows_on_side * east_.columns);
    scratch.turned_target.resize(rows_on_side * width);
    for (Index row = 0; row < rows; row += rows_on_side) {
        const Index count = std::min(rows_on_side, rows - row);
        turn_on_side(source + (row * stride), stride, count, east_.columns,
                     scratch.turned_source.data());
        multiply_lines<Real>(east_.rows, scratch.turned_source.data(), 0, rows_on_side,
                             rows_on_side, false, scratch.turned_target.data());
        turn_back(scratch.turned_target.data(), count, width, target + (row * width));
    }
}

template <typename Real>
void Resampling<Real>::apply_to_rows(const Planes& planes, Index first, Index last,
                                     Scratch& scratch) const {
    const auto rows = View<Banded::Run>(north_.rows).subspan(first, last - first);
    const Index width = std::ssize(east_.rows);
    Real* const target = planes.target + (first * width);
    if (shrinks() && !planes.adds) {
        scratch.between.resize((last - first) * east_.columns);
        multiply_lines(rows, planes.source, 0, planes.source_stride, east_.columns, false,
                       scratch.between.data());
        along_rows(scratch.between.data(), east_.columns, last - first, target, scratch);
        return;
    }
    const Index first_line = rows.front().first;
    const Index lines = rows.back().end() - first_line;
    scratch.between.resize(lines * width);
    along_rows(planes.source + (first_line * planes.source_stride), planes.source_stride, lines,
               scratch.between.data(), scratch);
    multiply_lines(rows, scratch.between.data(), first_line, width, width, planes.adds, target);
}

template <typename Real>
void Resampling<Real>::apply(const std::vector<Planes>& planes, int threads) const {
    const Index pieces = std::ssize(pieces_) - 1;
    std::vector<Scratch> scratch(threads);
    parallel_for(std::ssize(planes) * pieces, threads, [&](Index task, int worker) {
        const Index piece = task % pieces;
        apply_to_rows(planes[task / pieces], pieces_[piece], pieces_[piece + 1], scratch[worker]);
    });
}

template <typename Real>
void Resampling<Real>::apply(View<Real> source, Writable<Real> target, int threads,
                             bool adds) const {
    const Index source_size = north_.columns * east_.columns;
    const Index target_size = std::ssize(north_.rows) * std::ssize(east_.rows);
    std::vector<Planes> planes(std::ssize(target) / target_size);
    for (Index plane = 0; plane < std::ssize(planes); ++plane) {
        planes[plane] = {.source = &source[plane * source_size],
                         .source_stride = east_.columns,
                         .target = &target[plane * target_size],
                         .adds = adds};
    }
    apply(planes, threads);
}

template class Resampling<float>;
template class Resampling<double>;

} // namespace nitido
