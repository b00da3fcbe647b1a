// Polynomial interpolation to a station from levels of nodes over the centres of the cells.
#pragma once

#include "operators/lattice.hpp"

namespace nitido {

inline constexpr Index highest_order = 10;

// The nodes that a station uses, and their weights, along easting, northing and upward. The first
// two axes count cells of the mesh, and the last counts levels.
struct Footprint {
    std::array<Index, 3> first{};
    std::array<std::array<double, highest_order>, 3> weights{};
};

class Interpolation {
  public:
    // `order` nodes along each axis, or all the levels if there are fewer. Along a horizontal axis
    // on which every station is over a centre, one node is enough.
    Interpolation(const Mesh& mesh, View<Point> stations, std::vector<double> levels, Index order);

    [[nodiscard]] const std::vector<double>& levels() const { return levels_; }
    [[nodiscard]] Index order(int axis) const { return orders_[axis]; }
    [[nodiscard]] Footprint footprint(const Point& station) const;

    // The nodes that the stations use.
    [[nodiscard]] Lattice lattice(const Kernel& kernel) const;

  private:
    [[nodiscard]] double in_cells(const Point& station, int axis) const;
    [[nodiscard]] Index first_node(const Point& station, int axis) const;

    std::array<double, 2> spacings_;
    std::vector<double> levels_;
    std::array<Index, 3> orders_{};
    std::array<Index, 2> first_{};
    std::array<Index, 2> last_{};
};

} // namespace nitido
