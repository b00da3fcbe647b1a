// The sensitivity of stations anywhere, at nearly the cost of a lattice.
#pragma once

#include "operators/near_field.hpp"
#include "operators/split_convolution.hpp"

namespace nitido {

// Computes the field on a few levels by FFT, interpolates to each station, and adds stored
// corrections for the cells near it: the precorrected FFT. The adjoint is the exact transpose.
template <typename Real> class Precorrected final : public Operator<Real> {
  public:
    // The field on the levels may err by `lattice_tolerance`.
    Precorrected(const NearField& nearby, double lattice_tolerance, int threads);
    Precorrected(const Precorrected& other, int threads);

    static Forecast forecast(const NearField& nearby, double lattice_tolerance);

    [[nodiscard]] std::shared_ptr<Operator<Real>> twin(int threads) const override {
        return std::make_shared<Precorrected>(*this, threads);
    }
    [[nodiscard]] Index deep_layers() const override { return convolution_.deep_layers(); }
    void apply(View<Real> cells, Writable<Real> data) override;
    void adjoint(View<Real> data, Writable<Real> cells) override;

  private:
    // Rows of cells that are one run wide, or as wide as a narrower mesh.
    struct Patch {
        Index first_cell; // counted back from the end, which wide layers below do not move
        Index height;
    };

    struct Station {
        Index datum;
        Index first_node;
        Index patches;
    };

    // Stations within a few rows of cells, west to east, so that what they touch stays in cache.
    // Strips that are not neighbours touch different nodes and cells.
    struct Strip {
        std::vector<Station> stations;
        std::vector<Real> weights;
        std::vector<Patch> patches;
        std::vector<Real> corrections;
    };

    void fill(Strip& strip, const NearField& nearby) const;
    static void add_patches(Strip& strip, const Mesh& mesh, const CellBox& box,
                            View<double> corrections);
    template <typename Body> void for_each_strip_apart(const Body& body);

    Lattice lattice_;
    Index mesh_width_;
    std::array<Index, 3> orders_;
    SplitConvolution<Real> convolution_;
    std::shared_ptr<std::vector<Strip>> strips_;
    Array<Real> nodes_;
};

} // namespace nitido
