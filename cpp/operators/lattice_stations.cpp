#include "operators/lattice_stations.hpp"

namespace nitido {

template <typename Real>
LatticeStations<Real>::LatticeStations(const Mesh& mesh, const Lattice& lattice,
                                       View<Index> node_of_station, double tolerance, int threads)
    : Operator<Real>(std::ssize(node_of_station), mesh.size(), threads),
      convolution_(mesh, lattice, tolerance, threads),
      node_of_station_(node_of_station.begin(), node_of_station.end()),
      first_station_of_node_(lattice.size(), -1), nodes_(lattice.size()) {
    for (Index station = 0; station < this->rows(); ++station) {
        const Index node = node_of_station[station];
        require(node >= 0 && node < lattice.size(), "a station lies outside the lattice");
        if (first_station_of_node_[node] < 0) {
            first_station_of_node_[node] = station;
        } else {
            repeated_stations_.push_back(station);
        }
    }
}

template <typename Real>
LatticeStations<Real>::LatticeStations(const LatticeStations& other, int threads)
    : Operator<Real>(other.rows(), other.columns(), threads),
      convolution_(other.convolution_, threads), node_of_station_(other.node_of_station_),
      first_station_of_node_(other.first_station_of_node_),
      repeated_stations_(other.repeated_stations_), nodes_(other.nodes_.size()) {}

template <typename Real> void LatticeStations<Real>::gather(Writable<Real> data) const {
    parallel_chunks(this->rows(), this->threads(), [&](Index first, Index count) {
        for (Index station = first; station < first + count; ++station) {
            data[station] = nodes_[node_of_station_[station]];
        }
    });
}

template <typename Real> void LatticeStations<Real>::scatter(View<Real> data) {
    parallel_chunks(std::ssize(nodes_), this->threads(), [&](Index first, Index count) {
        for (Index node = first; node < first + count; ++node) {
            const Index station = first_station_of_node_[node];
            nodes_[node] = station < 0 ? 0 : data[station];
        }
    });
    for (const Index station : repeated_stations_) {
        nodes_[node_of_station_[station]] += data[station];
    }
}

template <typename Real> void LatticeStations<Real>::apply(View<Real> cells, Writable<Real> data) {
    convolution_.apply(cells, nodes_);
    gather(data);
}

template <typename Real>
void LatticeStations<Real>::adjoint(View<Real> data, Writable<Real> cells) {
    scatter(data);
    convolution_.adjoint(nodes_, cells);
}

template <typename Real>
void LatticeStations<Real>::gram(View<Real> variance, View<Real> data, Writable<Real> result) {
    scatter(data);
    convolution_.gram(variance, nodes_, nodes_);
    gather(result);
}

template class LatticeStations<float>;
template class LatticeStations<double>;

} // namespace nitido
