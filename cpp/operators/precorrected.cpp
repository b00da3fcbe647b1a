#include "operators/precorrected.hpp"

#include <cmath>

namespace nitido {
namespace {

// Rows of nodes and of cells are handled in runs of this length, which fill a vector register.
// Weights and corrections past the end of a row are zero.
constexpr Index run = 8;

template <typename Real> using Run = std::array<Real, run>;

Index padded(Index width) { return run * divide_up(width, run); }

template <typename Real> void add_run(Real factor, const Real* source, Real* __restrict target) {
    NITIDO_INDEPENDENT
    for (Index i = 0; i < run; ++i) {
        target[i] += factor * source[i];
    }
}

// Appends `length` values, which are zero but for those that start at `offset`.
template <typename Real>
void append(std::vector<Real>& target, View<double> values, Index offset, Index length) {
    target.resize(target.size() + length);
    std::ranges::transform(values, target.end() - length + offset,
                           [](double value) { return static_cast<Real>(value); });
}

// The layout of the nodes, and how many a station uses along each axis.
struct Reach {
    std::array<Index, 3> orders;
    Index row_stride;
    Index level_stride;

    [[nodiscard]] Index weights() const { return padded(orders[0]) + orders[1] + orders[2]; }

    // Calls `body(offset, weight)` for each row of nodes.
    template <typename Real, typename Body>
    void for_each_row(const Real* weights, const Body& body) const {
        const Real* north = weights + padded(orders[0]);
        const Real* up = north + orders[1];
        for (Index level = 0; level < orders[2]; ++level) {
            for (Index row = 0; row < orders[1]; ++row) {
                body((level * level_stride) + (row * row_stride), up[level] * north[row]);
            }
        }
    }
};

template <typename Real>
NITIDO_VECTORIZED Real interpolate(const Reach& reach, const Real* weights, const Real* nodes) {
    Real sum = 0;
    for (Index first = 0; first < reach.orders[0]; first += run) {
        Run<Real> line{};
        reach.for_each_row(weights, [&](Index offset, Real weight) {
            add_run(weight, nodes + offset + first, line.data());
        });
        sum = std::inner_product(line.begin(), line.end(), weights + first, sum);
    }
    return sum;
}

template <typename Real>
NITIDO_VECTORIZED void spread(const Reach& reach, const Real* weights, Real datum, Real* nodes) {
    for (Index first = 0; first < reach.orders[0]; first += run) {
        reach.for_each_row(weights, [&](Index offset, Real weight) {
            add_run(weight * datum, weights + first, nodes + offset + first);
        });
    }
}

// Calls `body(cell, values, count)` for each row of the patches, and moves `values` past them.
template <typename Real, typename Patch, typename Body>
void for_each_patch_row(View<Patch> patches, Index stride, const Real*& values, const Body& body) {
    const auto with_width = [&](Index width) {
        const Real* next = values;
        for (const Patch& patch : patches) {
            for (Index row = 0; row < patch.height; ++row, next += width) {
                body(patch.first_cell + (row * stride), next, width);
            }
        }
        values = next;
    };
    // The compiler must see that the usual width is one whole run.
    if (stride >= run) {
        with_width(run);
    } else {
        with_width(stride);
    }
}

template <typename Real, typename Patch>
NITIDO_VECTORIZED Real correct(View<Patch> patches, Index stride, const Real*& corrections,
                               const Real* cells) {
    Run<Real> sums{};
    for_each_patch_row(patches, stride, corrections,
                       [&](Index cell, const Real* values, Index count) {
                           NITIDO_INDEPENDENT
                           for (Index i = 0; i < count; ++i) {
                               sums[i] += values[i] * cells[cell + i];
                           }
                       });
    return std::accumulate(sums.begin(), sums.end(), Real{0});
}

template <typename Real, typename Patch>
NITIDO_VECTORIZED void correct_cells(View<Patch> patches, Index stride, const Real*& corrections,
                                     Real datum, Real* cells) {
    for_each_patch_row(patches, stride, corrections,
                       [&](Index cell, const Real* values, Index count) {
                           NITIDO_INDEPENDENT
                           for (Index i = 0; i < count; ++i) {
                               cells[cell + i] += datum * values[i];
                           }
                       });
}

// How many patches, and how many corrections, a station's boxes become.
std::pair<Index, Index> stored_sizes(const NearField& nearby, const Point& station) {
    std::pair<Index, Index> sizes{0, 0};
    for (const CellBox& box : nearby.patches(station)) {
        sizes.first += divide_up(box.length(0), run);
        sizes.second += padded(box.length(0)) * box.length(1);
    }
    return sizes;
}

// Whole runs must stay within their own row, or they would stray into another thread's strip.
Lattice with_room_for_runs(const NearField& nearby) {
    Lattice lattice = nearby.lattice();
    const Index order = nearby.interpolation().order(0);
    lattice.n_east += padded(order) - order;
    return lattice;
}

} // namespace

template <typename Real>
Precorrected<Real>::Precorrected(const NearField& nearby, double lattice_tolerance, int threads)
    : Operator<Real>(std::ssize(nearby.stations()), nearby.mesh().size(), threads),
      lattice_(with_room_for_runs(nearby)), mesh_width_(nearby.mesh().n_east),
      orders_{nearby.interpolation().order(0), nearby.interpolation().order(1),
              nearby.interpolation().order(2)},
      convolution_(nearby.mesh(), lattice_, lattice_tolerance, threads),
      strips_(std::make_shared<std::vector<Strip>>()), nodes_(lattice_.size()) {
    const std::vector<Point>& stations = nearby.stations();
    const Index strip_rows = 2 * std::max(nearby.reach_in_rows(), orders_[1]);
    strips_->resize(divide_up(lattice_.n_north + 1, strip_rows));
    for (Index datum = 0; datum < this->rows(); ++datum) {
        const auto row =
            static_cast<Index>(std::floor(stations[datum].north / nearby.mesh().north_spacing));
        strips_->at((row - lattice_.first_north) / strip_rows)
            .stations.push_back({.datum = datum, .first_node = 0, .patches = 0});
    }
    parallel_for(std::ssize(*strips_), threads,
                 [&](Index strip, int /*worker*/) { fill((*strips_)[strip], nearby); });
}

template <typename Real>
Precorrected<Real>::Precorrected(const Precorrected& other, int threads)
    : Operator<Real>(other.rows(), other.columns(), threads), lattice_(other.lattice_),
      mesh_width_(other.mesh_width_), orders_(other.orders_),
      convolution_(other.convolution_, threads), strips_(other.strips_),
      nodes_(other.nodes_.size()) {}

template <typename Real>
void Precorrected<Real>::fill(Strip& strip, const NearField& nearby) const {
    std::ranges::stable_sort(strip.stations, {}, [&](const Station& station) {
        return nearby.stations()[station.datum].east;
    });
    Index all_patches = 0;
    Index all_corrections = 0;
    for (const Station& station : strip.stations) {
        const auto [patches, corrections] = stored_sizes(nearby, nearby.stations()[station.datum]);
        all_patches += patches;
        all_corrections += corrections;
    }
    strip.weights.reserve(strip.stations.size() * (padded(orders_[0]) + orders_[1] + orders_[2]));
    strip.patches.reserve(all_patches);
    strip.corrections.reserve(all_corrections);

    for (Station& station : strip.stations) {
        check_for_interrupt();
        const Point& position = nearby.stations()[station.datum];
        const Footprint footprint = nearby.interpolation().footprint(position);
        station.first_node = (footprint.first[2] * lattice_.sheet_size()) +
                             ((footprint.first[1] - lattice_.first_north) * lattice_.n_east) +
                             (footprint.first[0] - lattice_.first_east);
        for (int axis = 0; axis < 3; ++axis) {
            append(strip.weights, View<double>(footprint.weights[axis]).first(orders_[axis]), 0,
                   axis == 0 ? padded(orders_[0]) : orders_[axis]);
        }

        const std::vector<CellBox> boxes = nearby.patches(position);
        const std::vector<double> corrections = nearby.corrections(position, boxes);
        const Index earlier = std::ssize(strip.patches);
        View<double> rest = corrections;
        for (const CellBox& box : boxes) {
            add_patches(strip, nearby.mesh(), box, rest.first(box.size()));
            rest = rest.subspan(box.size());
        }
        station.patches = std::ssize(strip.patches) - earlier;
    }
}

template <typename Real>
void Precorrected<Real>::add_patches(Strip& strip, const Mesh& mesh, const CellBox& box,
                                     View<double> corrections) {
    const Index width = std::min(run, mesh.n_east);
    for (Index first = box.first[0]; first < box.last[0]; first += width) {
        const Index west = std::min(first, mesh.n_east - width);
        strip.patches.push_back(
            {.first_cell = ((box.first[2] - mesh.layers()) * mesh.layer_size()) +
                           (box.first[1] * mesh.n_east) + west,
             .height = box.length(1)});
        for (Index row = box.first[1]; row < box.last[1]; ++row) {
            append(strip.corrections,
                   corrections.subspan(box.offset(box.first[2], row, first),
                                       std::min(width, box.last[0] - first)),
                   first - west, width);
        }
    }
}

template <typename Real>
Forecast Precorrected<Real>::forecast(const NearField& nearby, double lattice_tolerance) {
    const Lattice lattice = with_room_for_runs(nearby);
    const std::vector<Point>& stations = nearby.stations();
    const Index step = divide_up(std::ssize(stations), 1000);
    double bytes = 0;
    for (Index station = 0; station < std::ssize(stations); station += step) {
        const auto [patches, corrections] = stored_sizes(nearby, stations[station]);
        bytes += static_cast<double>(sizeof(Point) + sizeof(Station) + (patches * sizeof(Patch)) +
                                     ((corrections + (3 * run)) * sizeof(Real)));
    }
    Forecast result = SplitConvolution<Real>::forecast(nearby.mesh(), lattice, lattice_tolerance);
    result.bytes +=
        (bytes * static_cast<double>(step)) + static_cast<double>(lattice.size() * sizeof(Real));
    return result;
}

template <typename Real> void Precorrected<Real>::apply(View<Real> cells, Writable<Real> data) {
    convolution_.apply(cells, nodes_);
    const Reach reach{
        .orders = orders_, .row_stride = lattice_.n_east, .level_stride = lattice_.sheet_size()};
    parallel_for(std::ssize(*strips_), this->threads(), [&](Index index, int /*worker*/) {
        const Strip& strip = (*strips_)[index];
        const Real* weights = strip.weights.data();
        const Real* corrections = strip.corrections.data();
        View<Patch> patches = strip.patches;
        for (const Station& station : strip.stations) {
            data[station.datum] = interpolate(reach, weights, &nodes_[station.first_node]) +
                                  correct(patches.first(station.patches), mesh_width_, corrections,
                                          std::to_address(cells.end()));
            weights += reach.weights();
            patches = patches.subspan(station.patches);
        }
    });
}

template <typename Real>
template <typename Body>
void Precorrected<Real>::for_each_strip_apart(const Body& body) {
    for (const Index parity : {0, 1}) {
        parallel_for((std::ssize(*strips_) + 1 - parity) / 2, this->threads(),
                     [&](Index pair, int /*worker*/) { body((*strips_)[(2 * pair) + parity]); });
    }
}

template <typename Real> void Precorrected<Real>::adjoint(View<Real> data, Writable<Real> cells) {
    const Reach reach{
        .orders = orders_, .row_stride = lattice_.n_east, .level_stride = lattice_.sheet_size()};
    std::ranges::fill(nodes_, Real{0});
    for_each_strip_apart([&](const Strip& strip) {
        const Real* weights = strip.weights.data();
        for (const Station& station : strip.stations) {
            spread(reach, weights, data[station.datum], &nodes_[station.first_node]);
            weights += reach.weights();
        }
    });
    convolution_.adjoint(nodes_, cells);
    for_each_strip_apart([&](const Strip& strip) {
        const Real* corrections = strip.corrections.data();
        View<Patch> patches = strip.patches;
        for (const Station& station : strip.stations) {
            correct_cells(patches.first(station.patches), mesh_width_, corrections,
                          data[station.datum], std::to_address(cells.end()));
            patches = patches.subspan(station.patches);
        }
    });
}

template class Precorrected<float>;
template class Precorrected<double>;

} // namespace nitido
