// Where a kernel is sampled along one axis, and how it is laid into a transform.
#pragma once

#include "operators/kernel_part.hpp"
#include "operators/lattice.hpp"

namespace nitido {

// The cells and nodes along easting (0) or northing (1).
struct Extent {
    Index cells;
    Index first_node;
    Index nodes;
    double spacing;

    Extent(const Mesh& mesh, const Lattice& lattice, int axis)
        : cells(axis == 0 ? mesh.n_east : mesh.n_north),
          first_node(axis == 0 ? lattice.first_east : lattice.first_north),
          nodes(axis == 0 ? lattice.n_east : lattice.n_north),
          spacing(axis == 0 ? mesh.east_spacing : mesh.north_spacing) {}

    [[nodiscard]] Index offsets() const { return cells + nodes - 1; }
};

// The length in which no node sees a cell at a wrong offset.
Index transform_length(const Extent& extent, const KernelPart& part, int axis);

// The corners that a node sees along one axis. Entry i of the kernel lies between corner
// i * `corner_step` and the next, which descend. A node over a centre or an edge sees each distance
// twice, so the antiderivative is evaluated at the distinct `distances` alone.
struct Axis {
    std::vector<double> distances;
    std::vector<Index> distance_of_corner;
    std::vector<double> sign_of_corner;
    std::vector<double> weights;     // of the entries, which fade out at both ends
    std::vector<double> near_shares; // that are left out of a far part
    Index first_offset;              // node minus cell, for entry 0
    Index corner_step;

    Axis(const Extent& extent, double shift, const KernelPart& part, int axis, double sharpness);

    [[nodiscard]] Index entries() const { return std::ssize(weights); }
    [[nodiscard]] Index corners() const { return std::ssize(sign_of_corner); }
};

} // namespace nitido
