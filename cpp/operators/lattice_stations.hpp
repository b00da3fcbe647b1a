// Stations that sit on nodes of a lattice, in any order, with gaps or repeats.
#pragma once

#include "operators/split_convolution.hpp"

namespace nitido {

template <typename Real> class LatticeStations final : public Operator<Real> {
  public:
    LatticeStations(const Mesh& mesh, const Lattice& lattice, View<Index> node_of_station,
                    double tolerance, int threads);
    LatticeStations(const LatticeStations& other, int threads);

    [[nodiscard]] std::shared_ptr<Operator<Real>> twin(int threads) const override {
        return std::make_shared<LatticeStations>(*this, threads);
    }
    [[nodiscard]] Index deep_layers() const override { return convolution_.deep_layers(); }
    void apply(View<Real> cells, Writable<Real> data) override;
    void adjoint(View<Real> data, Writable<Real> cells) override;
    void gram(View<Real> variance, View<Real> data, Writable<Real> result) override;

  private:
    void gather(Writable<Real> data) const;
    void scatter(View<Real> data);

    SplitConvolution<Real> convolution_;
    std::vector<Index> node_of_station_;
    std::vector<Index> first_station_of_node_; // -1 where there is none
    std::vector<Index> repeated_stations_;
    Array<Real> nodes_;
};

} // namespace nitido
