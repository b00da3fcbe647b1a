#include "solvers/defaults/column_smoothing.hpp"

#include "solvers/defaults/column_preconditioner.hpp"

namespace nitido {
namespace {

// Empty layers below and above a column, so that every cell has all its neighbours.
constexpr Index margin = 2;
// A few are the rule. The limit ends a cycle between sets of free cells that are equally good.
constexpr int most_revisions = 30;

template <typename Real> constexpr Index cache_line = 64 / sizeof(Real);
template <typename Real> using Bands = ColumnSmoothing<Real>::Bands;

// One layer of a strip of columns.
template <typename Real> struct Level {
    using Lanes = ColumnSmoothing<Real>::Lanes;
    Lanes lower, upper, pull, model;
    Lanes is_free, was_clipped; // 0 or 1
    // Gaussian elimination among the free cells; the inverse pivot of any other is zero.
    Lanes inverse_pivot, coupling, step;
};

// Chooses the free cells and eliminates upward. Returns whether the choice has changed.
template <typename Real>
NITIDO_VECTORIZED bool eliminate(const Bands<Real>* bands, Index layers, Level<Real>* levels) {
    unsigned changed = 0;
    for (Index layer = margin; layer < margin + layers; ++layer) {
        Level<Real>& here = levels[layer];
        const Level<Real>& below = levels[layer - 1];
        const Level<Real>& lowest = levels[layer - 2];
        const auto& [diagonal, next, second] = bands[layer];
        NITIDO_INDEPENDENT
        for (Index i = 0; i < ColumnSmoothing<Real>::width; ++i) {
            const Real near = bands[layer - 1][1][i];
            const Real far = bands[layer - 2][2][i];
            const Real descent =
                here.pull[i] - (diagonal[i] * here.model[i]) -
                ((near * below.model[i]) + (far * lowest.model[i])) -
                ((next[i] * levels[layer + 1].model[i]) + (second[i] * levels[layer + 2].model[i]));
            const Real far_share = far * lowest.inverse_pivot[i];
            const Real coupling = near - (far_share * below.coupling[i]);
            const Real near_share = coupling * below.inverse_pivot[i];
            const Real pivot = diagonal[i] - (far_share * far) - (near_share * coupling);
            // A cell in the air has no pivot.
            const Real may_move = pivot > 0 ? 1 - here.was_clipped[i] : 0;
            const Real is_free =
                has_room(here.model[i], here.lower[i], here.upper[i], descent < 0) ? may_move : 0;
            changed |= static_cast<unsigned>(is_free != here.is_free[i]);
            here.is_free[i] = is_free;
            here.inverse_pivot[i] = is_free / (pivot > 0 ? pivot : 1);
            here.coupling[i] = coupling;
            here.step[i] = descent - (far_share * lowest.step[i]) - (near_share * below.step[i]);
        }
    }
    return changed != 0;
}

// Moves the free cells to their best values, and clips them. Returns whether any is on a bound.
template <typename Real>
NITIDO_VECTORIZED bool substitute(const Bands<Real>* bands, Index layers, Level<Real>* levels) {
    unsigned on_bound = 0;
    for (Index layer = margin + layers - 1; layer >= margin; --layer) {
        Level<Real>& here = levels[layer];
        const Level<Real>& above = levels[layer + 1];
        NITIDO_INDEPENDENT
        for (Index i = 0; i < ColumnSmoothing<Real>::width; ++i) {
            const Real rest = here.step[i] - (bands[layer][2][i] * levels[layer + 2].step[i]);
            here.step[i] = here.inverse_pivot[i] * (rest - (above.coupling[i] * above.step[i]));
            const Real moved = here.model[i] + here.step[i];
            const Real value = std::min(std::max(moved, here.lower[i]), here.upper[i]);
            here.model[i] = value;
            here.was_clipped[i] = value != moved ? 1 : 0;
            on_bound |= static_cast<unsigned>(value == here.lower[i]) |
                        static_cast<unsigned>(value == here.upper[i]);
        }
    }
    return on_bound != 0;
}

// Where a strip's lowest layer begins in the arrays of cells, and how many columns it has.
template <typename Real> struct Strip {
    Index row;
    Index column;
    Index count;
    Index following; // columns in the next strip
    const Real* step;
    Real* pull;
    Real* model;
};

template <typename Real>
NITIDO_VECTORIZED void load(const Cells<Real>& cells, const Strip<Real> strip, Real length,
                            Level<Real>* levels) {
    for (Index layer = 0; layer < cells.shape.layers; ++layer) {
        Level<Real>& here = levels[margin + layer];
        const Real* lower = cells.lower.row(layer, strip.row) + strip.column;
        const Real* upper = cells.upper.row(layer, strip.row) + strip.column;
        const Index first = layer * cells.shape.layer_size();
        // There are too many layers for the processor to see that each is read in order.
        for (Index i = strip.count; i < strip.count + strip.following; i += cache_line<Real>) {
            NITIDO_PREFETCH(&strip.step[first + i]);
            NITIDO_PREFETCH(&strip.pull[first + i]);
            NITIDO_PREFETCH(&strip.model[first + i]);
        }
        NITIDO_INDEPENDENT
        for (Index i = 0; i < strip.count; ++i) {
            here.pull[i] = strip.pull[first + i] += length * strip.step[first + i];
            here.model[i] = strip.model[first + i];
            here.lower[i] = lower[i];
            here.upper[i] = upper[i];
            here.is_free[i] = 0;
            here.was_clipped[i] = 0;
        }
    }
}

// Returns the step times the model's change.
template <typename Real>
NITIDO_VECTORIZED double store(const Level<Real>* levels, const Shape& shape,
                               const Strip<Real> strip) {
    std::array<Real, ColumnSmoothing<Real>::width> sums{};
    for (Index layer = 0; layer < shape.layers; ++layer) {
        const Index first = layer * shape.layer_size();
        NITIDO_INDEPENDENT
        for (Index i = 0; i < strip.count; ++i) {
            const Real value = levels[margin + layer].model[i];
            sums[i] += strip.step[first + i] * (value - strip.model[first + i]);
            strip.model[first + i] = value;
        }
    }
    return std::accumulate(sums.begin(), sums.end(), 0.0);
}

} // namespace

template <typename Real>
ColumnSmoothing<Real>::ColumnSmoothing(const Cells<Real>& cells,
                                       const std::vector<Stencil>& stencils, int threads,
                                       Writable<Real> model)
    : cells_(cells), threads_(threads), model_(model), pull_(model.size()) {
    std::ranges::fill(model, Real{0});
    const Shape& shape = cells.shape;
    const Index rows = cells.prior.row_stride == 0 ? 1 : shape.rows;
    bands_.resize(rows * divide_up(shape.columns, width) * (margin + shape.layers));
    parallel_for(rows, threads, [&](Index row, int /*worker*/) { set_bands(stencils, row); });
}

template <typename Real>
auto ColumnSmoothing<Real>::bands_of(Index row, Index first_column) -> Bands* {
    const Index strips = cells_.prior.row_stride == 0 ? 0 : divide_up(cells_.shape.columns, width);
    return &bands_[((row * strips) + (first_column / width)) * (margin + cells_.shape.layers)];
}

template <typename Real>
void ColumnSmoothing<Real>::set_bands(const std::vector<Stencil>& stencils, Index row) {
    Cells<Real> section = cells_;
    section.shape.rows = 1;
    section.prior.values = cells_.prior.row(0, row);
    const Shape& shape = section.shape;
    const auto found = column_bands(Differences(shape, stencils, depth_weights(section), 1));
    // A larger value would hold its cell no better, and might overflow.
    constexpr double largest = 1e30;
    for (Index column = 0; column < shape.columns; ++column) {
        Bands* bands = bands_of(row, column) + margin;
        for (Index layer = 0; layer < shape.layers; ++layer) {
            for (std::size_t band = 0; band < found.size(); ++band) {
                bands[layer][band][column % width] = static_cast<Real>(
                    std::clamp(found[band][(layer * shape.columns) + column], -largest, largest));
            }
        }
    }
}

template <typename Real> double ColumnSmoothing<Real>::pull(double length, View<Real> step) {
    const Shape& shape = cells_.shape;
    std::vector<double> sums(shape.rows);
    parallel_for(shape.rows, threads_, [&](Index row, int /*worker*/) {
        Array<Level<Real>> levels(shape.layers + (2 * margin));
        for (Index column = 0; column < shape.columns; column += width) {
            const Index first = (row * shape.columns) + column;
            const Index count = std::min(width, shape.columns - column);
            const Strip<Real> strip{.row = row,
                                    .column = column,
                                    .count = count,
                                    .following =
                                        std::min(width, shape.layer_size() - first - count),
                                    .step = &step[first],
                                    .pull = &pull_[first],
                                    .model = &model_[first]};
            const Bands* bands = bands_of(row, column);
            load(cells_, strip, static_cast<Real>(length), levels.data());
            for (int revision = 0; revision < most_revisions; ++revision) {
                if (!eliminate(bands, shape.layers, levels.data()) ||
                    !substitute(bands, shape.layers, levels.data())) {
                    break;
                }
            }
            sums[row] += store(levels.data(), shape, strip);
        }
    });
    return std::accumulate(sums.begin(), sums.end(), 0.0);
}

template class ColumnSmoothing<float>;
template class ColumnSmoothing<double>;

} // namespace nitido
