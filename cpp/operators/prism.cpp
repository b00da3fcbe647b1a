#include "operators/prism.hpp"

#include <cmath>
#include <numbers>

namespace nitido {
namespace {

// asinh(along / across), which unlike log(along + distance) is odd and does not cancel. On the
// axis the infinite log(across) is dropped: it is the same at both ends of an edge.
double edge_log(double along, double across_squared, double distance) {
    if (along == 0) {
        return 0;
    }
    const double sum = along + distance;
    return across_squared > 0 ? 0.5 * std::log(sum * sum / across_squared) : std::log(sum);
}

// The solid angle of the rectangle `first` by `second`, seen from `normal` above its corner.
double face_angle(double first, double second, double normal, double distance) {
    return normal > 0 ? std::atan(first * second / (normal * distance)) : std::numbers::pi / 2;
}

} // namespace

Kernel::Kernel(const std::array<double, 3>& gradient, const std::array<double, 6>& tensor)
    : gradient_(gradient),
      // The three angles at a corner sum to a right angle, so `corner` never computes the last
      // one for the tensor.
      tensor_{
          tensor[0] - tensor[2], tensor[1] - tensor[2], tensor[2], tensor[3], tensor[4], tensor[5]},
      needs_east_log_(gradient[1] != 0 || gradient[2] != 0 || tensor[5] != 0),
      needs_north_log_(gradient[0] != 0 || gradient[2] != 0 || tensor[4] != 0),
      needs_up_log_(gradient[0] != 0 || gradient[1] != 0 || tensor[3] != 0),
      needs_east_angle_(gradient[0] != 0 || tensor_[0] != 0),
      needs_north_angle_(gradient[1] != 0 || tensor_[1] != 0), needs_up_angle_(gradient[2] != 0) {}

CornerParts Kernel::corner(double east, double north, double up) const {
    const double depth = std::abs(up);
    const double side = up > 0 ? 1 : -1;
    const double ee = east * east;
    const double nn = north * north;
    const double uu = up * up;
    const double distance = std::sqrt(ee + nn + uu);

    const double east_log = needs_east_log_ ? edge_log(east, nn + uu, distance) : 0;
    const double north_log = needs_north_log_ ? edge_log(north, ee + uu, distance) : 0;
    const double up_log = needs_up_log_ ? edge_log(depth, ee + nn, distance) : 0;
    const double east_angle = needs_east_angle_ ? face_angle(north, depth, east, distance) : 0;
    const double north_angle = needs_north_angle_ ? face_angle(east, depth, north, distance) : 0;
    const double up_angle = needs_up_angle_ ? face_angle(east, north, depth, distance) : 0;

    const double pull_east = (east * east_angle) - (north * up_log) - (depth * north_log);
    const double pull_north = (north * north_angle) - (east * up_log) - (depth * east_log);
    const double pull_up = (depth * up_angle) - (east * north_log) - (north * east_log);
    const double diagonal = (tensor_[0] * east_angle) + (tensor_[1] * north_angle) +
                            (tensor_[2] * std::numbers::pi / 2);
    return {.even = tensor_[3] * side * up_log,
            .odd_in_east = (tensor_[5] * east_log) + (gradient_[1] * side * pull_north),
            .odd_in_north = (tensor_[4] * north_log) + (gradient_[0] * side * pull_east),
            .odd_in_both = (gradient_[2] * pull_up) - (side * diagonal)};
}

void cell_fields(const Mesh& mesh, const CellBox& box, const Kernel& kernel, const Point& station,
                 Writable<double> fields) {
    const Index width = box.length(0);
    const Index area = width * box.length(1);
    std::ranges::fill(fields.first(box.size()), 0.0);
    std::vector<double> south(width + 1);
    std::vector<double> north(width + 1);
    for (Index plane = 0; plane <= box.length(2); ++plane) {
        const double up = mesh.upward[box.first[2] + plane] - station.upward;
        for (Index row = 0; row <= box.length(1); ++row) {
            const double y =
                (static_cast<double>(box.first[1] + row) * mesh.north_spacing) - station.north;
            for (Index i = 0; i <= width; ++i) {
                const double x =
                    (static_cast<double>(box.first[0] + i) * mesh.east_spacing) - station.east;
                north[i] = kernel.corner(std::abs(x), std::abs(y), up).at(sign(x), sign(y));
            }
            for (Index i = 0; row > 0 && i < width; ++i) {
                // This face is the top of one cell and the bottom of the next.
                const double face = (north[i + 1] - north[i]) - (south[i + 1] - south[i]);
                const Index above = (plane * area) + ((row - 1) * width) + i;
                if (plane > 0) {
                    fields[above - area] += face;
                }
                if (plane < box.length(2)) {
                    fields[above] -= face;
                }
            }
            south.swap(north);
        }
    }
}

} // namespace nitido
