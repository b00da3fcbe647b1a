#include "operators/near_field.hpp"

#include <cmath>

#include "operators/kernel_bands.hpp"
#include "support/columns.hpp"
#include "support/parallel.hpp"

namespace nitido {
namespace {

// The radius is chosen on a sample of stations, for a model of white noise; the margin covers other
// stations and other models.
constexpr Index sampled_stations = 32;
constexpr double margin = 6;
constexpr double radius_step = 0.25; // in cells

double cell_width(const Mesh& mesh) { return std::max(mesh.east_spacing, mesh.north_spacing); }

double gap(double position, double low, double high) {
    return std::max({low - position, position - high, 0.0});
}

double gap_to_cell(double position, Index cell, double spacing) {
    return gap(position, static_cast<double>(cell) * spacing,
               static_cast<double>(cell + 1) * spacing);
}

template <typename Body> void for_each_cell(const std::vector<CellBox>& patches, const Body& body) {
    Index entry = 0;
    for (const CellBox& patch : patches) {
        for (Index row = patch.first[1]; row < patch.last[1]; ++row) {
            for (Index column = patch.first[0]; column < patch.last[0]; ++column) {
                body(entry++, patch.first[2], row, column);
            }
        }
    }
}

} // namespace

NearField::NearField(Mesh mesh, const Kernel& kernel, std::vector<Point> stations,
                     std::vector<double> levels, Index order, std::vector<Index> ground,
                     double tolerance, int threads)
    : mesh_(std::move(mesh)), kernel_(kernel), stations_(std::move(stations)),
      interpolation_(mesh_, stations_, std::move(levels), order), ground_(std::move(ground)),
      tolerance_(tolerance), radius_(static_cast<double>(order + 3) * cell_width(mesh_)) {
    require(ground_.empty() || std::ssize(ground_) == mesh_.layer_size(),
            "the ground does not match the mesh");
    tabulate(threads);
    choose_radius(threads);
    // The sample may have missed the few stations that are close to the ground.
    radius_ = std::max(radius_, 2.5 * cell_width(mesh_));
}

Index NearField::reach_in_rows() const {
    return static_cast<Index>(radius_ / mesh_.north_spacing) + 2;
}

void NearField::tabulate(int threads) {
    const std::array spacings{mesh_.east_spacing, mesh_.north_spacing};
    for (int axis = 0; axis < 2; ++axis) {
        const Index reach =
            static_cast<Index>(radius_ / spacings[axis]) + (interpolation_.order(axis) / 2) + 3;
        tabulated_.first[axis] = -reach;
        tabulated_.last[axis] = reach + 1;
    }
    tabulated_.last[2] = mesh_.layers();
    const std::vector<double>& levels = interpolation_.levels();
    tables_.assign(levels.size(), std::vector<double>(tabulated_.size()));
    parallel_for(std::ssize(levels), threads, [&](Index level, int /*worker*/) {
        const Point node{
            .east = spacings[0] / 2, .north = spacings[1] / 2, .upward = levels[level]};
        cell_fields(mesh_, tabulated_, kernel_, node, tables_[level]);
    });
}

bool NearField::holds_ground(const CellBox& patch) const {
    if (ground_.empty()) {
        return true;
    }
    for (Index row = patch.first[1]; row < patch.last[1]; ++row) {
        const auto columns =
            View<Index>(ground_).subspan((row * mesh_.n_east) + patch.first[0], patch.length(0));
        if (std::ranges::max(columns) > patch.first[2]) {
            return true;
        }
    }
    return false;
}

std::vector<CellBox> NearField::patches(const Point& station) const {
    std::vector<CellBox> result;
    for (Index layer = 0; layer < mesh_.layers(); ++layer) {
        const double distance = gap(station.upward, mesh_.upward[layer], mesh_.upward[layer + 1]);
        if (distance >= radius_) {
            continue;
        }
        const double reach = std::sqrt(square(radius_) - square(distance));
        const auto edge = [](double cells, Index count) {
            return static_cast<Index>(std::clamp(cells, 0.0, static_cast<double>(count)));
        };
        const CellBox patch{
            .first = {edge((station.east - reach) / mesh_.east_spacing, mesh_.n_east),
                      edge((station.north - reach) / mesh_.north_spacing, mesh_.n_north), layer},
            .last = {edge(1 + ((station.east + reach) / mesh_.east_spacing), mesh_.n_east),
                     edge(1 + ((station.north + reach) / mesh_.north_spacing), mesh_.n_north),
                     layer + 1}};
        if (patch.size() > 0 && holds_ground(patch)) {
            result.push_back(patch);
        }
    }
    return result;
}

// One box around all the patches lets neighbouring layers share their corners.
std::vector<double> NearField::exact_fields(const Point& station,
                                            const std::vector<CellBox>& patches) const {
    std::vector<double> values;
    if (patches.empty()) {
        return values;
    }
    CellBox box = std::ranges::max(patches, {}, &CellBox::size);
    box.first[2] = patches.front().first[2];
    box.last[2] = patches.back().last[2];
    std::vector<double> fields(box.size());
    cell_fields(mesh_, box, kernel_, station, fields);
    for_each_cell(patches, [&](Index /*entry*/, Index layer, Index row, Index column) {
        values.push_back(fields[box.offset(layer, row, column)]);
    });
    return values;
}

// The weights are a product of three, so they are applied one axis at a time.
NITIDO_VECTORIZED void NearField::subtract_interpolated(const Footprint& footprint,
                                                        const CellBox& patch,
                                                        Writable<double> values) const {
    const Index east_order = interpolation_.order(0);
    const Index north_order = interpolation_.order(1);
    const Index width = patch.length(0) + east_order - 1;
    const Index height = patch.length(1) + north_order - 1;
    std::vector<double> at_height(width * height);
    for (Index level = 0; level < interpolation_.order(2); ++level) {
        const double weight = footprint.weights[2][level];
        for (Index row = 0; row < height; ++row) {
            const double* source = &tables_[footprint.first[2] + level][tabulated_.offset(
                patch.first[2], patch.first[1] - footprint.first[1] - north_order + 1 + row,
                patch.first[0] - footprint.first[0] - east_order + 1)];
            for (Index i = 0; i < width; ++i) {
                at_height[(row * width) + i] += weight * source[i];
            }
        }
    }
    std::vector<double> line(width);
    for (Index row = 0; row < patch.length(1); ++row) {
        std::ranges::fill(line, 0.0);
        for (Index node = 0; node < north_order; ++node) {
            for (Index i = 0; i < width; ++i) {
                line[i] += footprint.weights[1][node] *
                           at_height[((row + north_order - 1 - node) * width) + i];
            }
        }
        for (Index node = 0; node < east_order; ++node) {
            for (Index i = 0; i < patch.length(0); ++i) {
                values[(row * patch.length(0)) + i] -=
                    footprint.weights[0][node] * line[i + east_order - 1 - node];
            }
        }
    }
}

std::vector<double> NearField::corrections(const Point& station,
                                           const std::vector<CellBox>& patches) const {
    std::vector<double> values = exact_fields(station, patches);
    const Footprint footprint = interpolation_.footprint(station);
    Writable<double> rest = values;
    for (const CellBox& patch : patches) {
        subtract_interpolated(footprint, patch, rest.first(patch.size()));
        rest = rest.subspan(patch.size());
    }
    return values;
}

void NearField::choose_radius(int threads) {
    const double step = radius_step * cell_width(mesh_);
    const Index shells = std::lround(radius_ / step);
    const Index samples = std::min<Index>(sampled_stations, std::ssize(stations_));
    // For each sample, the squared error in each shell, then the squared field.
    Matrix<double> energy(shells + 1, samples);
    parallel_for(samples, threads, [&](Index sample, int /*worker*/) {
        // Golden-ratio steps do not fall in with the rows of a grid.
        const double fraction = std::fmod(0.6180339887 * static_cast<double>(sample), 1.0);
        const Point& station =
            stations_[static_cast<Index>(fraction * static_cast<double>(stations_.size()))];
        const std::vector<CellBox> boxes = patches(station);
        const std::vector<double> fields = exact_fields(station, boxes);
        const std::vector<double> errors = corrections(station, boxes);
        for_each_cell(boxes, [&](Index entry, Index layer, Index row, Index column) {
            if (!ground_.empty() && layer >= ground_[(row * mesh_.n_east) + column]) {
                return;
            }
            const double across = std::max(gap_to_cell(station.east, column, mesh_.east_spacing),
                                           gap_to_cell(station.north, row, mesh_.north_spacing));
            const double distance = std::hypot(
                across, gap(station.upward, mesh_.upward[layer], mesh_.upward[layer + 1]));
            energy(std::min(static_cast<Index>(distance / step), shells - 1), sample) +=
                square(errors[entry]);
            energy(shells, sample) += square(fields[entry]);
        });
    });
    std::vector<double> totals(shells + 1);
    combine<double>(energy, std::vector<double>(samples, 1), totals);
    const Index kept =
        count_kept(View<double>(totals).first(shells), square(tolerance_ / margin) * totals.back());
    radius_ = static_cast<double>(kept) * step;
}

} // namespace nitido
