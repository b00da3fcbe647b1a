#include "solvers/defaults/flattening.hpp"

namespace nitido {

// The forward differences of one row of cells. At the mesh's edge the neighbour is the cell itself.
template <typename Real> struct Flattening<Real>::Neighbourhood {
    std::array<const Real*, 3> model; // this row, and those north of it and above it
    std::array<const Real*, 3> prior;
    std::array<Real, 3> slopes;

    // `east` is the next cell of the row. A difference that would reach into the air is zero.
    [[nodiscard]] std::array<Real, 3> gradient(Index i, Index east) const {
        const auto difference = [&](int axis, int line, Index other) {
            const Real step = slopes[axis] * (model[line][other] - model[0][i]);
            return std::min(prior[0][i], prior[line][other]) > 0 ? step : 0;
        };
        return {difference(0, 0, east), difference(1, 1, i), difference(2, 2, i)};
    }

    [[nodiscard]] Real largest_prior(Index i, Index east) const {
        return std::max(std::max(prior[0][i], prior[0][east]), std::max(prior[1][i], prior[2][i]));
    }
};

namespace {

// Kept from call to call, it halves the steps that a momentum which starts anew would need.
constexpr double momentum = 0.8;

// The rows that this many steps touch at once stay in cache.
constexpr Index steps_a_sweep = 6;

// Calls `update(step, is_dual, row)` for the model and then the dual of each step, on every row. A
// row's model needs the last dual of the row before it, and its dual needs the model of the row
// after it, so each step can follow one row behind the last. Threads take bands of rows that narrow
// with each step, and then the wedges between them; their number does not change the result.
template <typename Update> void sweep(Index rows, Index steps, int threads, const Update& update) {
    const auto run = [&](Index begin, Index begin_shift, Index end, Index end_shift) {
        for (Index front = begin; front < end + (2 * steps); ++front) {
            for (Index step = 0; step < steps; ++step) {
                const Index row = front - step;
                const Index first = begin + (begin_shift * step);
                const Index stop = end + (end_shift * step);
                if (row >= first && row < stop) {
                    update(step, false, row);
                }
                if (row > first + std::min<Index>(begin_shift, 0) &&
                    row <= stop + std::min<Index>(end_shift, 0)) {
                    update(step, true, row - 1);
                }
            }
        }
    };
    const Index bands = std::clamp<Index>(rows / (2 * steps), 1, threads);
    const auto edge = [&](Index band) { return band * rows / bands; };
    parallel_for(bands, threads, [&](Index band, int /*worker*/) {
        run(edge(band), band > 0 ? 1 : 0, edge(band + 1), band + 1 < bands ? -1 : 0);
    });
    parallel_for(bands - 1, threads,
                 [&](Index band, int /*worker*/) { run(edge(band + 1), -1, edge(band + 1), 1); });
}

// The lines of a row's state.
constexpr Index dual_line = 0;
constexpr Index extrapolated_line = 3;
constexpr Index radius_line = 6;
constexpr Index lines = 7;

template <typename Real, typename Neighbourhood>
NITIDO_WIDELY_VECTORIZED void dual_row(const Neighbourhood nearby, Index count, Real step,
                                       Index line, Real* state) {
    const auto update = [&](Index i, Index east) {
        const auto gradient = nearby.gradient(i, east);
        const Real rate = step / std::max(nearby.largest_prior(i, east), Real{1e-18F});
        const Real radius = state[(radius_line * line) + i];
        for (int axis = 0; axis < 3; ++axis) {
            Real& dual = state[((dual_line + axis) * line) + i];
            Real& extrapolated = state[((extrapolated_line + axis) * line) + i];
            const Real moved = extrapolated + (rate * gradient[axis]);
            const Real next = std::min(std::max(moved, -radius), radius);
            extrapolated = next + (static_cast<Real>(momentum) * (next - dual));
            dual = next;
        }
    };
    NITIDO_INDEPENDENT
    for (Index i = 0; i < count - 1; ++i) {
        update(i, i + 1);
    }
    update(count - 1, count - 1);
}

// `duals` are this row's, then those of the cells west, south and below.
template <typename Real>
NITIDO_WIDELY_VECTORIZED void
model_row(const Real* input, const std::array<const Real*, 3> limits,
          const std::array<const Real*, 6> duals, const std::array<Real, 6> weights,
          const std::array<Real, 2> shrinkage, Index count, Real* __restrict output) {
    const auto [prior, lower, upper] = limits;
    for (Index i = 0; i < count; ++i) {
        Real divergence = 0;
        for (int term = 0; term < 6; ++term) {
            divergence += weights[term] * duals[term][i];
        }
        const Real moved = input[i] + (prior[i] * divergence);
        const Real shrunk = moved - std::min(std::max(moved, -shrinkage[0]), shrinkage[1]);
        output[i] = std::min(std::max(shrunk, lower[i]), upper[i]);
    }
}

} // namespace

template <typename Real>
Flattening<Real>::Flattening(const Cells<Real>& cells, const std::vector<double>& spacings,
                             double compactness, double negative, int threads)
    : cells_(cells), compactness_(static_cast<Real>(compactness)),
      negative_(static_cast<Real>(negative)), threads_(threads),
      line_(divide_up(cells.shape.columns + 1, 8) * 8),
      state_((cells.shape.rows + 1) * cells.shape.layers * lines * line_) {
    require(std::ssize(spacings) == cells.shape.layers + 1, "the spacings do not match the mesh");
    // A zero before the first layer and after the last stands for the faces of the mesh.
    for (const double spacing : spacings) {
        slopes_.push_back(static_cast<Real>(1 / spacing));
    }
    slopes_.insert(slopes_.begin() + 2, 0);
    slopes_.push_back(0);
    reweight(state_, 1, 1);
}

// An empty row comes first and each line ends in a zero, so every cell has duals behind it.
template <typename Real> Real* Flattening<Real>::state_of(Index layer, Index row) {
    return &state_[(((row + 1) * cells_.shape.layers) + layer) * lines * line_];
}

template <typename Real>
auto Flattening<Real>::around(Index layer, Index row, Index first, const Real* model) const
    -> Neighbourhood {
    const Shape& shape = cells_.shape;
    const Index north = row + 1 < shape.rows ? 1 : 0;
    const Index up = layer + 1 < shape.layers ? 1 : 0;
    const Real* here = model + first;
    return {.model = {here, here + (north * shape.columns), here + (up * shape.layer_size())},
            .prior = {cells_.prior.row(layer, row), cells_.prior.row(layer, row + north),
                      cells_.prior.row(layer + up, row)},
            .slopes = {slopes_[0], slopes_[1], slopes_[layer + 3]}};
}

template <typename Real>
void Flattening<Real>::reweight(View<Real> model, double scale, double norm) {
    const Index count = cells_.shape.columns;
    const double typical = 0.1 * scale * std::max(slopes_[0], slopes_[1]);
    for_each_row(cells_.shape, threads_, [&](Index layer, Index row, Index first) {
        const Neighbourhood nearby = around(layer, row, first, model.data());
        Real* state = state_of(layer, row);
        // The dual's momentum belongs to the old weights.
        std::copy_n(state + (dual_line * line_), 3 * line_, state + (extrapolated_line * line_));
        for (Index i = 0; i < count; ++i) {
            const Index east = std::min(i + 1, count - 1);
            double weight = 1;
            if (norm != 1) {
                const auto [along, across, up] = nearby.gradient(i, east);
                weight = std::pow(0.5 + (std::hypot(along, across, up) / typical), norm - 1);
            }
            state[(radius_line * line_) + i] =
                static_cast<Real>(weight / std::max<double>(nearby.prior[0][i], 1e-18));
        }
    });
}

template <typename Real>
void Flattening<Real>::update_model(Index row, View<Real> input, Real threshold,
                                    Writable<Real> output) {
    const Shape& shape = cells_.shape;
    const std::array<Index, 3> strides{1, shape.layers * lines * line_, lines * line_};
    for (Index layer = 0; layer < shape.layers; ++layer) {
        const Index first = ((layer * shape.rows) + row) * shape.columns;
        std::array<const Real*, 6> duals{};
        for (int axis = 0; axis < 3; ++axis) {
            duals[axis] = state_of(layer, row) + ((extrapolated_line + axis) * line_);
            duals[axis + 3] = duals[axis] - strides[axis];
        }
        std::array<Real, 6> weights{slopes_[0],  slopes_[1],  slopes_[layer + 3],
                                    -slopes_[0], -slopes_[1], -slopes_[layer + 2]};
        for (Real& weight : weights) {
            weight *= threshold;
        }
        // The step to zero below the mesh counts too, or bodies would grow roots to avoid it.
        const Real sparsity = compactness_ + (layer == 0 ? slopes_[3] : 0);
        model_row<Real>(&input[first],
                        {cells_.prior.row(layer, row), cells_.lower.row(layer, row),
                         cells_.upper.row(layer, row)},
                        duals, weights, {threshold * sparsity / negative_, threshold * sparsity},
                        shape.columns, &output[first]);
    }
}

template <typename Real>
void Flattening<Real>::update_dual(Index row, View<Real> model, Real threshold) {
    const Shape& shape = cells_.shape;
    for (Index layer = 0; layer < shape.layers; ++layer) {
        const Index first = ((layer * shape.rows) + row) * shape.columns;
        const Real steepest =
            std::max({slopes_[layer + 2], slopes_[layer + 3],
                      slopes_[std::min<Index>(layer + 4, std::ssize(slopes_) - 1)]});
        const Real curvature = 4 * (square(slopes_[0]) + square(slopes_[1]) + square(steepest));
        dual_row<Real>(around(layer, row, first, model.data()), shape.columns,
                       1 / (threshold * curvature), line_, state_of(layer, row));
    }
}

template <typename Real>
void Flattening<Real>::apply(View<Real> input, double threshold, Index steps,
                             Writable<Real> output) {
    const auto rounded = static_cast<Real>(threshold);
    // One more half of a step gives the model of the last dual.
    for (Index done = 0; done <= steps; done += steps_a_sweep) {
        sweep(cells_.shape.rows, std::min(steps_a_sweep, steps + 1 - done), threads_,
              [&](Index step, bool is_dual, Index row) {
                  if (!is_dual) {
                      update_model(row, input, rounded, output);
                  } else if (done + step < steps) {
                      update_dual(row, output, rounded);
                  }
              });
    }
}

template class Flattening<float>;
template class Flattening<double>;

} // namespace nitido
