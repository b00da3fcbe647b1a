#include "operators/kernel_axis.hpp"

namespace nitido {

// A kernel that is cut off sharply holds every frequency. So unless a window ends it, it is faded
// out across a part of the embedding that no node sees.
Index transform_length(const Extent& extent, const KernelPart& part, int axis) {
    if (const Window* window = part.near_window(axis)) {
        const Index farthest =
            std::max(extent.first_node + extent.nodes - 1, extent.cells - 1 - extent.first_node);
        return fast_length(std::max({farthest + window->reach() + 1, extent.cells, extent.nodes}));
    }
    return fast_length(extent.offsets() + std::min<Index>(extent.offsets() / 16, 48));
}

Axis::Axis(const Extent& extent, double shift, const KernelPart& part, int axis, double sharpness)
    : corner_step(part.far ? 2 : 1) {
    if (const Window* window = part.near_window(axis)) {
        first_offset = -window->reach() - extent.first_node;
        for (Index offset = -window->reach(); offset <= window->reach(); ++offset) {
            weights.push_back(window->share(offset));
        }
    } else {
        const std::vector<double> taper =
            rising_taper(transform_length(extent, part, axis) - extent.offsets(), sharpness);
        first_offset = 1 - extent.cells - std::ssize(taper);
        weights = taper;
        weights.insert(weights.end(), extent.offsets(), 1);
        weights.insert(weights.end(), taper.rbegin(), taper.rend());
    }
    std::vector<double> positions;
    for (Index i = 0; i < entries(); ++i) {
        const Index offset = extent.first_node + (part.stride() * (first_offset + i));
        near_shares.push_back(part.far && part.windows ? (*part.windows)[axis].share(offset) : 0);
        positions.resize(i * corner_step);
        positions.push_back((static_cast<double>(1 - offset) - shift) * extent.spacing);
        positions.push_back((static_cast<double>(-offset) - shift) * extent.spacing);
    }
    for (const double position : positions) {
        distances.push_back(std::abs(position));
    }
    std::ranges::sort(distances);
    distances.erase(std::ranges::unique(distances).begin(), distances.end());
    for (const double position : positions) {
        const auto found = std::ranges::lower_bound(distances, std::abs(position));
        distance_of_corner.push_back(found - distances.begin());
        sign_of_corner.push_back(sign(position));
    }
}

} // namespace nitido
