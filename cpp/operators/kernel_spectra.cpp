#include "operators/kernel_spectra.hpp"

#include <numbers>

#include "operators/kernel_axis.hpp"
#include "support/parallel.hpp"

namespace nitido {
namespace {

Index wrapped(Index position, Index length) { return ((position % length) + length) % length; }

template <typename Real> class SpectrumBuilder {
  public:
    using Complex = std::complex<Real>;
    // Has a column for each part of each row of corners.
    using Plane = Matrix<double>;

    SpectrumBuilder(const Mesh& mesh, const Lattice& lattice, const Sheet& sheet,
                    const KernelPart& part, const Accuracy<Real>& accuracy, int threads)
        : sheet_(sheet), part_(part), accuracy_(accuracy), threads_(threads),
          layer_rows_(mesh.n_north), embedding_(mesh, lattice, part),
          east_({mesh, lattice, 0}, sheet.east_shift, part, 0, accuracy.taper_sharpness()),
          north_({mesh, lattice, 1}, sheet.north_shift, part, 1, accuracy.taper_sharpness()),
          rows_(embedding_.column_length, embedding_.row_length, embedding_.column_length),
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

    KernelSpectrum<Real> spectrum(Index lower_layer, const Plane& bottom, const Plane& middle,
                                  const Plane& top) {
        const Index length = embedding_.column_length;
        parallel_for(rows_.blocks(), threads_, [&](Index block, int worker) {
            std::vector<double> lower(east_.corners());
            std::vector<double> upper(east_.corners());
            Matrix<double> halves(top.rows(), 2);
            const auto fill = [&](Index row, Complex* values) {
                std::fill_n(values, embedding_.row_length, Complex{});
                // The two tapers share the same rows.
                for (Index entry = wrapped(row - north_.first_offset, length);
                     entry < north_.entries(); entry += length) {
                    edge_values(bottom, middle, entry, halves, lower);
                    edge_values(middle, top, entry, halves, upper);
                    embed(lower, upper, lower_layer, entry, values);
                }
            };
            transforms_[worker].forward_rows(rows_, block, embedding_.row_length, fill);
        });
        Matrix<Complex> whole(length, east_band(rows_, accuracy_, threads_));
        parallel_for(whole.columns() / tile, threads_, [&](Index group, int worker) {
            for (Index column = group * tile; column < (group + 1) * tile; ++column) {
                transforms_[worker].forward_column(rows_, column, whole.column(column).data());
            }
        });
        KernelSpectrum<Real> result = cut_along_north(std::move(whole), layer_rows_, accuracy_);
        if (part_.far) {
            result.divide_by_responses(*part_.far, embedding_.row_length, length);
        }
        return result;
    }

  private:
    // The antiderivative's differences in upward and northing, at each corner along easting.
    // `halves` is room for the parts of those that are even and odd in easting.
    NITIDO_VECTORIZED void edge_values(const Plane& bottom, const Plane& top, Index entry,
                                       Matrix<double>& halves, std::vector<double>& values) const {
        const auto along_row = [&](Index corner, Index half) {
            const Index part = (4 * north_.distance_of_corner[corner]) + half;
            return [top_even = top.column(part), bottom_even = bottom.column(part),
                    top_odd = top.column(part + odd_in_north),
                    bottom_odd = bottom.column(part + odd_in_north),
                    north_sign = north_.sign_of_corner[corner]](Index i) {
                return (top_even[i] - bottom_even[i]) + (north_sign * (top_odd[i] - bottom_odd[i]));
            };
        };
        for (const Index half : {even, odd_in_east}) {
            const auto northern = along_row(entry * north_.corner_step, half);
            const auto southern = along_row((entry * north_.corner_step) + 1, half);
            double* target = halves.column(half).data();
            const Index count = halves.rows();
            NITIDO_INDEPENDENT
            for (Index i = 0; i < count; ++i) {
                target[i] = northern(i) - southern(i);
            }
        }
        for (Index i = 0; i < std::ssize(values); ++i) {
            const Index column = east_.distance_of_corner[i];
            values[i] =
                halves(column, even) + (east_.sign_of_corner[i] * halves(column, odd_in_east));
        }
    }

    NITIDO_VECTORIZED void embed(const std::vector<double>& lower, const std::vector<double>& upper,
                                 Index lower_layer, Index row, Complex* values) const {
        const Index length = embedding_.row_length;
        const double scale =
            north_.weights[row] / static_cast<double>(length * embedding_.column_length);
        const double lower_share = lower_layer < part_.deep_layers ? 0 : north_.near_shares[row];
        const double upper_share =
            lower_layer + 1 < part_.deep_layers ? 0 : north_.near_shares[row];
        // Each run of entries ends where the row wraps around.
        Index position = wrapped(east_.first_offset, length);
        for (Index first = 0; first < east_.entries(); first += length - position, position = 0) {
            const Index count = std::min(length - position, east_.entries() - first);
            Real* target = parts(values + position);
            NITIDO_INDEPENDENT
            for (Index i = 0; i < count; ++i) {
                const Index entry = first + i;
                const double weight = scale * east_.weights[entry];
                const double share = east_.near_shares[entry];
                const Index corner = entry * east_.corner_step;
                target[2 * i] += static_cast<Real>(weight * (1 - (lower_share * share)) *
                                                   (lower[corner] - lower[corner + 1]));
                target[(2 * i) + 1] += static_cast<Real>(weight * (1 - (upper_share * share)) *
                                                         (upper[corner + 1] - upper[corner]));
            }
        }
    }

    Sheet sheet_;
    KernelPart part_;
    Accuracy<Real> accuracy_;
    int threads_;
    Index layer_rows_;
    Embedding embedding_;
    Axis east_;
    Axis north_;
    RowSpectra<Real> rows_;
    std::vector<PlaneTransform<Real>> transforms_;
};

} // namespace

Embedding::Embedding(const Mesh& mesh, const Lattice& lattice, const KernelPart& part)
    : row_length(transform_length({mesh, lattice, 0}, part, 0)),
      column_length(transform_length({mesh, lattice, 1}, part, 1)) {}

template <typename Real>
std::vector<KernelSpectrum<Real>> kernel_spectra(const Mesh& mesh, const Lattice& lattice,
                                                 const Sheet& sheet, const KernelPart& part,
                                                 const Accuracy<Real>& accuracy, int threads) {
    SpectrumBuilder<Real> builder(mesh, lattice, sheet, part, accuracy, threads);
    std::vector<KernelSpectrum<Real>> spectra;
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
        spectra.push_back(builder.spectrum(layer, bottom, middle, paired ? top : middle));
        std::swap(bottom, top);
    }
    return spectra;
}

template <typename Real>
std::array<double, 2> expected_bands(const Mesh& mesh, const Lattice& lattice, const Sheet& sheet,
                                     const KernelPart& part, const Accuracy<Real>& accuracy,
                                     Index pair) {
    const double top = mesh.upward[std::min((2 * pair) + 2, mesh.layers())];
    const double distance = std::max(sheet.upward - top, mesh.upward[2 * pair] - sheet.upward);
    if (distance <= 0) {
        return {1, 1};
    }
    const auto fraction = [&](int axis) {
        const Extent extent(mesh, lattice, axis);
        const double spacing = extent.spacing * static_cast<double>(part.stride());
        const Window* window = part.near_window(axis);
        const Index taper = window != nullptr
                                ? std::ssize(window->taper)
                                : transform_length(extent, part, axis) - extent.offsets();
        const double frequency =
            std::max(-std::log(accuracy.tolerance()) * spacing / distance,
                     2 * accuracy.taper_sharpness() / static_cast<double>(taper + 1));
        // Each of the two widens the other a little.
        return std::min(1.3 * frequency / std::numbers::pi, 1.0);
    };
    return {fraction(0), fraction(1)};
}

template std::vector<KernelSpectrum<float>> kernel_spectra(const Mesh&, const Lattice&,
                                                           const Sheet&, const KernelPart&,
                                                           const Accuracy<float>&, int);
template std::array<double, 2> expected_bands(const Mesh&, const Lattice&, const Sheet&,
                                              const KernelPart&, const Accuracy<float>&, Index);
template std::vector<KernelSpectrum<double>> kernel_spectra(const Mesh&, const Lattice&,
                                                            const Sheet&, const KernelPart&,
                                                            const Accuracy<double>&, int);
template std::array<double, 2> expected_bands(const Mesh&, const Lattice&, const Sheet&,
                                              const KernelPart&, const Accuracy<double>&, Index);

} // namespace nitido
