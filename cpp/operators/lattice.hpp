// Level sheets of points that have the mesh's horizontal spacing.
#pragma once

#include "operators/prism.hpp"

namespace nitido {

struct Sheet {
    Kernel kernel;
    // How far the nodes lie from the mesh's vertical edges, as fractions of a cell.
    double east_shift = 0;
    double north_shift = 0;
    double upward = 0;
};

// Node i of a row lies (first_east + i + east_shift) cells east of the mesh's west edge. Nodes
// are ordered by sheet, then northing, then easting.
struct Lattice {
    Index first_east = 0;
    Index first_north = 0;
    Index n_east = 0;
    Index n_north = 0;
    std::vector<Sheet> sheets;

    [[nodiscard]] Index sheet_size() const { return n_east * n_north; }
    [[nodiscard]] Index size() const { return std::ssize(sheets) * sheet_size(); }
};

} // namespace nitido
