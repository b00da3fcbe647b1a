#include "operators/convolution.hpp"

namespace nitido {

namespace {

// Calls `multiply(kernel, source, count, sum)` on the frequencies that a column of a kernel holds,
// which lie at both ends of the other two.
template <typename Multiply, typename Complex>
void on_both_ends(const Multiply& multiply, View<Complex> kernel, View<Complex> source,
                  Writable<Complex> sum) {
    const Index half = std::ssize(kernel) / 2;
    multiply(kernel.data(), source.data(), half, sum.data());
    multiply(kernel.last(half).data(), source.last(half).data(), half, sum.last(half).data());
}

} // namespace

template <typename Real>
Convolution<Real>::Convolution(const Mesh& mesh, const Lattice& lattice, const KernelPart& part,
                               double tolerance, int threads)
    : Operator<Real>(lattice.size(), mesh.size(), threads), mesh_(mesh), lattice_(lattice),
      embedding_(mesh, lattice, part) {
    Kernels kernels(lattice.sheets.size());
    const Accuracy<Real> accuracy(tolerance);
    const Index length = embedding_.column_length;
    const auto build = [&](Index sheet, int /*worker*/) {
        kernels[sheet] =
            kernel_spectra(mesh, lattice, lattice.sheets[sheet], part, accuracy, threads);
    };
    // A sheet of a split kernel is too little work to share out, and needs little scratch space.
    if (kernels.size() > 1 && (part.windows || part.far)) {
        parallel_for(std::ssize(kernels), threads, build);
    } else {
        for (Index sheet = 0; sheet < std::ssize(kernels); ++sheet) {
            build(sheet, 0);
        }
    }
    for (const auto& of_sheet : kernels) {
        Index band = 0;
        for (const KernelSpectrum<Real>& kernel : of_sheet) {
            band = std::max(band, kernel.values.columns());
        }
        sheets_.emplace_back(lattice.n_north, band, length);
        band_ = std::max(band_, band);
    }
    for (Index pair = 0; pair < divide_up(mesh.layers(), 2); ++pair) {
        Index band = 0;
        Index factor = length;
        for (const auto& of_sheet : kernels) {
            band = std::max(band, of_sheet[pair].values.columns());
            factor = std::min(factor, of_sheet[pair].largest_factor);
        }
        const Decimation decimation = accuracy.decimation(factor);
        for (auto& of_sheet : kernels) {
            of_sheet[pair].divide_by_response(decimation, length);
        }
        pairs_.emplace_back(mesh.n_north, mesh.n_east, decimation, band, length);
        for (Index piece = 0; piece < pairs_.back().pieces(); ++piece) {
            pieces_.emplace_back(pair, piece);
        }
    }
    kernels_ = std::make_shared<const Kernels>(std::move(kernels));
    // Begun first, the long pieces leave no thread idle at the end.
    std::ranges::stable_sort(pieces_, std::greater{}, [&](const std::pair<Index, Index>& piece) {
        DecimatedPlane<Real>& plane = pairs_[piece.first];
        return plane.spectra().rows() / plane.pieces();
    });
    workers_.assign(threads, {.transform = {embedding_.row_length, length},
                              .scratch = {},
                              .sheet_columns = {length, std::ssize(sheets_)},
                              .pair_column = Array<Complex>(length)});
}

template <typename Real>
Convolution<Real>::Convolution(const Convolution& other, int threads)
    : Operator<Real>(other.rows(), other.columns(), threads), mesh_(other.mesh_),
      lattice_(other.lattice_), embedding_(other.embedding_), kernels_(other.kernels_),
      pairs_(other.pairs_), pieces_(other.pieces_), sheets_(other.sheets_), band_(other.band_),
      workers_(threads, other.workers_.front()) {}

template <typename Real>
double Convolution<Real>::memory(const Mesh& mesh, const Lattice& lattice, const KernelPart& part,
                                 double tolerance) {
    const Embedding embedding(mesh, lattice, part);
    const auto column_length = static_cast<double>(embedding.column_length);
    auto rows = static_cast<double>(lattice.n_north * std::ssize(lattice.sheets));
    for (Index pair = 0; pair < divide_up(mesh.layers(), 2); ++pair) {
        double largest_share = 0;
        for (const Sheet& sheet : lattice.sheets) {
            const auto [east, north] =
                expected_bands(mesh, lattice, sheet, part, Accuracy<Real>(tolerance), pair);
            rows += east * north * column_length;
            // Decimation goes by powers of two, so it keeps more rows than the band needs.
            largest_share = std::max(largest_share, east * std::min(1.5 * north, 1.0));
        }
        rows += largest_share * static_cast<double>(mesh.n_north);
    }
    return rows * static_cast<double>(embedding.row_length * sizeof(Complex));
}

template <typename Real>
template <typename Body>
void Convolution<Real>::for_each_sheet_block(const Body& body) {
    const Index blocks = sheets_.front().blocks();
    parallel_for(std::ssize(sheets_) * blocks, this->threads(), [&](Index task, int worker) {
        body(workers_[worker].transform, task / blocks, task % blocks);
    });
}

template <typename Real>
template <typename Body>
void Convolution<Real>::for_each_piece(const Body& body) {
    parallel_for(std::ssize(pieces_), this->threads(), [&](Index task, int worker) {
        body(workers_[worker], pieces_[task].first, pieces_[task].second);
    });
}

template <typename Real>
template <typename Body>
void Convolution<Real>::for_each_column(const Body& body) {
    parallel_for(band_ / tile, this->threads(), [&](Index group, int worker) {
        for (Index column = group * tile; column < (group + 1) * tile; ++column) {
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
    for_each_sheet_block([&](auto& transform, Index sheet, Index block) {
        transform.forward_rows(sheets_[sheet], block, width, [&](Index row, Complex* values) {
            pack<Real>(&nodes[(sheet * lattice_.sheet_size()) + (row * width)], nullptr, width,
                       values);
        });
    });
}

template <typename Real> void Convolution<Real>::restore_nodes(Writable<Real> nodes) {
    const Index width = lattice_.n_east;
    for_each_sheet_block([&](auto& transform, Index sheet, Index block) {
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
            const RowSpectra<Real>& layers = pairs_[pair].spectra();
            if (column >= layers.band()) {
                continue;
            }
            const Writable<Complex> spectrum(worker.pair_column.data(),
                                             layers.column_fft().length());
            worker.transform.forward_column(layers, column, spectrum.data());
            for (Index sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
                const Matrix<Complex>& kernel = (*kernels_)[sheet][pair].values;
                if (column < kernel.columns()) {
                    on_both_ends(add_product<Real>, kernel.column(column), View<Complex>(spectrum),
                                 worker.sheet_columns.column(sheet));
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
    for_each_column([&](Worker& worker, Index column) {
        for (Index sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
            if (column < sheets_[sheet].band()) {
                worker.transform.forward_column(sheets_[sheet], column,
                                                worker.sheet_columns.column(sheet).data());
            }
        }
        for (Index pair = 0; pair < std::ssize(pairs_); ++pair) {
            RowSpectra<Real>& layers = pairs_[pair].spectra();
            if (column >= layers.band()) {
                continue;
            }
            const Writable<Complex> spectrum(worker.pair_column.data(),
                                             layers.column_fft().length());
            std::ranges::fill(spectrum, Complex{});
            for (Index sheet = 0; sheet < std::ssize(sheets_); ++sheet) {
                const Matrix<Complex>& kernel = (*kernels_)[sheet][pair].values;
                if (column < kernel.columns()) {
                    on_both_ends(add_conjugate_product<Real>, kernel.column(column),
                                 View<Complex>(worker.sheet_columns.column(sheet)), spectrum);
                }
            }
            worker.transform.inverse_column(spectrum.data(), layers, column);
        }
    });
}

template <typename Real> void Convolution<Real>::apply(View<Real> cells, Writable<Real> nodes) {
    for_each_piece([&](Worker& worker, Index pair, Index piece) {
        pairs_[pair].forward_rows(worker.transform, worker.scratch, piece,
                                  [&](Index row, Complex* values) {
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
    for_each_piece([&](Worker& worker, Index pair, Index piece) {
        pairs_[pair].inverse_rows(worker.transform, worker.scratch, piece,
                                  [&](Index row, const Complex* values) {
                                      const auto [lower, upper] = pair_rows(cells, pair, row);
                                      unpack(values, mesh_.n_east, lower, upper);
                                  });
    });
}

template <typename Real>
void Convolution<Real>::gram(View<Real> variance, View<Real> nodes, Writable<Real> result) {
    transform_nodes(nodes);
    sheets_to_pairs();
    for_each_piece([&](Worker& worker, Index pair, Index piece) {
        pairs_[pair].edit_rows(worker.transform, worker.scratch, piece,
                               [&](Index row, Complex* values) {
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
