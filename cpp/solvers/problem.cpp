#include "solvers/problem.hpp"

#include "support/vectors.hpp"

namespace nitido {
namespace {

NITIDO_VECTORIZED void freeze_row(const double* model, const double* descent, const double* lower,
                                  const double* upper, Index count, double* __restrict variance) {
    for (Index i = 0; i < count; ++i) {
        variance[i] = has_room(model[i], lower[i], upper[i], descent[i] < 0) ? variance[i] : 0;
    }
}

} // namespace

bool has_stalled(const std::vector<double>& misfits, double least) {
    return misfits.size() > 3 && misfits[misfits.size() - 4] - misfits.back() < least;
}

template <typename Real>
double to_residual(View<Real> data, Writable<Real> predicted, int threads) {
    return parallel_sum(std::ssize(data), threads, [&](Index first, Index count) {
        const Writable<Real> chunk = predicted.subspan(first, count);
        for (Index i = 0; i < count; ++i) {
            chunk[i] = data[first + i] - chunk[i];
        }
        return dot<Real>(chunk, chunk);
    });
}

template <typename Real> Array<Real> expand(const CellValues<Real>& values, const Shape& shape) {
    Array<Real> result(shape.size());
    for_each_row(shape, 1, [&](Index layer, Index row, Index first) {
        std::copy_n(values.row(layer, row), shape.columns, &result[first]);
    });
    return result;
}

template <typename Real> Array<Real> free_prior(const Cells<Real>& cells) {
    Array<Real> prior = expand(cells.prior, cells.shape);
    for_each_row(cells.shape, 1, [&](Index layer, Index row, Index first) {
        for (Index i = 0; i < cells.shape.columns; ++i) {
            if (cells.lower.row(layer, row)[i] == cells.upper.row(layer, row)[i]) {
                prior[first + i] = 0;
            }
        }
    });
    return prior;
}

template <typename Real> Array<double> depth_weights(const Cells<Real>& cells) {
    const Array<Real> prior = expand(cells.prior, cells.shape);
    Array<double> weights(prior.size());
    std::ranges::transform(prior, weights.begin(),
                           [](double value) { return value > 0 ? 1 / std::sqrt(value) : 0; });
    return weights;
}

void clipped_step(const Cells<double>& cells, View<double> model, double length, View<double> step,
                  Writable<double> target, int threads) {
    for_each_row(cells.shape, threads, [&](Index layer, Index row, Index first) {
        const double* lower = cells.lower.row(layer, row);
        const double* upper = cells.upper.row(layer, row);
        for (Index i = 0; i < cells.shape.columns; ++i) {
            const double value = model[first + i] + (length * step[first + i]);
            target[first + i] = std::min(std::max(value, lower[i]), upper[i]);
        }
    });
}

void freeze_on_bounds(const Cells<double>& cells, View<double> model, View<double> descent,
                      Writable<double> variance, int threads) {
    for_each_row(cells.shape, threads, [&](Index layer, Index row, Index first) {
        freeze_row(&model[first], &descent[first], cells.lower.row(layer, row),
                   cells.upper.row(layer, row), cells.shape.columns, &variance[first]);
    });
}

template double to_residual(View<float>, Writable<float>, int);
template Array<float> expand(const CellValues<float>&, const Shape&);
template Array<float> free_prior(const Cells<float>&);
template Array<double> depth_weights(const Cells<float>&);

template double to_residual(View<double>, Writable<double>, int);
template Array<double> expand(const CellValues<double>&, const Shape&);
template Array<double> free_prior(const Cells<double>&);
template Array<double> depth_weights(const Cells<double>&);

} // namespace nitido
