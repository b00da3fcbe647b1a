#include "operators/prism.hpp"

#include <cmath>

#include "support/elementary.hpp"

namespace nitido {
namespace {

struct Corners {
    const double* east;
    const double* north;
    Index count;
};

// Computes one logarithm or angle at each corner, and hands it to `use`.
template <typename Term, typename Use>
NITIDO_VECTORIZED void add_term(const Corners corners, const double* distances, const Term term,
                                const Use use) {
    NITIDO_INDEPENDENT
    for (Index i = 0; i < corners.count; ++i) {
        use(i, corners.east[i], corners.north[i],
            term(corners.east[i], corners.north[i], distances[i]));
    }
}

// asinh(along / across), which unlike log(along + distance) is odd and does not cancel. On the
// axis the infinite log(across) is dropped: it is the same at both ends of an edge.
double edge_log(double along, double across_squared, double distance) {
    const double sum_squared = square(along + distance) + 1e-300;
    const double value =
        0.5 * logarithm(sum_squared / (across_squared > 1e-200 ? across_squared : 1));
    return along > 0 ? value : 0;
}

// Within a tenth of a millimetre, squared, a station is on a corner or in line with an edge.
constexpr double touching = 1e-8;

// along / (across² distance). In line with an edge the huge 1 / across² is dropped: it is the same
// at both ends, and its rounding would swamp the rest.
double edge_slope(double along, double across_squared, double distance) {
    if (across_squared > touching) {
        return along / (across_squared * distance);
    }
    return square(distance) > touching ? -1 / (distance * (distance + along)) : 0;
}

} // namespace

// The three angles at a corner sum to a right angle, so the tensor needs only two of them.
Kernel::Kernel(const std::array<double, 3>& gradient, const std::array<double, 6>& tensor,
               const std::array<double, 7>& third)
    : gradient_(gradient),
      tensor_{
          tensor[0] - tensor[2], tensor[1] - tensor[2], tensor[2], tensor[3], tensor[4], tensor[5]},
      third_(third) {}

NITIDO_VECTORIZED void Kernel::of_point(const Point& source, View<Point> stations,
                                        double* __restrict fields) const {
    for (std::size_t i = 0; i < stations.size(); ++i) {
        const double east = stations[i].east - source.east;
        const double north = stations[i].north - source.north;
        const double up = stations[i].upward - source.upward;
        const double inverse = 1 / std::sqrt((east * east) + (north * north) + (up * up));
        const double e = east * inverse;
        const double n = north * inverse;
        const double u = up * inverse;
        const double first = -((gradient_[0] * e) + (gradient_[1] * n) + (gradient_[2] * u));
        // The constructor has turned the vertical term into the two horizontal ones.
        const double second =
            (tensor_[0] * ((3 * e * e) - 1)) + (tensor_[1] * ((3 * n * n) - 1)) +
            (3 * ((tensor_[3] * e * n) + (tensor_[4] * e * u) + (tensor_[5] * n * u)));
        const double third = (((third_[0] * n) + (third_[2] * u)) * (3 - (15 * e * e))) +
                             (((third_[1] * e) + (third_[4] * u)) * (3 - (15 * n * n))) +
                             (((third_[3] * e) + (third_[5] * n)) * (3 - (15 * u * u))) -
                             (15 * third_[6] * e * n * u);
        fields[i] = inverse * inverse * (first + (inverse * (second + (inverse * third))));
    }
}

void Kernel::corners(View<double> east, View<double> north, double up,
                     const CornerRow& parts) const {
    first_and_second(east, north, up, parts);
    if (third_ != std::array<double, 7>{}) {
        add_third(east, north, up, parts);
    }
}

void Kernel::add_third(View<double> east, View<double> north, double up,
                       const CornerRow& parts) const {
    const double depth = std::abs(up);
    const double side = up > 0 ? 1 : -1;
    const auto [een, enn, eeu, euu, nnu, nuu, enu] = third_;
    for (Index i = 0; i < std::ssize(east); ++i) {
        const double x = east[i];
        const double y = north[i];
        const double r = std::sqrt(square(x) + square(y) + square(up));
        const double along_east = edge_slope(x, square(y) + square(up), r);
        const double along_north = edge_slope(y, square(x) + square(up), r);
        const double along_up = side * edge_slope(depth, square(x) + square(y), r);
        parts[even][i] -= square(r) > touching ? enu / r : 0;
        parts[odd_in_east][i] += (een * x * along_up) + (nuu * up * along_east);
        parts[odd_in_north][i] += (enn * y * along_up) + (euu * up * along_north);
        parts[odd_in_both][i] += (eeu * x * along_north) + (nnu * y * along_east);
    }
}

void Kernel::first_and_second(View<double> east, View<double> north, double up,
                              const CornerRow& parts) const {
    const double depth = std::abs(up);
    const double side = up > 0 ? 1 : -1;
    const Corners corners{.east = east.data(), .north = north.data(), .count = std::ssize(east)};
    const double pull_east = side * gradient_[0];
    const double pull_north = side * gradient_[1];
    const double pull_up = gradient_[2];
    const auto [ee, nn, uu, en, eu, nu] = tensor_;
    double* const in_east = parts[odd_in_east];
    double* const in_north = parts[odd_in_north];
    double* const in_both = parts[odd_in_both];
    // The even part holds the distances until the last term, which is the only one that it needs.
    double* const distances = parts[even];
    for (Index i = 0; i < corners.count; ++i) {
        distances[i] = std::sqrt(square(east[i]) + square(north[i]) + square(depth));
        in_east[i] = 0;
        in_north[i] = 0;
        in_both[i] = -side * uu * std::numbers::pi / 2;
    }

    if (pull_north != 0 || pull_up != 0 || nu != 0) {
        add_term(
            corners, distances,
            [=](double x, double y, double r) { return edge_log(x, square(y) + square(depth), r); },
            [=, east_weight = nu - (pull_north * depth)](Index i, double /*x*/, double y,
                                                         double term) {
                in_east[i] += east_weight * term;
                in_both[i] -= pull_up * y * term;
            });
    }
    if (pull_east != 0 || pull_up != 0 || eu != 0) {
        add_term(
            corners, distances,
            [=](double x, double y, double r) { return edge_log(y, square(x) + square(depth), r); },
            [=, north_weight = eu - (pull_east * depth)](Index i, double x, double /*y*/,
                                                         double term) {
                in_north[i] += north_weight * term;
                in_both[i] -= pull_up * x * term;
            });
    }
    if (pull_east != 0 || ee != 0) {
        add_term(
            corners, distances,
            [=](double x, double y, double r) { return arctangent(y * depth, x * r); },
            [=, weight = side * ee](Index i, double x, double /*y*/, double term) {
                in_north[i] += pull_east * x * term;
                in_both[i] -= weight * term;
            });
    }
    if (pull_north != 0 || nn != 0) {
        add_term(
            corners, distances,
            [=](double x, double y, double r) { return arctangent(x * depth, y * r); },
            [=, weight = side * nn](Index i, double /*x*/, double y, double term) {
                in_east[i] += pull_north * y * term;
                in_both[i] -= weight * term;
            });
    }
    if (pull_up != 0) {
        add_term(
            corners, distances,
            [=](double x, double y, double r) { return arctangent(x * y, depth * r); },
            [=](Index i, double /*x*/, double /*y*/, double term) {
                in_both[i] += pull_up * depth * term;
            });
    }
    if (pull_east == 0 && pull_north == 0 && en == 0) {
        std::fill_n(parts[even], corners.count, 0.0);
        return;
    }
    add_term(
        corners, distances,
        [=](double x, double y, double r) { return edge_log(depth, square(x) + square(y), r); },
        [=, weight = side * en](Index i, double x, double y, double term) {
            distances[i] = weight * term;
            in_east[i] -= pull_north * x * term;
            in_north[i] -= pull_east * y * term;
        });
}

void cell_fields(const Mesh& mesh, const CellBox& box, const Kernel& kernel, const Point& station,
                 Writable<double> fields) {
    const Index width = box.length(0);
    const Index area = width * box.length(1);
    const Index count = (width + 1) * (box.length(1) + 1);
    std::ranges::fill(fields.first(box.size()), 0.0);
    // The corners of a plane: their distances and signs east and north, then their four parts.
    Matrix<double> corners(count, 8);
    for (Index row = 0, i = 0; row <= box.length(1); ++row) {
        const double y =
            (static_cast<double>(box.first[1] + row) * mesh.north_spacing) - station.north;
        for (Index column = 0; column <= width; ++column, ++i) {
            const double x =
                (static_cast<double>(box.first[0] + column) * mesh.east_spacing) - station.east;
            corners(i, 0) = std::abs(x);
            corners(i, 1) = std::abs(y);
            corners(i, 2) = sign(x);
            corners(i, 3) = sign(y);
        }
    }
    const CornerRow parts{&corners(0, 4), &corners(0, 5), &corners(0, 6), &corners(0, 7)};
    double* const whole = parts[even];
    for (Index plane = 0; plane <= box.length(2); ++plane) {
        kernel.corners(corners.column(0), corners.column(1),
                       mesh.upward[box.first[2] + plane] - station.upward, parts);
        for (Index i = 0; i < count; ++i) {
            whole[i] += (corners(i, 2) * parts[odd_in_east][i]) +
                        (corners(i, 3) *
                         (parts[odd_in_north][i] + (corners(i, 2) * parts[odd_in_both][i])));
        }
        // Each face is the top of one cell and the bottom of the next.
        for (Index layer = std::max<Index>(plane - 1, 0);
             layer < std::min(plane + 1, box.length(2)); ++layer) {
            const double direction = layer < plane ? 1 : -1;
            for (Index row = 0; row < box.length(1); ++row) {
                const double* south = whole + (row * (width + 1));
                const double* north = south + width + 1;
                for (Index i = 0; i < width; ++i) {
                    fields[(layer * area) + (row * width) + i] +=
                        direction * ((north[i + 1] - north[i]) - (south[i + 1] - south[i]));
                }
            }
        }
    }
}

} // namespace nitido
