#include "solvers/krylov/neighbour_preconditioner.hpp"

#include <cmath>

#include "support/parallel.hpp"

namespace nitido {
namespace {

Index count_neighbours(const Site& site) {
    return std::ranges::find_if(site.neighbours, [](auto index) { return index < 0; }) -
           site.neighbours.begin();
}

// As for the gravity of a sheet of independent masses, half a unit below the stations.
double correlation(const Site& one, const Site& other) {
    const double spread =
        1 + square(one.easting - other.easting) + square(one.northing - other.northing);
    return one.weight * other.weight / (spread * std::sqrt(spread));
}

using Group = std::array<double, most_neighbours + 1>;

// The last row of the inverse of the Cholesky factor of I + strength R. A call to LAPACK would cost
// more than all of this.
Group whitening_row(View<const Site*> group, double strength) {
    const Index size = std::ssize(group);
    std::array<Group, most_neighbours + 1> factor; // with the inverse of its diagonal
    for (Index i = 0; i < size; ++i) {
        for (Index j = 0; j <= i; ++j) {
            double left = strength * correlation(*group[i], *group[j]);
            for (Index k = 0; k < j; ++k) {
                left -= factor[i][k] * factor[j][k];
            }
            factor[i][j] = j < i ? left * factor[j][j] : 1 / std::sqrt(1 + std::max(left, 0.0));
        }
    }
    Group row{};
    row[size - 1] = 1;
    for (Index i = size - 1; i >= 0; --i) {
        row[i] *= factor[i][i];
        for (Index j = 0; j < i; ++j) {
            row[j] -= factor[i][j] * row[i];
        }
    }
    return row;
}

} // namespace

template <typename Real>
NeighbourPreconditioner<Real>::NeighbourPreconditioner(View<Site> sites, int threads)
    : sites_(sites), threads_(threads), rows_(sites.size()), surprises_(sites.size()) {
    for (const Site& site : sites) {
        require(std::ranges::max(site.neighbours) < std::ssize(sites), "a neighbour is no datum");
    }
}

template <typename Real> void NeighbourPreconditioner<Real>::set_strength(double strength) {
    parallel_chunks(std::ssize(sites_), threads_, [&](Index first, Index count) {
        std::vector<const Site*> group;
        for (Index i = first; i < first + count; ++i) {
            const Index size = count_neighbours(sites_[i]);
            group.clear();
            for (Index j = 0; j < size; ++j) {
                group.push_back(&sites_[sites_[i].neighbours[j]]);
            }
            group.push_back(&sites_[i]);
            const Group row = whitening_row(group, strength);
            rows_[i].own = static_cast<Real>(row[size]);
            std::ranges::transform(View<double>(row).first(size), rows_[i].neighbours.begin(),
                                   [](double value) { return static_cast<Real>(value); });
        }
    });
}

template <typename Real> void NeighbourPreconditioner<Real>::apply(Writable<Real> data) {
    const auto for_each_neighbour = [&](Index i, const auto& body) {
        for (Index j = 0; j < most_neighbours && sites_[i].neighbours[j] >= 0; ++j) {
            body(rows_[i].neighbours[j], data[sites_[i].neighbours[j]]);
        }
    };
    parallel_chunks(std::ssize(sites_), threads_, [&](Index first, Index count) {
        for (Index i = first; i < first + count; ++i) {
            Real sum = rows_[i].own * data[i];
            for_each_neighbour(i, [&](Real weight, Real value) { sum += weight * value; });
            surprises_[i] = sum;
        }
    });
    std::ranges::fill(data, Real{0});
    for (Index i = 0; i < std::ssize(sites_); ++i) {
        const Real surprise = surprises_[i];
        data[i] += rows_[i].own * surprise;
        for_each_neighbour(i, [&](Real weight, Real& value) { value += weight * surprise; });
    }
}

template class NeighbourPreconditioner<float>;
template class NeighbourPreconditioner<double>;

} // namespace nitido
