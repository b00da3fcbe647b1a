#include "solvers/defaults/block.hpp"

#include "solvers/defaults/directions.hpp"
#include "solvers/defaults/fractions.hpp"
#include "solvers/defaults/wide_cells.hpp"
#include "support/elementary.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// The variance of an empty cell over that of a full one. Larger values blur the model.
constexpr double variance_floor = 3e-5;

// The mean magnitude of the 3 x 3 cells around each cell of a row, over the ceiling and at most 1.
// Weights from single cells let noise break a body into specks.
template <typename Real>
NITIDO_VECTORIZED void fullness(const Real* south, const Real* centre, const Real* north,
                                Index count, const Reweighting& rule, Real* __restrict result) {
    const auto scale = static_cast<Real>(1 / (9 * rule.ceiling));
    const auto magnitude = [opposite = static_cast<Real>(-rule.negative)](Real value) {
        return std::max(value, opposite * value);
    };
    const auto column = [&](Index i) {
        return magnitude(south[i]) + magnitude(centre[i]) + magnitude(north[i]);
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

// A wide cell is such a mean already.
template <typename Real>
NITIDO_VECTORIZED void wide_fullness(const Real* values, Index count, const Reweighting& rule,
                                     Real* __restrict result) {
    const auto scale = static_cast<Real>(1 / rule.ceiling);
    const auto opposite = static_cast<Real>(-rule.negative);
    for (Index i = 0; i < count; ++i) {
        result[i] = std::min(scale * std::max(values[i], opposite * values[i]), Real{1});
    }
}

// Turns fullness into deviations: the root of prior * (values^(2 - norm) + floor).
template <typename Real>
NITIDO_VECTORIZED void focus(const Real* prior, Index count, double norm, Real* __restrict values) {
    const auto apply = [&](const auto& power) {
        for (Index i = 0; i < count; ++i) {
            values[i] =
                std::sqrt(prior[i] * (power(values[i]) + static_cast<Real>(variance_floor)));
        }
    };
    if (norm == 1) {
        apply([](Real value) { return value; });
    } else if (norm == 0) {
        apply([](Real value) { return value * value; });
    } else {
        apply([&](Real value) { return power_of_fraction(value, static_cast<Real>(2 - norm)); });
    }
}

template <typename Real>
NITIDO_VECTORIZED void mark_negative(const Real* values, Index count,
                                     std::uint8_t* __restrict marks) {
    for (Index i = 0; i < count; ++i) {
        marks[i] = static_cast<std::uint8_t>((marks[i] & held) | (values[i] < 0 ? falling : 0U));
    }
}

// Cells on a bound are never forgotten. Sparing only the frozen ones would cut notches into a body
// wherever the gradient changes sign.
template <typename Row, typename Real>
NITIDO_VECTORIZED void freeze(const Row cells, Real* __restrict deviations,
                              std::uint8_t* __restrict marks) {
    for (Index i = 0; i < cells.count; ++i) {
        const Real value = cells.model[i];
        const Real lower = cells.lower[i];
        const Real upper = cells.upper[i];
        const bool is_falling = (marks[i] & falling) != 0;
        deviations[i] = has_room(value, lower, upper, is_falling) ? deviations[i] : 0;
        marks[i] = static_cast<std::uint8_t>(
            (marks[i] & ~held) | (std::min(value - lower, upper - value) > 0 ? 0U : held));
    }
}

// Returns whether any is not zero.
template <typename Real>
NITIDO_VECTORIZED bool copy_held(const Real* model, const std::uint8_t* marks, Index count,
                                 Real* __restrict target) {
    unsigned any = 0;
    for (Index i = 0; i < count; ++i) {
        const Real value = model[i];
        target[i] = (marks[i] & held) != 0 ? value : 0;
        any |= static_cast<unsigned>(target[i] != 0);
    }
    return any != 0;
}

template <typename Row, typename Real>
NITIDO_VECTORIZED void step_row(const Row cells, const Real* steps, const std::uint8_t* marks,
                                Real forgetting, Real length, Real* __restrict trial) {
    for (Index i = 0; i < cells.count; ++i) {
        const Real value = cells.model[i];
        const Real step = steps[i] - (forgetting * ((marks[i] & held) != 0 ? 0 : value));
        trial[i] = std::min(std::max(value + (length * step), cells.lower[i]), cells.upper[i]);
    }
}

template <typename Real>
std::unique_ptr<Coupling<Real>> make_coupling(const Contents<Real>& contents, const Tiers& tiers,
                                              int threads) {
    if (contents.kind == Kind::scalar) {
        require(contents.values.size() == 1, "a scalar has one value");
        return nullptr;
    }
    return contents.kind == Kind::vector ? couple_as_vectors(contents, tiers, threads)
                                         : couple_as_fractions(contents, tiers, threads);
}

} // namespace

template <typename Real> struct Block<Real>::Row {
    const Real* model;
    const Real* lower;
    const Real* upper;
    const Real* prior;
    Index first;
    Index count;
    Index index; // among the rows of the regular mesh
};

template <typename Real>
Block<Real>::Block(std::shared_ptr<Operator<Real>> sensitivity, const Contents<Real>& contents,
                   Writable<Real> model)
    : sensitivity_(std::move(sensitivity)), values_(contents.values),
      tiers_(tiers_of(contents, *sensitivity_)),
      is_bounded_(std::ranges::any_of(values_, is_bounded<Real>)),
      threads_(sensitivity_->threads()), covariance_(tiers_, contents.neighbours, threads_),
      coupling_(make_coupling(contents, tiers_, threads_)),
      wide_priors_(wide_priors(contents, tiers_, threads_)), result_(model),
      tiered_model_(tiers_.wide.layers > 0 ? values_.size() * tiers_.size() : 0),
      model_(tiered_model_.empty() ? model : tiered_model_), deviations_(model_.size()),
      step_(model_.size()), marks_(model_.size()), trial_(model_.size()) {}

template <typename Real>
template <typename Body>
void Block<Real>::for_each_row_of_values(const Body& body) {
    for (Index value = 0; value < std::ssize(values_); ++value) {
        const Cells<Real>& cells = values_[value];
        const View<Real> wide_prior = part(View<Real>(wide_priors_), value);
        const Index start = value * tiers_.size();
        // The bounds of a wide layer are the same everywhere, so any part of a row serves.
        for_each_row(tiers_, threads_, [&](Index layer, Index row, Index first, Index count) {
            body(Row{.model = &model_[start + first],
                     .lower = cells.lower.row(layer, row),
                     .upper = cells.upper.row(layer, row),
                     .prior = layer < tiers_.wide.layers ? &wide_prior[first]
                                                         : cells.prior.row(layer, row),
                     .first = start + first,
                     .count = count,
                     .index = (((value * cells.shape.layers) + layer) * cells.shape.rows) + row});
        });
    }
}

template <typename Real>
template <typename Span>
Span Block<Real>::part(Span all, Index value) const {
    const std::size_t size = all.size() / values_.size();
    return all.subspan(value * size, size);
}

template <typename Real> void Block<Real>::find_gradient(View<Real> dual) {
    sensitivity_->adjoint(dual, step_);
    if (!is_bounded_) {
        return;
    }
    parallel_chunks(std::ssize(step_), threads_, [&](Index first, Index count) {
        mark_negative(&step_[first], count, &marks_[first]);
    });
    if (coupling_) {
        coupling_->note_gradient(model_, step_, marks_);
    }
}

template <typename Real> void Block<Real>::find_fullness(const Reweighting& rule) {
    const View<Real> magnitudes = coupling_ ? coupling_->magnitudes(model_, trial_) : model_;
    for (Index start = 0; start < std::ssize(model_); start += tiers_.size()) {
        const Writable<Real> result = Writable<Real>(deviations_).subspan(start, tiers_.size());
        if (start >= std::ssize(magnitudes)) {
            assign_scaled<Real>(1, View<Real>(deviations_).first(result.size()), result, threads_);
            continue;
        }
        for_each_row(tiers_, threads_, [&](Index layer, Index row, Index first, Index count) {
            const Real* centre = &magnitudes[start + first];
            if (rule.is_coarse || layer < tiers_.wide.layers) {
                wide_fullness(centre, count, rule, &result[first]);
                return;
            }
            fullness(row > 0 ? centre - count : centre, centre,
                     row + 1 < tiers_.regular.rows ? centre + count : centre, count, rule,
                     &result[first]);
        });
        // Otherwise sources that began under a line would only ever grow there.
        covariance_.blur(result);
    }
}

template <typename Real>
void Block<Real>::reweight(const Reweighting& rule, Writable<Real> held_field) {
    const bool focuses = rule.ceiling > 0 && rule.norm != 2;
    if (focuses) {
        find_fullness(rule);
    }
    for_each_row_of_values([&](const Row& row) {
        Real* deviations = &deviations_[row.first];
        if (focuses) {
            focus(row.prior, row.count, rule.norm, deviations);
        } else {
            std::transform(row.prior, row.prior + row.count, deviations,
                           [](Real value) { return std::sqrt(value); });
        }
        if (is_bounded_) {
            freeze(row, deviations, &marks_[row.first]);
        }
    });
    if (coupling_) {
        coupling_->prepare(model_, deviations_, marks_);
    }
    forgetting_ = static_cast<Real>(rule.forgetting);
    const auto copy_chunk = [&](Index first, Index count) {
        return copy_held(&model_[first], &marks_[first], count, &trial_[first]) ? 1.0 : 0.0;
    };
    if (is_bounded_ && forgetting_ != 0 &&
        parallel_sum(std::ssize(model_), threads_, copy_chunk) > 0) {
        sensitivity_->apply(trial_, held_field);
    } else {
        std::ranges::fill(held_field, Real{0});
    }
}

template <typename Real> void Block<Real>::gram(View<Real> data, Writable<Real> result) {
    sensitivity_->adjoint(data, step_);
    correlate();
    sensitivity_->apply(step_, result);
}

template <typename Real> void Block<Real>::direct(View<Real> dual) {
    find_gradient(dual);
    correlate();
}

// Multiplies the step by C.
template <typename Real> void Block<Real>::correlate() {
    if (coupling_) {
        coupling_->turn(step_, true);
    }
    for (Index value = 0; value < std::ssize(values_); ++value) {
        covariance_.apply(part(View<Real>(deviations_), value), part(Writable<Real>(step_), value));
    }
    if (coupling_) {
        coupling_->turn(step_, false);
    }
}

template <typename Real> double Block<Real>::try_step(double length, Writable<Real> predicted) {
    std::vector<Real> peaks(result_.size() / tiers_.regular.columns);
    for_each_row_of_values([&](const Row& row) {
        Real* trial = &trial_[row.first];
        step_row(row, &step_[row.first], &marks_[row.first], forgetting_, static_cast<Real>(length),
                 trial);
        peaks[row.index] = largest_magnitude(trial, row.count);
    });
    double peak = std::ranges::max(peaks);
    if (coupling_) {
        peak = coupling_->confine(trial_, peak);
    }
    if (!predicted.empty()) {
        sensitivity_->apply(trial_, predicted);
    }
    return peak;
}

template <typename Real> void Block<Real>::accept() {
    assign_scaled<Real>(1, trial_, model_, threads_);
}

template <typename Real> void Block<Real>::write_model() {
    if (!tiered_model_.empty()) {
        spread_to_mesh<Real>(tiers_, model_, result_, threads_);
    }
}

template class Block<float>;
template class Block<double>;

} // namespace nitido
