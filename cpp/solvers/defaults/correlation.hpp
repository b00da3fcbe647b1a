// The prior covariance of the default solvers' cells.
#pragma once

#include <vector>

#include "support/shape.hpp"

namespace nitido {

// Where a fabric is oblique to the mesh, a cell's neighbour in the next row or layer lies some
// whole cells to one side. Each list is empty, or has a shift for each row or layer but the last.
struct Shear {
    std::vector<Index> rows_east; // all of one sign
    std::vector<Index> layers_east;
    std::vector<Index> layers_north;
};

// The correlation of neighbouring cells; zero makes them independent.
struct Neighbours {
    double east = 0;
    double north = 0;
    std::vector<double> upward; // of each layer but the top one, with the next
    // Whether the correlation within layers acts twice, which takes the cusp from its peak.
    bool rounded = false;
    // How many of the top layers `blur` acts on.
    Index shallow_layers = 0;
    Shear shear;
};

// A value for each column of cells, at the bottom layer of a block and at its top one.
template <typename Values> struct Faces {
    Values bottom;
    Values top;
};

// The correlation K of two cells is the product of those of the neighbours between them, so it
// falls exponentially along each axis. A product with K is then two recursions an axis, whatever
// its length, and all that one block of layers needs of another passes through its faces. That
// last does not hold if the layers are sheared.
template <typename Real> class Correlation {
  public:
    // K is multiplied by `gain`.
    Correlation(const Shape& shape, const Neighbours& neighbours, int threads, double gain = 1);

    // Replaces `cells` with S K S cells, for the standard deviations S. `inflow` is empty, or holds
    // what other blocks' outflows have fallen to at this one's faces. `below` is empty, or
    // receives all that flows out at the bottom; it may be the inflow there.
    void apply(View<Real> deviations, Writable<Real> cells, const Faces<View<Real>>& inflow = {},
               Writable<Real> below = {}) const;

    // Replaces each shallow cell with a mean of those around it in its layer.
    void blur(Writable<Real> cells) const;

    // S cells, summed along each column by its correlation with each face that is not empty. What
    // flows down has been correlated within layers, and what flows up has not, so that upper layers
    // decide how they correlate with lower ones. An inflow at the bottom passes to the top.
    void outflow(View<Real> deviations, View<Real> cells, const Faces<Writable<Real>>& faces,
                 View<Real> from_below = {}) const;

    // The correlation of the bottom layer with the top one.
    [[nodiscard]] double through() const { return from_top_.front(); }

  private:
    void along_columns(View<Real> deviations, Writable<Real> cells, View<Real> from_below,
                       Writable<Real> below) const;
    template <typename Finish> void one_pass(Real* values, const Finish& finish) const;
    template <typename Finish> void within_layer(Real* values, const Finish& finish) const;
    void within_face(Writable<Real> face) const;
    void up_the_dip(View<Real> deviations, Writable<Real> cells) const;
    void down_the_dip(View<Real> deviations, Writable<Real> cells) const;
    template <typename Body>
    void for_each_link(Index layer, Writable<Real> cells, const Body& body) const;

    Shape shape_;
    Real east_;
    Real north_;
    bool rounded_;
    Index shallow_layers_;
    Real gain_;
    std::vector<Real> upward_;
    std::vector<Real> from_top_; // the correlation of each layer with the top one
    Shear shear_;
    int threads_;
};

} // namespace nitido
