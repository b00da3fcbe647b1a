#include "solvers/defaults/column_preconditioner.hpp"

#include <cmath>

namespace nitido {

std::array<Array<double>, 3> column_bands(const Differences& smoothing) {
    const Shape& shape = smoothing.shape();
    std::array<Array<double>, 3> bands;
    bands.fill(Array<double>(shape.size()));
    for (Index block = 0; block < std::ssize(smoothing.stencils()); ++block) {
        const Stencil& stencil = smoothing.stencils()[block];
        const Index stride = shape.stride(stencil.axis);
        for (Index cell = 0; cell < shape.size(); ++cell) {
            const auto& weights = stencil.weights[(cell / stride) % std::ssize(stencil.weights)];
            const double scale = square(smoothing.row_weight(block, cell));
            for (Index first = 0; first < 3; ++first) {
                const Index reach = stencil.axis == 2 ? 3 - first : 1;
                for (Index band = 0; band < reach && weights[first] != 0; ++band) {
                    bands[band][cell + ((first - 1) * stride)] +=
                        scale * weights[first] * weights[first + band];
                }
            }
        }
    }
    return bands;
}

ColumnPreconditioner::ColumnPreconditioner(const Differences& smoothing, View<double> free)
    : shape_(smoothing.shape()), threads_(smoothing.threads()), bands_(column_bands(smoothing)) {
    const Index size = shape_.size();
    const Index layer = shape_.layer_size();
    auto& [diagonal, next, second] = bands_;
    for (Index cell = 0; cell < size; ++cell) {
        // The small addition covers a mesh so narrow that only the singular vertical term is left.
        const double pivot = diagonal[cell] > 0 ? diagonal[cell] * (1 + 1e-8) : 1;
        diagonal[cell] = free[cell] > 0 ? 1 / std::sqrt(pivot) : 0;
        next[cell] *= diagonal[cell];
        second[cell] *= diagonal[cell];
        if (cell + layer < size) {
            diagonal[cell + layer] -= square(next[cell]);
            next[cell + layer] -= next[cell] * second[cell];
        }
        if (cell + (2 * layer) < size) {
            diagonal[cell + (2 * layer)] -= square(second[cell]);
        }
    }
}

void ColumnPreconditioner::solve_lower(Writable<double> cells) const {
    const Index stride = shape_.layer_size();
    parallel_chunks(stride, threads_, [&](Index first, Index count) {
        for (Index layer = 0; layer < shape_.layers; ++layer) {
            const Index start = (layer * stride) + first;
            for (Index band = 1; band <= std::min<Index>(layer, 2); ++band) {
                for (Index cell = start; cell < start + count; ++cell) {
                    cells[cell] -=
                        bands_[band][cell - (band * stride)] * cells[cell - (band * stride)];
                }
            }
            for (Index cell = start; cell < start + count; ++cell) {
                cells[cell] *= bands_[0][cell];
            }
        }
    });
}

void ColumnPreconditioner::solve_upper(Writable<double> cells) const {
    const Index stride = shape_.layer_size();
    parallel_chunks(stride, threads_, [&](Index first, Index count) {
        for (Index layer = shape_.layers - 1; layer >= 0; --layer) {
            const Index start = (layer * stride) + first;
            for (Index band = 1; band <= 2 && layer + band < shape_.layers; ++band) {
                for (Index cell = start; cell < start + count; ++cell) {
                    cells[cell] -= bands_[band][cell] * cells[cell + (band * stride)];
                }
            }
            for (Index cell = start; cell < start + count; ++cell) {
                cells[cell] *= bands_[0][cell];
            }
        }
    });
}

} // namespace nitido
