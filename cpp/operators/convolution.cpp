#include "operators/convolution.hpp"

namespace nitido {

template <typename Real>
Convolution<Real>::Convolution(const Mesh& mesh, const Lattice& lattice, int threads)
    : Operator<Real>(lattice.size(), mesh.size(), threads), mesh_(mesh), lattice_(lattice),
      embedding_(mesh, lattice) {
    std::vector<Index> pair_bands(divide_up(mesh.layers(), 2));
    for (const Sheet& sheet : lattice.sheets) {
        kernels_.push_back(kernel_spectra<Real>(mesh, lattice, sheet, threads));
        Index sheet_band = 0;
        for (Index pair = 0; pair < std::ssize(pair_bands); ++pair) {
            const Index band = kernels_.back()[pair].columns();
            pair_bands[pair] = std::max(pair_bands[pair], band);
            sheet_band = std::max(sheet_band, band);
        }
        sheets_.emplace_back(lattice.n_north, sheet_band);
        band_ = std::max(band_, sheet_band);
    }
    for (const Index band : pair_bands) {
        pairs_.emplace_back(mesh.n_north, band);
    }
    workers_.assign(threads, {{embedding_.row_length, embedding_.column_length},
                              {embedding_.column_length, std::ssize(sheets_)},
                              Array<Complex>(embedding_.column_length)});
}

template <typename Real>
double Convolution<Real>::memory(const Mesh& mesh, const Lattice& lattice) {
    const Embedding embedding(mesh, lattice);
    const auto area = [](Index rows, Index columns) {
        return static_cast<double>(rows) * static_cast<double>(columns);
    };
    double values = area(lattice.n_north * std::ssize(lattice.sheets), embedding.row_length);
    for (Index pair = 0; pair < divide_up(mesh.layers(), 2); ++pair) {
        Index widest = 0;
        for (const Sheet& sheet : lattice.sheets) {
            const Index band = expected_band<Real>(mesh, lattice, sheet, pair);
            values += area(embedding.column_length, band);
            widest = std::max(widest, band);
        }
        values += area(mesh.n_north, widest);
    }
    return values * sizeof(Complex);
}

template <typename Real>
template <typename Body>
void Convolution<Real>::for_each_block(std::vector<RowSpectra<Real>>& planes, const Body& body) {
    const Index blocks = planes.front().blocks();
    const Index count = std::ssize(planes) * blocks;
    parallel_for(count, this->threads(), [&](Index task, int worker) {
        // The top layers have the widest bands; begun first, they leave no thread idle at the end.
        const Index reversed = count - 1 - task;
        body(workers_[worker].transform, reversed / blocks, reversed % blocks);
    });
}

template <typename Real>
template <typename Body>
void Convolution<Real>::for_each_column(const Body& body) {
    parallel_for(divide_up(band_, tile), this->threads(), [&](Index group, int worker) {
        for (Index column = group * tile; column < std::min((group + 1) * tile, band_); ++column) {
            body(workers_[worker], column);
        }
    });
}

template <typename Real>
template <typename Value>
std::pair<Value*, Value*> Convolution<Real>::pair_rows(std::span<Value> cells, Index pair,
                                                       Index row) const {
    Value* lower = &cells[(2 * pair * mesh_.layer_size()) + (row * mesh_.n_east)];
    return {lower, (2 * pair) + 1 < mesh_.layers() ? lower + mesh_.layer_size() : nullptr};
}

template <typename Real> void Convolution<Real>::transform_nodes(View<Real> nodes) {
    const Index width = lattice_.n_east;
    for_each_block(sheets_, [&](auto& transform, Index sheet, Index block) {
        transform.forward_rows(sheets_[sheet], block, width, [&](Index row, Complex* values) {
            pack<Real>(&nodes[(sheet * lattice_.sheet_size()) + (row * width)], nullptr, width,
                       values);
        });
    });
}

template <typename Real> void Convolution<Real>::restore_nodes(Writable<Real> nodes) {
    const Index width = lattice_.n_east;
    for_each_block(sheets_, [&](auto& transform, Index sheet, Index block) {
        transform.inverse_rows(sheets_[sheet], block, [&](Index row, const Complex* values) {
            unpack<Real>(values, width, &nodes[(sheet * lattice_.sheet_size()) + (row * width)],
                         nullptr);
        });
    });
}

template <typename Real> void Convolution<Real>::pairs_to_sheets() {
    const Index length = embedding_.column_length;
    for_each_column([&](Worker& worker, Index column) {
        std::fill_n(worker.sheet_columns.data(), length * std::ssize(sheets_), Complex{});
        for (Index pair = 0; pair < std::ssize(pairs_); ++pair) {
            if (column >= pairs_[pair].band()) {
                continue;
            }
            worker.transform.forward_column(pairs_[pair], column, worker.pair_column.data());
            for (Index sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
                const Matrix<Complex>& kernel = kernels_[sheet][pair];
                if (column < kernel.columns()) {
                    add_product(kernel.column(column).data(), worker.pair_column.data(), length,
                                worker.sheet_columns.column(sheet).data());
                }
            }
        }
        for (Index sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
            if (column < sheets_[sheet].band()) {
                worker.transform.inverse_column(worker.sheet_columns.column(sheet).data(),
                                                sheets_[sheet], column);
            }
        }
    });
}

template <typename Real> void Convolution<Real>::sheets_to_pairs() {
    const Index length = embedding_.column_length;
    for_each_column([&](Worker& worker, Index column) {
        for (Index sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
            if (column < sheets_[sheet].band()) {
                worker.transform.forward_column(sheets_[sheet], column,
                                                worker.sheet_columns.column(sheet).data());
            }
        }
        for (Index pair = 0; pair < std::ssize(pairs_); ++pair) {
            if (column >= pairs_[pair].band()) {
                continue;
            }
            std::ranges::fill(worker.pair_column, Complex{});
            for (Index sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
                const Matrix<Complex>& kernel = kernels_[sheet][pair];
                if (column < kernel.columns()) {
                    add_conjugate_product(kernel.column(column).data(),
                                          worker.sheet_columns.column(sheet).data(), length,
                                          worker.pair_column.data());
                }
            }
            worker.transform.inverse_column(worker.pair_column.data(), pairs_[pair], column);
        }
    });
}

template <typename Real> void Convolution<Real>::apply(View<Real> cells, Writable<Real> nodes) {
    for_each_block(pairs_, [&](auto& transform, Index pair, Index block) {
        transform.forward_rows(pairs_[pair], block, mesh_.n_east, [&](Index row, Complex* values) {
            const auto [lower, upper] = pair_rows(cells, pair, row);
            pack(lower, upper, mesh_.n_east, values);
        });
    });
    pairs_to_sheets();
    restore_nodes(nodes);
}

template <typename Real> void Convolution<Real>::adjoint(View<Real> nodes, Writable<Real> cells) {
    transform_nodes(nodes);
    sheets_to_pairs();
    for_each_block(pairs_, [&](auto& transform, Index pair, Index block) {
        transform.inverse_rows(pairs_[pair], block, [&](Index row, const Complex* values) {
            const auto [lower, upper] = pair_rows(cells, pair, row);
            unpack(values, mesh_.n_east, lower, upper);
        });
    });
}

template <typename Real>
void Convolution<Real>::gram(View<Real> variance, View<Real> nodes, Writable<Real> result) {
    transform_nodes(nodes);
    sheets_to_pairs();
    for_each_block(pairs_, [&](auto& transform, Index pair, Index block) {
        transform.edit_rows(pairs_[pair], block, mesh_.n_east, [&](Index row, Complex* values) {
            const auto [lower, upper] = pair_rows(variance, pair, row);
            scale_parts(lower, upper, mesh_.n_east, values);
        });
    });
    pairs_to_sheets();
    restore_nodes(result);
}

template class Convolution<float>;
template class Convolution<double>;

} // namespace nitido
