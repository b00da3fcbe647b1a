#include "solvers/defaults/directions.hpp"

#include "support/vectors.hpp"

namespace nitido {
namespace {

// The standard deviation along a body's direction over that across it. More sharpens the bodies,
// but keeps them from turning.
constexpr double preference = 1.35;
// Most bodies are induced, so one that points about the usual way has less need to turn. The
// preference rises to this as the cosine between the two goes from the next to one.
constexpr double usual_preference = 2.3;
constexpr double least_usual_cosine = 0.8;
// What the part of a vector across that direction counts for in the reweighting.
constexpr double weight_across = 0.1;

// The three components of a run of cells.
template <typename Value> struct Run {
    Value* __restrict east;
    Value* __restrict north;
    Value* __restrict up;

    Run(std::span<Value> all, Index first)
        : east(&all[first]), north(east + (all.size() / 3)), up(north + (all.size() / 3)) {}

    [[nodiscard]] auto dot(const auto& other, Index i) const {
        return (east[i] * other.east[i]) + (north[i] * other.north[i]) + (up[i] * other.up[i]);
    }
};

// The floor keeps a direction for empty cells, and the recursions out of subnormal numbers.
template <typename Real>
NITIDO_VECTORIZED void amplitudes(const Run<const Real> model, Index count,
                                  Real* __restrict result) {
    for (Index i = 0; i < count; ++i) {
        result[i] = std::sqrt(model.dot(model, i)) + static_cast<Real>(1e-7);
    }
}

// Finds the magnitude of the model that agrees with the axes. Gives each axis u the length for
// which P is I + u uᵀ.
template <typename Real>
NITIDO_VECTORIZED void align(const Run<const Real> model, const std::array<Real, 3> usual,
                             Index count, const Run<Real> axes, Real* __restrict magnitudes) {
    NITIDO_INDEPENDENT
    for (Index i = 0; i < count; ++i) {
        // Dividing first keeps the squares within the range of single precision.
        const Real largest = std::max(std::max(std::abs(axes.east[i]), std::abs(axes.north[i])),
                                      std::max(std::abs(axes.up[i]), static_cast<Real>(1e-30)));
        const Real east = axes.east[i] / largest;
        const Real north = axes.north[i] / largest;
        const Real up = axes.up[i] / largest;
        const Real scale =
            1 / std::sqrt(std::max(square(east) + square(north) + square(up), Real{1}));
        const Real cosine = scale * ((east * usual[0]) + (north * usual[1]) + (up * usual[2]));
        const Real nearness = std::max(cosine - static_cast<Real>(least_usual_cosine), Real{0}) /
                              static_cast<Real>(1 - least_usual_cosine);
        const Real length =
            std::sqrt(static_cast<Real>(preference - 1) +
                      (nearness * static_cast<Real>(usual_preference - preference)));
        axes.east[i] = length * scale * east;
        axes.north[i] = length * scale * north;
        axes.up[i] = length * scale * up;
        const Real along = model.dot(axes, i) / length;
        const Real across = std::max(model.dot(model, i) - square(along), Real{0});
        magnitudes[i] = std::sqrt(square(std::max(along, Real{0})) +
                                  (static_cast<Real>(square(weight_across)) * across));
    }
}

template <typename Real>
NITIDO_VECTORIZED void stretch(const Run<const Real> axes, Index count, const Run<Real> step) {
    NITIDO_INDEPENDENT
    for (Index i = 0; i < count; ++i) {
        const Real extra = step.dot(axes, i);
        step.east[i] += extra * axes.east[i];
        step.north[i] += extra * axes.north[i];
        step.up[i] += extra * axes.up[i];
    }
}

Neighbours within_layers(Neighbours neighbours) {
    std::ranges::fill(neighbours.upward, 0.0);
    return neighbours;
}

template <typename Real> class Vectors final : public Coupling<Real> {
  public:
    Vectors(const Contents<Real>& contents, const Tiers& tiers, int threads)
        : values_(contents.values), tiers_(tiers), size_(tiers.size()), threads_(threads),
          smoothing_(tiers, within_layers(contents.neighbours), threads), axes_(3 * size_),
          is_bounded_(is_bounded(values_[0])) {
        std::ranges::transform(contents.usual_direction, usual_.begin(),
                               [](double part) { return static_cast<Real>(part); });
    }

    View<Real> magnitudes(View<Real> model, Writable<Real> result) override {
        parallel_chunks(size_, threads_, [&](Index first, Index count) {
            amplitudes<Real>({model, first}, count, &result[first]);
        });
        assign_scaled<Real>(1, model, axes_, threads_);
        for (Index first = 0; first < 3 * size_; first += size_) {
            smoothing_.apply(result.first(size_), Writable<Real>(axes_).subspan(first, size_));
        }
        parallel_chunks(size_, threads_, [&](Index first, Index count) {
            align<Real>({model, first}, usual_, count, {axes_, first}, &result[first]);
        });
        has_axes_ = true;
        return result.first(size_);
    }

    void note_gradient(View<Real> model, View<Real> gradient,
                       Writable<std::uint8_t> marks) override {
        for_each_ball(model, [&](Index cell, const Vector& offset, Real /*radius*/) {
            Real outward = 0;
            for (Index axis = 0; axis < 3; ++axis) {
                outward += offset[axis] * gradient[(axis * size_) + cell];
            }
            if (outward > 0) {
                marks[cell] |= pressed;
            }
        });
    }

    void prepare(View<Real> model, Writable<Real> deviations,
                 Writable<std::uint8_t> marks) override {
        for_each_ball(model, [&](Index cell, const Vector& offset, Real radius) {
            if (length_of(offset) < static_cast<Real>(nearly_one) * radius) {
                return;
            }
            const bool is_frozen = (marks[cell] & pressed) != 0;
            for (Index i = cell; i < 3 * size_; i += size_) {
                marks[i] |= held;
                deviations[i] = is_frozen ? 0 : deviations[i];
            }
        });
    }

    void turn(Writable<Real> step, bool /*transposed*/) const override {
        if (has_axes_) {
            parallel_chunks(size_, threads_, [&](Index first, Index count) {
                stretch<Real>({axes_, first}, count, {step, first});
            });
        }
    }

    [[nodiscard]] double confine(Writable<Real> trial, double /*peak*/) const override {
        for_each_ball(trial, [&](Index cell, const Vector& offset, Real radius) {
            if (const Real length = length_of(offset); length > radius) {
                for (Index axis = 0; axis < 3; ++axis) {
                    trial[(axis * size_) + cell] -= (1 - (radius / length)) * offset[axis];
                }
            }
        });
        return std::ranges::max(parallel_map(size_, threads_, [&](Index first, Index count) {
            std::array<Real, chunk_length> sizes;
            amplitudes<Real>({trial, first}, count, sizes.data());
            return largest_magnitude(sizes.data(), count);
        }));
    }

  private:
    using Vector = std::array<Real, 3>;

    static Real length_of(const Vector& vector) {
        return std::sqrt(square(vector[0]) + square(vector[1]) + square(vector[2]));
    }

    // Calls `body(cell, offset, radius)` for each bounded cell, with its offset from the centre.
    template <typename Body> void for_each_ball(View<Real> model, const Body& body) const {
        if (!is_bounded_) {
            return;
        }
        for_each_row(tiers_, threads_, [&](Index layer, Index row, Index first, Index count) {
            std::array<const Real*, 3> lower{};
            std::array<const Real*, 3> upper{};
            for (Index axis = 0; axis < 3; ++axis) {
                lower[axis] = values_[axis].lower.row(layer, row);
                upper[axis] = values_[axis].upper.row(layer, row);
            }
            for (Index i = 0; i < count; ++i) {
                if (std::isfinite(upper[0][i])) {
                    Vector offset;
                    for (Index axis = 0; axis < 3; ++axis) {
                        offset[axis] = model[(axis * size_) + first + i] -
                                       ((lower[axis][i] + upper[axis][i]) / 2);
                    }
                    body(first + i, offset, (upper[0][i] - lower[0][i]) / 2);
                }
            }
        });
    }

    std::vector<Cells<Real>> values_;
    Tiers tiers_;
    Index size_;
    int threads_;
    Covariance<Real> smoothing_;
    Array<Real> axes_;
    Vector usual_{};
    bool is_bounded_;
    bool has_axes_ = false;
};

} // namespace

template <typename Real>
std::unique_ptr<Coupling<Real>> couple_as_vectors(const Contents<Real>& contents,
                                                  const Tiers& tiers, int threads) {
    require(contents.values.size() == 3, "a vector has three components");
    return std::make_unique<Vectors<Real>>(contents, tiers, threads);
}

template std::unique_ptr<Coupling<float>> couple_as_vectors(const Contents<float>&, const Tiers&,
                                                            int);
template std::unique_ptr<Coupling<double>> couple_as_vectors(const Contents<double>&, const Tiers&,
                                                             int);

} // namespace nitido
