#include "operators/kernel_spectra.hpp"

#include <cmath>
#include <numbers>
#include <type_traits>

#include "support/parallel.hpp"

namespace nitido {
namespace {

// The relative error that cutting the band may cause. In double precision the limit is the
// cancellation between a prism's corners.
template <typename Real>
constexpr double band_tolerance = std::is_same_v<Real, float> ? 1e-6 : 1e-9;

// The shape parameter of the taper, and the angular frequency that it adds times half its width.
template <typename Real> double taper_sharpness() { return -0.6 * std::log(band_tolerance<Real>); }

Index offsets(Index cells, Index nodes) { return cells + nodes - 1; }

// Weights that rise smoothly from 0 to 1. A kernel that is cut off sharply holds every frequency,
// so it is faded out across the part of the embedding that no node sees.
std::vector<double> rising_taper(Index width, double sharpness) {
    std::vector<double> taper(width + 1);
    for (Index i = 0; i <= width; ++i) {
        const double position =
            static_cast<double>((2 * i) - width) / static_cast<double>(width + 1);
        taper[i] = std::exp(sharpness * std::sqrt(1 - square(position)));
    }
    std::partial_sum(taper.begin(), taper.end(), taper.begin());
    const double total = taper.back();
    taper.pop_back();
    for (double& weight : taper) {
        weight /= total;
    }
    return taper;
}

// The corners that a node sees along one axis. Entry i of the kernel lies between corners i and
// i + 1, which descend. A node over a centre or an edge sees each distance twice, so the
// antiderivative is evaluated at the distinct `distances` alone.
struct Axis {
    std::vector<double> distances;
    std::vector<Index> distance_of_corner;
    std::vector<double> sign_of_corner;
    Index first_offset; // node minus cell, for entry 0

    Axis(Index cells, Index first_node, Index nodes, double shift, double spacing, Index margin)
        : first_offset(1 - cells - margin) {
        std::vector<double> positions(offsets(cells, nodes) + (2 * margin) + 1);
        for (Index i = 0; i < std::ssize(positions); ++i) {
            positions[i] =
                (static_cast<double>(1 - first_offset - i - first_node) - shift) * spacing;
            distances.push_back(std::abs(positions[i]));
        }
        std::ranges::sort(distances);
        distances.erase(std::ranges::unique(distances).begin(), distances.end());
        for (const double position : positions) {
            const auto found = std::ranges::lower_bound(distances, std::abs(position));
            distance_of_corner.push_back(found - distances.begin());
            sign_of_corner.push_back(sign(position));
        }
    }

    [[nodiscard]] Index entries() const { return std::ssize(sign_of_corner) - 1; }
};

template <typename Real> class SpectrumBuilder {
  public:
    using Complex = std::complex<Real>;
    // Has a column for each part of each row of corners.
    using Plane = Matrix<double>;

    SpectrumBuilder(const Mesh& mesh, const Lattice& lattice, const Sheet& sheet, int threads)
        : sheet_(sheet), threads_(threads), embedding_(mesh, lattice),
          taper_(rising_taper(embedding_.row_length - offsets(mesh.n_east, lattice.n_east),
                              taper_sharpness<Real>())),
          east_(mesh.n_east, lattice.first_east, lattice.n_east, sheet.east_shift,
                mesh.east_spacing, std::ssize(taper_)),
          north_(mesh.n_north, lattice.first_north, lattice.n_north, sheet.north_shift,
                 mesh.north_spacing, 0),
          rows_(embedding_.column_length, embedding_.row_length),
          transforms_(threads, {embedding_.row_length, embedding_.column_length}) {}

    void evaluate(double upward, Plane& plane) const {
        const Index rows = std::ssize(north_.distances);
        if (plane.columns() == 0) {
            plane = Plane(std::ssize(east_.distances), 4 * rows);
        }
        parallel_for(rows, threads_, [&](Index row, int /*worker*/) {
            const CornerRow parts{&plane(0, 4 * row), &plane(0, (4 * row) + 1),
                                  &plane(0, (4 * row) + 2), &plane(0, (4 * row) + 3)};
            sheet_.kernel.corners(east_.distances,
                                  std::vector<double>(plane.rows(), north_.distances[row]),
                                  upward - sheet_.upward, parts);
        });
    }

    Matrix<Complex> spectrum(const Plane& bottom, const Plane& middle, const Plane& top) {
        parallel_for(rows_.blocks(), threads_, [&](Index block, int worker) {
            std::vector<double> lower(east_.entries() + 1);
            std::vector<double> upper(east_.entries() + 1);
            const auto fill = [&](Index row, Complex* values) {
                std::fill_n(values, embedding_.row_length, Complex{});
                const Index entry = (row - north_.first_offset) % embedding_.column_length;
                if (entry < north_.entries()) {
                    edge_values(bottom, middle, entry, lower);
                    edge_values(middle, top, entry, upper);
                    embed(lower, upper, values);
                }
            };
            transforms_[worker].forward_rows(rows_, block, embedding_.row_length, fill);
        });
        Matrix<Complex> result(embedding_.column_length, band());
        parallel_for(result.columns(), threads_, [&](Index column, int worker) {
            transforms_[worker].forward_column(rows_, column, result.column(column).data());
        });
        return result;
    }

  private:
    // The antiderivative's differences in upward and northing, at each corner along easting.
    void edge_values(const Plane& bottom, const Plane& top, Index entry,
                     std::vector<double>& values) const {
        // The parts that are even and odd in easting.
        Matrix<double> halves(top.rows(), 2);
        for (const Index corner : {entry, entry + 1}) {
            const double direction = corner == entry ? 1 : -1;
            const double north_sign = north_.sign_of_corner[corner];
            for (const Index half : {even, odd_in_east}) {
                const Index part = (4 * north_.distance_of_corner[corner]) + half;
                for (Index i = 0; i < top.rows(); ++i) {
                    halves(i, half) +=
                        direction * ((top(i, part) - bottom(i, part)) +
                                     (north_sign * (top(i, part + odd_in_north) -
                                                    bottom(i, part + odd_in_north))));
                }
            }
        }
        for (Index i = 0; i < std::ssize(values); ++i) {
            const Index column = east_.distance_of_corner[i];
            values[i] =
                halves(column, even) + (east_.sign_of_corner[i] * halves(column, odd_in_east));
        }
    }

    void embed(const std::vector<double>& lower, const std::vector<double>& upper,
               Complex* values) const {
        const Index length = embedding_.row_length;
        const double normalization = 1 / static_cast<double>(length * embedding_.column_length);
        Index position = (east_.first_offset + length) % length;
        for (Index i = 0; i < east_.entries(); ++i) {
            const Index from_end = std::min(i, east_.entries() - 1 - i);
            const double weight =
                normalization * (from_end < std::ssize(taper_) ? taper_[from_end] : 1);
            values[position] += Complex(static_cast<Real>(weight * (lower[i] - lower[i + 1])),
                                        static_cast<Real>(weight * (upper[i + 1] - upper[i])));
            position = position + 1 == length ? 0 : position + 1;
        }
    }

    [[nodiscard]] Index band() const {
        std::vector<double> energy(rows_.band());
        parallel_for(rows_.groups(), threads_, [&](Index group, int /*worker*/) {
            const Index last = std::min((group + 1) * tile, rows_.band());
            for (Index block = 0; block < rows_.blocks(); ++block) {
                for (Index column = group * tile; column < last; ++column) {
                    const View<Complex> values(rows_.at(block, column), tile);
                    energy[column] += std::transform_reduce(
                        values.begin(), values.end(), 0.0, std::plus{},
                        [](std::complex<double> value) {
                            return square(value.real()) + square(value.imag());
                        });
                }
            }
        });
        double allowance =
            square(band_tolerance<Real>) * std::accumulate(energy.begin(), energy.end(), 0.0);
        Index kept = rows_.band();
        while (kept > 1 && energy[kept - 1] <= allowance) {
            allowance -= energy[--kept];
        }
        return kept;
    }

    Sheet sheet_;
    int threads_;
    Embedding embedding_;
    std::vector<double> taper_;
    Axis east_;
    Axis north_;
    RowSpectra<Real> rows_;
    std::vector<PlaneTransform<Real>> transforms_;
};

} // namespace

Embedding::Embedding(const Mesh& mesh, const Lattice& lattice)
    : row_length(offsets(mesh.n_east, lattice.n_east)),
      column_length(fast_length(offsets(mesh.n_north, lattice.n_north))) {
    const Index room_for_taper = std::min<Index>(row_length / 16, 48);
    row_length = fast_length(row_length + room_for_taper);
}

template <typename Real>
std::vector<Matrix<std::complex<Real>>> kernel_spectra(const Mesh& mesh, const Lattice& lattice,
                                                       const Sheet& sheet, int threads) {
    SpectrumBuilder<Real> builder(mesh, lattice, sheet, threads);
    std::vector<Matrix<std::complex<Real>>> spectra;
    Matrix<double> bottom;
    Matrix<double> middle;
    Matrix<double> top;
    builder.evaluate(mesh.upward[0], bottom);
    for (Index layer = 0; layer < mesh.layers(); layer += 2) {
        builder.evaluate(mesh.upward[layer + 1], middle);
        const bool paired = layer + 1 < mesh.layers();
        if (paired) {
            builder.evaluate(mesh.upward[layer + 2], top);
        }
        spectra.push_back(builder.spectrum(bottom, middle, paired ? top : middle));
        std::swap(bottom, top);
    }
    return spectra;
}

template <typename Real>
Index expected_band(const Mesh& mesh, const Lattice& lattice, const Sheet& sheet, Index pair) {
    const Index length = Embedding(mesh, lattice).row_length;
    const double top = mesh.upward[std::min((2 * pair) + 2, mesh.layers())];
    const double distance = std::max(sheet.upward - top, mesh.upward[2 * pair] - sheet.upward);
    if (distance <= 0) {
        return length;
    }
    const auto taper = static_cast<double>(length - offsets(mesh.n_east, lattice.n_east) + 1);
    const double frequency =
        std::max(-std::log(band_tolerance<Real>) * mesh.east_spacing / distance,
                 2 * taper_sharpness<Real>() / taper);
    return static_cast<Index>(static_cast<double>(length) *
                              std::min(frequency / std::numbers::pi, 1.0));
}

template std::vector<Matrix<std::complex<float>>> kernel_spectra(const Mesh&, const Lattice&,
                                                                 const Sheet&, int);
template std::vector<Matrix<std::complex<double>>> kernel_spectra(const Mesh&, const Lattice&,
                                                                  const Sheet&, int);
template Index expected_band<float>(const Mesh&, const Lattice&, const Sheet&, Index);
template Index expected_band<double>(const Mesh&, const Lattice&, const Sheet&, Index);

} // namespace nitido
