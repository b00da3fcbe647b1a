// A kernel is the sum of a near part, which soon ends, and a far part, which is smooth.
#pragma once

#include <array>
#include <optional>

#include "support/decimation.hpp"

namespace nitido {

// Weights that rise smoothly from 0 to 1.
std::vector<double> rising_taper(Index width, double sharpness);

// The near part's share of a kernel, along one axis. The shares along both axes multiply.
struct Window {
    Index flat = 0; // the last offset, in cells, at which the share is whole
    std::vector<double> taper;

    [[nodiscard]] Index reach() const { return flat + std::ssize(taper); }
    [[nodiscard]] double share(Index offset) const {
        const Index inside = reach() - std::abs(offset);
        if (inside < 0) {
            return 0;
        }
        return inside < std::ssize(taper) ? taper[inside] : 1;
    }
};

// The part that a convolution holds; by default, all.
struct KernelPart {
    // Along easting and northing.
    std::optional<std::array<Window, 2>> windows;
    // If this is set, the cells and nodes have been decimated along both axes: the mesh and lattice
    // count what is left, in their old spacing and from their old origin.
    std::optional<Decimation> far;
    // Deep layers have no near part.
    Index deep_layers = 0;

    // Null unless this is the near part.
    [[nodiscard]] const Window* near_window(int axis) const {
        return windows && !far ? &(*windows)[axis] : nullptr;
    }
    [[nodiscard]] Index stride() const { return far ? far->factor() : 1; }
};

} // namespace nitido
