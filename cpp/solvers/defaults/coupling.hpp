// How the values that share a cell bear on each other.
#pragma once

#include <bit>
#include <memory>
#include <type_traits>

#include "solvers/defaults/covariance.hpp"
#include "solvers/problem.hpp"

namespace nitido {

enum class Kind : std::uint8_t {
    scalar,    // one value, within its bounds
    vector,    // components, within the ball that fits in their bounds
    fractions, // from zero to one, and so is their sum
};

// What a block's cells hold. Arrays have all the cells of one value, and then those of the next.
template <typename Real> struct Contents {
    std::vector<Cells<Real>> values;
    Neighbours neighbours;
    Kind kind = Kind::scalar;
    // The unit vector along which many of the vectors are expected to point.
    std::array<double, 3> usual_direction{};
    // So many of the lowest layers may be solved on wide cells, if they are deep. They must have no
    // air, and bounds that do not vary within a layer. The model must then start at zero.
    Index even_layers = 0;
};

template <typename Real, typename Test>
bool all_in_layer(const CellValues<Real>& values, const Shape& shape, Index layer,
                  const Test& test) {
    for (Index row = 0; row < (values.row_stride == 0 ? 1 : shape.rows); ++row) {
        if (!std::all_of(values.row(layer, row), values.row(layer, row) + shape.columns, test)) {
            return false;
        }
    }
    return true;
}

template <typename Real> bool is_bounded(const Cells<Real>& cells) {
    const auto is_open = [](Real bound) { return std::isinf(bound); };
    for (Index layer = 0; layer < cells.shape.layers; ++layer) {
        if (!all_in_layer(cells.lower, cells.shape, layer, is_open) ||
            !all_in_layer(cells.upper, cells.shape, layer, is_open)) {
            return true;
        }
    }
    return false;
}

// The marks that a block keeps for each value.
inline constexpr unsigned falling = 1; // the last gradient was towards lower values
inline constexpr unsigned held = 2;    // on a limit, and so never forgotten
inline constexpr unsigned pressed = 4; // the last gradient was against a limit that values share

// A cell this near a shared limit is on it, since a projection onto the limit is rounded.
inline constexpr double nearly_one = 1 - 1e-5;

template <typename Real> NITIDO_VECTORIZED Real largest_magnitude(const Real* values, Index count) {
    // Magnitudes are ordered as their bits are, and only the maximum of integers is vectorized.
    using Bits = std::conditional_t<sizeof(Real) == 4, std::int32_t, std::int64_t>;
    Bits largest = 0;
    for (Index i = 0; i < count; ++i) {
        largest = std::max(largest, std::bit_cast<Bits>(std::abs(values[i])));
    }
    return std::bit_cast<Real>(largest);
}

// What several values add to the focusing of one. Their covariance is P S K S Pᵀ, where P is a
// small matrix in each cell.
template <typename Real> class Coupling {
  public:
    Coupling() = default;
    Coupling(const Coupling&) = delete;
    Coupling(Coupling&&) = delete;
    Coupling& operator=(const Coupling&) = delete;
    Coupling& operator=(Coupling&&) = delete;
    virtual ~Coupling() = default;

    // Returns the size by which each value is reweighted, or one size for all of a cell's
    // values. It may be written to `scratch`.
    virtual View<Real> magnitudes(View<Real> model, Writable<Real> scratch) = 0;

    // Amends the marks after a new gradient, for the limits that values share.
    virtual void note_gradient(View<Real> model, View<Real> gradient,
                               Writable<std::uint8_t> marks) = 0;

    // Marks the values on those limits, and settles P for a step.
    virtual void prepare(View<Real> model, Writable<Real> deviations,
                         Writable<std::uint8_t> marks) = 0;

    // Multiplies by P or by its transpose.
    virtual void turn(Writable<Real> step, bool transposed) const = 0;

    // Brings a trial within the shared limits. Returns its largest magnitude, given that of any one
    // value.
    [[nodiscard]] virtual double confine(Writable<Real> trial, double peak) const = 0;
};

} // namespace nitido
