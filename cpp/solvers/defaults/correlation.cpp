#include "solvers/defaults/correlation.hpp"

#include <cmath>
#include <utility>

#include "support/transposition.hpp"
#include "support/vectors.hpp"

// Along one axis, with r the correlation of neighbours, K v is the result y of
//     b[i] = v[i] + r b[i + 1]   and then   y[i] = (1 - r²) b[i] + r y[i - 1],   y[0] = b[0].
// Between sheared rows, the neighbour is shifted. Beyond its ends, a row that has been through its
// own recursions falls exponentially, so K stays exact at the sides of the mesh.
// Sheared layers have no such rule. For them K is F W Fᵀ, with W the correlation within layers and
// F the recursion y[i] = sqrt(1 - r²) w[i] + r y[i + 1] down the dip. It starts afresh where the
// dip enters by a side of the mesh, so cells are less correlated there.

namespace nitido {
namespace {

// Columns are taken in strips that stay in cache between the two recursions.
constexpr Index strip_width = 1024;
// Keeps the recursions from decaying through the air into subnormal numbers, which are slow.
constexpr double negligible = 1e-24;

// values = share * values + factor * other
template <typename Real>
NITIDO_VECTORIZED void blend(Real share, Real factor, const Real* other, Index count,
                             Real* __restrict values) {
    for (Index i = 0; i < count; ++i) {
        values[i] = (share * values[i]) + (factor * other[i]);
    }
}

template <typename Real>
NITIDO_VECTORIZED void weigh(const Real* weights, Real offset, Index count,
                             Real* __restrict values) {
    for (Index i = 0; i < count; ++i) {
        values[i] = (weights[i] * values[i]) + offset;
    }
}

// sums += factor * weights * values
template <typename Real>
NITIDO_VECTORIZED void add_weighted(Real factor, const Real* weights, const Real* values,
                                    Index count, Real* __restrict sums) {
    for (Index i = 0; i < count; ++i) {
        sums[i] += factor * (weights[i] * values[i]);
    }
}

// values[i] += factor * other[i - shift], where `other` falls by `decay` a cell beyond its ends.
template <typename Real>
void add_shifted(Real factor, const Real* other, Index shift, Real decay, Index count,
                 Real* values) {
    const Index outside = std::min(std::abs(shift), count);
    blend<Real>(1, factor, other + (shift < 0 ? outside : 0), count - outside,
                values + (shift > 0 ? outside : 0));
    Real value = factor * other[shift > 0 ? 0 : count - 1];
    if (std::abs(shift) > count) {
        value *= std::pow(decay, static_cast<Real>(std::abs(shift) - count));
    }
    for (Index i = outside - 1; i >= 0 && std::abs(value) > static_cast<Real>(negligible); --i) {
        value *= decay;
        values[shift > 0 ? i : count - 1 - i] += value;
    }
}

// values = weights * (share * values + factor * other)
template <typename Real>
NITIDO_VECTORIZED void blend_and_weigh(Real share, Real factor, const Real* other,
                                       const Real* weights, Index count, Real* __restrict values) {
    for (Index i = 0; i < count; ++i) {
        values[i] = weights[i] * ((share * values[i]) + (factor * other[i]));
    }
}

// Both recursions, for rows that lie on their side.
template <typename Real>
NITIDO_VECTORIZED void along_rows(Real factor, Index columns, Real* values) {
    std::array<Real, rows_on_side> last{};
    const auto advance = [&](Real share, Real* __restrict column) {
        for (Index row = 0; row < rows_on_side; ++row) {
            column[row] = last[row] = (share * column[row]) + (factor * last[row]);
        }
    };
    for (Index i = columns - 1; i >= 0; --i) {
        advance(1, values + (i * rows_on_side));
    }
    for (Index i = 1; i < columns; ++i) {
        advance(1 - square(factor), values + (i * rows_on_side));
    }
}

// The product of two correlations, or zero where that would lead to subnormal numbers.
template <typename Real> Real fallen(Real correlation, Real factor) {
    return correlation * factor > static_cast<Real>(1e-10) ? correlation * factor : 0;
}

constexpr auto nothing_more = [](Index /*first*/) {};

} // namespace

template <typename Real>
Correlation<Real>::Correlation(const Shape& shape, const Neighbours& neighbours, int threads,
                               double gain)
    : shape_(shape), east_(static_cast<Real>(neighbours.east)),
      north_(static_cast<Real>(neighbours.north)), rounded_(neighbours.rounded),
      shallow_layers_(neighbours.shallow_layers), gain_(static_cast<Real>(gain)),
      from_top_(shape.layers, 1), shear_(neighbours.shear), threads_(threads) {
    const auto fits = [](const std::vector<Index>& shifts, Index length) {
        return shifts.empty() || std::ssize(shifts) == length - 1;
    };
    require(fits(shear_.rows_east, shape.rows) && fits(shear_.layers_east, shape.layers) &&
                shear_.layers_north.size() == shear_.layers_east.size(),
            "the shear does not match the mesh");
    shear_.rows_east.resize(shape.rows - 1);
    require(std::ssize(neighbours.upward) == shape.layers - 1 && shallow_layers_ <= shape.layers,
            "the correlations do not match the mesh");
    for (const double factor : neighbours.upward) {
        upward_.push_back(static_cast<Real>(factor));
    }
    for (Index layer = shape.layers - 2; layer >= 0; --layer) {
        from_top_[layer] = fallen(from_top_[layer + 1], upward_[layer]);
    }
}

template <typename Real>
void Correlation<Real>::apply(View<Real> deviations, Writable<Real> cells, View<Real> from_above,
                              Writable<Real> below) const {
    const Index size = shape_.layer_size();
    if (!shear_.layers_east.empty()) {
        require(from_above.empty() && below.empty(), "sheared layers must be in one tier");
        up_the_dip(deviations, cells);
        parallel_for(shape_.layers, threads_, [&](Index layer, int /*worker*/) {
            within_layer(&cells[layer * size], nothing_more);
        });
        down_the_dip(deviations, cells);
        return;
    }
    along_columns(deviations, cells, below);
    parallel_for(shape_.layers + 1, threads_, [&](Index layer, int /*worker*/) {
        if (layer == shape_.layers) {
            if (!below.empty()) {
                within_layer(below.data(), nothing_more);
                assign_scaled<Real>(gain_, below, below);
            }
            return;
        }
        Real* values = &cells[layer * size];
        const Real* above = from_above.empty() ? &deviations[layer * size] : from_above.data();
        const Real factor = from_above.empty() ? 0 : from_top_[layer];
        within_layer(values, [&](Index first) {
            blend_and_weigh(gain_, factor, above + first, &deviations[(layer * size) + first],
                            shape_.columns, values + first);
        });
    });
}

// Calls `body(lower, upper, count)` for each run of a layer's cells that have a neighbour above.
template <typename Real>
template <typename Body>
void Correlation<Real>::for_each_link(Index layer, Writable<Real> cells, const Body& body) const {
    const Index east = shear_.layers_east[layer];
    const Index count = shape_.columns - std::abs(east);
    for_each_row(
        {.layers = 1, .rows = shape_.rows, .columns = shape_.columns}, threads_,
        [&](Index /*layer*/, Index row, Index first) {
            const Index above = row + shear_.layers_north[layer];
            if (count > 0 && above >= 0 && above < shape_.rows) {
                Real* lower =
                    &cells[(layer * shape_.layer_size()) + first + std::max<Index>(-east, 0)];
                body(lower, lower + shape_.layer_size() + ((above - row) * shape_.columns) + east,
                     count);
            }
        });
}

template <typename Real>
void Correlation<Real>::up_the_dip(View<Real> deviations, Writable<Real> cells) const {
    parallel_chunks(shape_.size(), threads_, [&](Index first, Index count) {
        weigh(&deviations[first], static_cast<Real>(negligible), count, &cells[first]);
    });
    for (Index layer = 0; layer + 1 < shape_.layers; ++layer) {
        const Real share = std::sqrt(1 - square(upward_[layer]));
        for_each_link(layer, cells, [&](Real* lower, Real* upper, Index count) {
            blend<Real>(1, upward_[layer], lower, count, upper);
            blend<Real>(share, 0, upper, count, lower);
        });
    }
}

template <typename Real>
void Correlation<Real>::down_the_dip(View<Real> deviations, Writable<Real> cells) const {
    for (Index layer = shape_.layers - 2; layer >= 0; --layer) {
        const Real share = std::sqrt(1 - square(upward_[layer]));
        for_each_link(layer, cells, [&](Real* lower, const Real* upper, Index count) {
            blend<Real>(share, upward_[layer], upper, count, lower);
        });
    }
    multiply<Real>(deviations, cells, cells, threads_);
}

template <typename Real>
void Correlation<Real>::along_columns(View<Real> deviations, Writable<Real> cells,
                                      Writable<Real> below) const {
    const Index size = shape_.layer_size();
    const Index top = shape_.layers - 1;
    parallel_for(divide_up(size, strip_width), threads_, [&](Index strip, int /*worker*/) {
        const Index first = strip * strip_width;
        const Index count = std::min(strip_width, size - first);
        for (Index layer = top; layer >= 0; --layer) {
            Real* values = &cells[(layer * size) + first];
            weigh(&deviations[(layer * size) + first], static_cast<Real>(negligible), count,
                  values);
            if (layer < top) {
                blend<Real>(1, upward_[layer], values + size, count, values);
            }
        }
        if (!below.empty()) {
            for (Index i = first; i < first + count; ++i) {
                const Real from_below = std::exchange(below[i], cells[i]);
                cells[i] += from_below;
            }
        }
        for (Index layer = 1; layer <= top; ++layer) {
            Real* values = &cells[(layer * size) + first];
            const Real factor = upward_[layer - 1];
            blend<Real>(1 - square(factor), factor, values - size, count, values);
        }
    });
}

template <typename Real>
template <typename Finish>
void Correlation<Real>::within_layer(Real* values, const Finish& finish) const {
    if (rounded_) {
        one_pass(values, nothing_more);
    }
    one_pass(values, finish);
}

template <typename Real> void Correlation<Real>::blur(Writable<Real> cells) const {
    // A row of ones sums to this, far from its ends. A short row holds no more than its length.
    const auto gain = [](double factor, Index length) {
        return std::min((1 + factor) / (1 - factor), static_cast<double>(length));
    };
    const double scale = 1 / (gain(east_, shape_.columns) * gain(north_, shape_.rows));
    parallel_for(shallow_layers_, threads_, [&](Index below_top, int /*worker*/) {
        const Index layer = shape_.layers - 1 - below_top;
        const Writable<Real> values =
            cells.subspan(layer * shape_.layer_size(), shape_.layer_size());
        for (Real& value : values) {
            value = (static_cast<Real>(scale) * value) + static_cast<Real>(negligible);
        }
        one_pass(values.data(), nothing_more);
    });
}

// Calls `finish(first_cell)` for each row as soon as it is done with, while it is in cache.
template <typename Real>
template <typename Finish>
void Correlation<Real>::one_pass(Real* values, const Finish& finish) const {
    const Index columns = shape_.columns;
    const auto at = [&](Index row) { return values + (row * columns); };
    Array<Real> on_side(rows_on_side * columns);
    // Rows from here on have been through their own recursions.
    Index done = shape_.rows;
    for (Index row = shape_.rows - 1; row >= 0; --row) {
        if (row < done) {
            const Index count = std::min(done, rows_on_side);
            done -= count;
            turn_on_side(at(done), columns, count, columns, on_side.data());
            along_rows(east_, columns, on_side.data());
            turn_back(on_side.data(), count, columns, at(done));
        }
        if (row + 1 < shape_.rows) {
            add_shifted(north_, at(row + 1), -shear_.rows_east[row], east_, columns, at(row));
        }
    }
    std::vector<Real> so_far; // the part of a row that comes from itself and the rows before it
    for (Index row = 0; row < shape_.rows; ++row) {
        if (row + 1 < shape_.rows && shear_.rows_east[row] == 0) {
            blend<Real>(1 - square(north_), north_, at(row), columns, at(row + 1));
        } else if (row + 1 < shape_.rows) {
            const Index shift = shear_.rows_east[row];
            so_far.assign(at(row), at(row + 1));
            add_shifted(-north_, at(row + 1), -shift, east_, columns, so_far.data());
            add_shifted(north_, so_far.data(), shift, east_, columns, at(row + 1));
        }
        finish(row * columns);
    }
}

template <typename Real>
void Correlation<Real>::sum_upward(View<Real> deviations, View<Real> cells,
                                   Writable<Real> top) const {
    const Index size = shape_.layer_size();
    parallel_chunks(size, threads_, [&](Index first, Index count) {
        std::fill_n(&top[first], count, Real{0});
        for (Index layer = 0; layer < shape_.layers; ++layer) {
            const Index start = (layer * size) + first;
            add_weighted(from_top_[layer], &deviations[start], &cells[start], count, &top[first]);
        }
    });
}

template class Correlation<float>;
template class Correlation<double>;

} // namespace nitido
