#include "solvers/block.hpp"

#include <array>
#include <atomic>

namespace nitido {
namespace {

// The variance of an empty cell over that of a full one. Larger values blur the model.
constexpr double variance_floor = 3e-5;

template <typename Real> bool has_finite_bound(const Cells<Real>& cells, int threads) {
    std::atomic<bool> found{false};
    for_each_row(cells.shape, threads, [&](Index layer, Index row, Index /*first*/) {
        const Real* lower = cells.lower.row(layer, row);
        const Real* upper = cells.upper.row(layer, row);
        for (Index i = 0; i < cells.shape.columns && !found; ++i) {
            if (std::isfinite(lower[i]) || std::isfinite(upper[i])) {
                found = true;
            }
        }
    });
    return found;
}

// The mean magnitude of the 3 x 3 cells around each cell of a row, over `ceiling` and at most 1.
// Weights from single cells let noise break a body into specks.
template <typename Real>
NITIDO_VECTORIZED void fullness(const Real* south, const Real* centre, const Real* north,
                                Index count, Real ceiling, Real* __restrict result) {
    const Real scale = 1 / (9 * ceiling);
    const auto column = [&](Index i) {
        return std::abs(south[i]) + std::abs(centre[i]) + std::abs(north[i]);
    };
    const auto mean = [&](Index west, Index i, Index east) {
        return std::min(scale * (column(west) + column(i) + column(east)), Real{1});
    };
    for (Index i = 1; i + 1 < count; ++i) {
        result[i] = mean(i - 1, i, i + 1);
    }
    result[0] = mean(0, 0, std::min<Index>(1, count - 1));
    result[count - 1] = mean(std::max<Index>(count - 2, 0), count - 1, count - 1);
}

// values = prior * (values^(2 - norm) + floor)
template <typename Real>
NITIDO_VECTORIZED void focus(const Real* prior, Index count, double norm, Real* __restrict values) {
    const auto apply = [&](const auto& power) {
        for (Index i = 0; i < count; ++i) {
            values[i] = prior[i] * (power(values[i]) + static_cast<Real>(variance_floor));
        }
    };
    if (norm == 1) {
        apply([](Real value) { return value; });
    } else if (norm == 0) {
        apply([](Real value) { return value * value; });
    } else {
        apply([&](Real value) { return std::pow(value, static_cast<Real>(2 - norm)); });
    }
}

// Cells on a bound keep their value. Sparing only the frozen ones would cut notches into a body
// wherever the gradient changes sign.
template <typename Real>
NITIDO_VECTORIZED void forget_row(const Real* model, const Real* lower, const Real* upper,
                                  Index count, Real fraction, Real* __restrict forgotten) {
    for (Index i = 0; i < count; ++i) {
        const Real room = std::min(upper[i] - model[i], model[i] - lower[i]);
        const Real part = fraction * model[i];
        forgotten[i] = room > 0 ? part : 0;
    }
}

template <typename Real>
NITIDO_VECTORIZED Real copy_and_find_peak(const Real* source, Index count,
                                          Real* __restrict target) {
    constexpr Index lanes = 16;
    std::array<Real, lanes> peaks{};
    for (Index first = 0; first < count; first += lanes) {
        for (Index lane = 0; lane < std::min(lanes, count - first); ++lane) {
            target[first + lane] = source[first + lane];
            peaks[lane] = std::max(peaks[lane], std::abs(source[first + lane]));
        }
    }
    return std::ranges::max(peaks);
}

} // namespace

template <typename Real>
LocalBlock<Real>::LocalBlock(std::shared_ptr<Operator<Real>> sensitivity, const Cells<Real>& cells,
                             Writable<Real> model)
    : sensitivity_(std::move(sensitivity)), cells_(cells), threads_(sensitivity_->threads()),
      bounded_(has_finite_bound(cells, threads_)), model_(model), variance_(model.size()),
      step_(model.size()), scratch_(model.size()) {}

template <typename Real> void LocalBlock<Real>::set_variances(const Reweighting& rule) {
    const Index columns = cells_.shape.columns;
    for_each_row(cells_.shape, threads_, [&](Index layer, Index row, Index first) {
        const Real* prior = cells_.prior.row(layer, row);
        if (rule.ceiling == 0 || rule.norm == 2) {
            std::copy_n(prior, columns, &variance_[first]);
            return;
        }
        const Real* centre = &model_[first];
        fullness(row > 0 ? centre - columns : centre, centre,
                 row + 1 < cells_.shape.rows ? centre + columns : centre, columns,
                 static_cast<Real>(rule.ceiling), &variance_[first]);
        focus(prior, columns, rule.norm, &variance_[first]);
    });
}

template <typename Real>
void LocalBlock<Real>::reweight(const Reweighting& rule, View<Real> residual,
                                Writable<Real> forgotten) {
    set_variances(rule);
    if (bounded_) {
        sensitivity_->adjoint(residual, scratch_);
        freeze_on_bounds<Real>(cells_, model_, scratch_, variance_, threads_);
    }
    forgetting_ = static_cast<Real>(rule.forgetting);
    if (forgetting_ == 0) {
        std::ranges::fill(forgotten, Real{0});
        return;
    }
    for_each_row(cells_.shape, threads_, [&](Index layer, Index row, Index first) {
        forget_row(&model_[first], cells_.lower.row(layer, row), cells_.upper.row(layer, row),
                   cells_.shape.columns, forgetting_, &step_[first]);
    });
    sensitivity_->apply(step_, forgotten);
}

template <typename Real> void LocalBlock<Real>::gram(View<Real> data, Writable<Real> result) {
    sensitivity_->gram(variance_, data, result);
}

template <typename Real> void LocalBlock<Real>::complete_step(View<Real> dual) {
    sensitivity_->adjoint(dual, scratch_);
    parallel_chunks(std::ssize(model_), threads_, [&](Index first, Index count) {
        const bool forgets = forgetting_ > 0;
        for (Index i = first; i < first + count; ++i) {
            step_[i] = (variance_[i] * scratch_[i]) - (forgets ? step_[i] : 0);
        }
    });
}

template <typename Real> void LocalBlock<Real>::try_step(double length, Writable<Real> predicted) {
    clipped_step<Real>(cells_, model_, length, step_, scratch_, threads_);
    sensitivity_->apply(scratch_, predicted);
}

template <typename Real> double LocalBlock<Real>::accept() {
    return std::ranges::max(
        parallel_map(std::ssize(model_), threads_, [&](Index first, Index count) {
            return copy_and_find_peak(&scratch_[first], count, &model_[first]);
        }));
}

template class LocalBlock<float>;
template class LocalBlock<double>;

} // namespace nitido
