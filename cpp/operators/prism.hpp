// The fields of rectangular prisms, and the mesh that they form.
#pragma once

#include <array>

#include "support/arrays.hpp"

namespace nitido {

// Horizontal positions are in metres from the south-west corner of the mesh. Cells are ordered by
// layer, then northing, then easting, all ascending.
struct Mesh {
    Index n_east = 0;
    Index n_north = 0;
    double east_spacing = 0;
    double north_spacing = 0;
    std::vector<double> upward; // the edges of the layers

    [[nodiscard]] Index layers() const { return std::ssize(upward) - 1; }
    [[nodiscard]] Index layer_size() const { return n_east * n_north; }
    [[nodiscard]] Index size() const { return layers() * layer_size(); }
};

struct Point {
    double east = 0;
    double north = 0;
    double upward = 0;
};

// The values at a row of corners, split by how they change when mirrored about the station: the
// whole is even + east sign * odd_in_east + north sign * odd_in_north + both signs * odd_in_both.
enum Parity : std::uint8_t { even, odd_in_east, odd_in_north, odd_in_both };
using CornerRow = std::array<double*, 4>;

inline double sign(double value) {
    return static_cast<double>(value > 0) - static_cast<double>(value < 0);
}

// A weighted sum of the first three derivatives, at the station, of the integral of
// 1/distance over a prism. Every gravity and magnetic field is one (Nagy, Papp and Benedek, "The
// gravitational potential and its derivatives for the prism").
//
// It is finite everywhere. On a horizontal face it is the limit from above; on an edge, where
// higher derivatives diverge, the divergent term is left out.
class Kernel {
  public:
    // `gradient` weighs (east, north, up); `tensor` weighs (ee, nn, uu, en, eu, nu); `third` weighs
    // (een, enn, eeu, euu, nnu, nuu, enu), from which Laplace's equation gives the other three.
    Kernel(const std::array<double, 3>& gradient, const std::array<double, 6>& tensor,
           const std::array<double, 7>& third);

    // The antiderivative at corners that lie `east` >= 0, `north` >= 0 and `up` from the station.
    void corners(View<double> east, View<double> north, double up, const CornerRow& parts) const;

    // The field, for a unit property and volume, of a point at each of some stations.
    void of_point(const Point& source, View<Point> stations, double* fields) const;

  private:
    void first_and_second(View<double> east, View<double> north, double up,
                          const CornerRow& parts) const;
    void add_third(View<double> east, View<double> north, double up, const CornerRow& parts) const;

    std::array<double, 3> gradient_;
    std::array<double, 6> tensor_;
    std::array<double, 7> third_;
};

// The cells [first, last) along each of easting, northing and upward.
struct CellBox {
    std::array<Index, 3> first{};
    std::array<Index, 3> last{};

    [[nodiscard]] Index length(int axis) const { return last[axis] - first[axis]; }
    [[nodiscard]] Index size() const { return length(0) * length(1) * length(2); }
    [[nodiscard]] Index offset(Index layer, Index row, Index column) const {
        return ((((layer - first[2]) * length(1)) + (row - first[1])) * length(0)) +
               (column - first[0]);
    }
};

// The field at a station of each cell in a box, for a unit property, in the mesh's order.
void cell_fields(const Mesh& mesh, const CellBox& box, const Kernel& kernel, const Point& station,
                 Writable<double> fields);

} // namespace nitido
