// The block-Hankel trajectory matrix of a grid, which is never formed.
#pragma once

#include "operators/operator.hpp"
#include "support/plane_transform.hpp"

namespace nitido {

struct GridShape {
    Index rows = 0;
    Index columns = 0;

    [[nodiscard]] Index size() const { return rows * columns; }
};

// Each column of the matrix is a window half as long and wide as the grid, at one of its
// positions. A product with it, or with its transpose, is a correlation with the grid (Zhu, Renaut,
// Li and Liu, "Fast non-convex low-rank matrix decomposition for separation of potential field data
// using minimal memory"). Grids, windows and positions are all in row-major order.
class Trajectory final : public Operator<double> {
  public:
    Trajectory(const GridShape& grid, int threads);

    void set_grid(View<double> values);

    void apply(View<double> positions, Writable<double> window) override;
    void adjoint(View<double> window, Writable<double> positions) override;
    void apply_block(const Matrix<double>& positions, Matrix<double>& windows) override;
    void adjoint_block(const Matrix<double>& windows, Matrix<double>& positions) override;

    // The grid whose trajectory matrix is nearest to the sum of weight * left * rightᵀ over the
    // leading columns. It uses the space of the grid's spectrum: call `set_grid` again afterwards.
    void average(const Matrix<double>& left, View<double> weights, const Matrix<double>& right,
                 Writable<double> values);

  private:
    using Complex = std::complex<double>;

    struct Side {
        GridShape shape;
        RowSpectra<double> spectra;
    };

    struct Worker {
        PlaneTransform<double> transform;
        Array<Complex> first;
        Array<Complex> second;
    };

    void transform_rows(Side& side, const double* first, const double* second,
                        Complex weights = {1, 1});
    void restore_rows(const Side& side, double* first, double* second);
    void correlate(const Side& from, Side& to);
    void block_product(Side& from, const Matrix<double>& input, Side& to, Matrix<double>& output);
    template <typename Body> void for_each_column(const Body& body);

    Matrix<Complex> spectrum_;
    Side grid_;
    Side window_;
    Side positions_;
    std::vector<Worker> workers_;
};

} // namespace nitido
