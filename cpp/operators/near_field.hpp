// What interpolation gets wrong about the cells near a station, and how near that matters.
#pragma once

#include "operators/interpolation.hpp"

namespace nitido {

// Everything about stations off the lattice that is cheap to work out, so that the cost of the
// operator is known before it is built.
class NearField {
  public:
    // `ground` is the number of layers that may hold sources in each column, or empty for all.
    // The relative RMS error of a product will be under `tolerance`.
    NearField(Mesh mesh, const Kernel& kernel, std::vector<Point> stations,
              std::vector<double> levels, Index order, std::vector<Index> ground, double tolerance,
              int threads);

    [[nodiscard]] const Mesh& mesh() const { return mesh_; }
    [[nodiscard]] const std::vector<Point>& stations() const { return stations_; }
    [[nodiscard]] const Interpolation& interpolation() const { return interpolation_; }
    [[nodiscard]] Lattice lattice() const { return interpolation_.lattice(kernel_); }

    // How many rows of cells from a station its patches may reach.
    [[nodiscard]] Index reach_in_rows() const;

    // The cells to correct: in each layer, the square around a sphere's cross-section.
    [[nodiscard]] std::vector<CellBox> patches(const Point& station) const;

    // For each cell of each patch in turn, the exact field less the interpolated one.
    [[nodiscard]] std::vector<double> corrections(const Point& station,
                                                  const std::vector<CellBox>& patches) const;

  private:
    [[nodiscard]] bool holds_ground(const CellBox& patch) const;
    [[nodiscard]] std::vector<double> exact_fields(const Point& station,
                                                   const std::vector<CellBox>& patches) const;
    void subtract_interpolated(const Footprint& footprint, const CellBox& patch,
                               Writable<double> values) const;
    void tabulate(int threads);
    void choose_radius(int threads);

    Mesh mesh_;
    Kernel kernel_;
    std::vector<Point> stations_;
    Interpolation interpolation_;
    std::vector<Index> ground_;
    double tolerance_;
    double radius_;
    // For each level, the field at a node of the cells in `tabulated_`, counted from its own.
    CellBox tabulated_;
    std::vector<std::vector<double>> tables_;
};

} // namespace nitido
