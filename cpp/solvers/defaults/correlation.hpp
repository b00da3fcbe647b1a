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

// The correlation K of two cells is the product of those of the neighbours between them, so it
// falls exponentially along each axis. A product with K is then two recursions an axis, whatever
// its length. Unless the layers are sheared, all that one tier of them needs of another is a value
// for each column of cells.
template <typename Real> class Correlation {
  public:
    // K is multiplied by `gain`.
    Correlation(const Shape& shape, const Neighbours& neighbours, int threads, double gain = 1);

    // Replaces `cells` with S K S cells, for the standard deviations S. The other two are empty, or
    // join these layers to other tiers. `from_above` is what a higher tier gives the top layer.
    // `below` is what a lower one gives the bottom layer, and is replaced by what it gets in
    // return.
    void apply(View<Real> deviations, Writable<Real> cells, View<Real> from_above = {},
               Writable<Real> below = {}) const;

    // Replaces each shallow cell with a mean of those around it in its layer.
    void blur(Writable<Real> cells) const;

    // S cells, summed along each column by their correlation with the top layer. Unlike what goes
    // down, it is not correlated within layers, so the higher tier decides how the two correlate.
    void sum_upward(View<Real> deviations, View<Real> cells, Writable<Real> top) const;

  private:
    void along_columns(View<Real> deviations, Writable<Real> cells, Writable<Real> below) const;
    template <typename Finish> void one_pass(Real* values, const Finish& finish) const;
    template <typename Finish> void within_layer(Real* values, const Finish& finish) const;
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
