#include "operators/split_convolution.hpp"

#include <numbers>

namespace nitido {
namespace {

// The arguments of a convolution.
struct Scale {
    Mesh mesh;
    Lattice lattice;
    KernelPart part;

    // The values that the transforms of a layer pass over.
    [[nodiscard]] double cost() const {
        const Embedding embedding(mesh, lattice, part);
        return static_cast<double>(embedding.row_length * (mesh.n_north + embedding.column_length));
    }
};

// Either may have no layers.
struct Split {
    Scale near;
    Scale far;
};

// Nodes are decimated from a multiple of the factor, which keeps the kernel's symmetry.
Index lead_of(Index first_node) { return ((first_node % widening) + widening) % widening; }

Scale decimated(Scale scale, const Decimation& decimation) {
    auto& [mesh, lattice, part] = scale;
    part.far = decimation;
    mesh.n_east = decimation.coarse_rows(mesh.n_east);
    mesh.n_north = decimation.coarse_rows(mesh.n_north);
    lattice.n_east = decimation.coarse_rows(lattice.n_east + lead_of(lattice.first_east));
    lattice.n_north = decimation.coarse_rows(lattice.n_north + lead_of(lattice.first_north));
    lattice.first_east -= lead_of(lattice.first_east);
    lattice.first_north -= lead_of(lattice.first_north);
    return scale;
}

// The constants keep each layer's error within a few times the tolerance, for white noise.
Split split(const Mesh& mesh, const Lattice& lattice, double tolerance) {
    Scale near{.mesh = mesh, .lattice = lattice, .part = {}};
    const double folds = -std::log(tolerance > 0 ? tolerance : 1e-9); // of e, by which errors fall
    const auto order = static_cast<Index>(std::ceil(0.7 * folds));
    Scale far = decimated(near, {widening, order});
    const double whole_cost = near.cost();
    if (tolerance == 0 || 6 * far.cost() > whole_cost) {
        far.mesh.upward.resize(1);
        return {.near = near, .far = far};
    }

    const double width = std::max(mesh.east_spacing, mesh.north_spacing);
    const double depth = (folds + 6) / std::numbers::pi * widening * width;
    const double top = std::ranges::min(lattice.sheets, {}, &Sheet::upward).upward - depth;
    const Index deep =
        std::upper_bound(mesh.upward.begin() + 1, mesh.upward.end(), top) - mesh.upward.begin() - 1;
    far.part.deep_layers = deep;
    near.mesh.upward.erase(near.mesh.upward.begin(), near.mesh.upward.begin() + deep);

    const auto window = [&](double spacing) {
        return Window{.flat = std::lround(0.3 * folds * width / spacing),
                      .taper = rising_taper(std::lround(3.5 * folds), folds)};
    };
    far.part.windows = near.part.windows = {window(mesh.east_spacing), window(mesh.north_spacing)};
    // Decimating a layer costs about as much again as its far part.
    if (near.cost() + (2 * far.cost()) > 0.85 * whole_cost) {
        far.part.windows = near.part.windows = std::nullopt;
        far.mesh.upward.resize(deep + 1);
    }
    return {.near = near, .far = far};
}

} // namespace

template <typename Real>
SplitConvolution<Real>::SplitConvolution(const Mesh& mesh, const Lattice& lattice, double tolerance,
                                         int threads)
    : Operator<Real>(lattice.size(), mesh.size(), threads),
      shape_{.layers = mesh.layers(), .rows = mesh.n_north, .columns = mesh.n_east} {
    const auto build = [&](const Scale& scale) -> std::unique_ptr<Convolution<Real>> {
        if (scale.mesh.layers() == 0) {
            return nullptr;
        }
        return std::make_unique<Convolution<Real>>(scale.mesh, scale.lattice, scale.part, tolerance,
                                                   threads);
    };
    const auto [near, far] = split(mesh, lattice, Accuracy<Real>::or_exact(tolerance));
    near_ = build(near);
    far_ = build(far);
    if (!far_ || !far.part.far) {
        return;
    }
    deep_layers_ = far.part.deep_layers;
    far_layers_ = far.mesh.layers();
    const Decimation& decimation = *far.part.far;
    const Banded north = decimation.matrix(mesh.n_north);
    const Banded east = decimation.matrix(mesh.n_east);
    there_ = std::make_shared<const Decimations>(
        Decimations{.regular = {north, east},
                    .wide = {north * interpolation_from_wide(mesh.n_north),
                             east * interpolation_from_wide(mesh.n_east)},
                    .nodes = {decimation.matrix(lattice.n_north, lead_of(lattice.first_north)),
                              decimation.matrix(lattice.n_east, lead_of(lattice.first_east))}});
    back_ = std::make_shared<const Decimations>(Decimations{.regular = there_->regular.transposed(),
                                                            .wide = there_->wide.transposed(),
                                                            .nodes = there_->nodes.transposed()});
    far_cells_.resize(far_->columns());
    far_nodes_.resize(far_->rows());
}

template <typename Real>
SplitConvolution<Real>::SplitConvolution(const SplitConvolution& other, int threads)
    : Operator<Real>(other.rows(), other.columns(), threads), shape_(other.shape_),
      deep_layers_(other.deep_layers_), far_layers_(other.far_layers_),
      near_(other.near_ ? std::make_unique<Convolution<Real>>(*other.near_, threads) : nullptr),
      far_(other.far_ ? std::make_unique<Convolution<Real>>(*other.far_, threads) : nullptr),
      there_(other.there_), back_(other.back_), far_cells_(other.far_cells_.size()),
      far_nodes_(other.far_nodes_.size()) {}

template <typename Real>
Forecast SplitConvolution<Real>::forecast(const Mesh& mesh, const Lattice& lattice,
                                          double tolerance) {
    const auto bytes = [&](const Scale& scale) {
        return scale.mesh.layers() == 0
                   ? 0
                   : Convolution<Real>::memory(scale.mesh, scale.lattice, scale.part, tolerance);
    };
    const auto [near, far] = split(mesh, lattice, Accuracy<Real>::or_exact(tolerance));
    const Index planes = far.mesh.layers() == 0 ? 0 : far.mesh.size() + far.lattice.size();
    return {.bytes = bytes(near) + bytes(far) + static_cast<double>(planes * sizeof(Real)),
            .deep_layers = far.part.deep_layers};
}

template <typename Real> Tiers SplitConvolution<Real>::tiers_of(View<Real> cells) const {
    const Tiers tiers = Tiers::of_size(shape_, std::ssize(cells));
    require(tiers.wide.layers <= deep_layers_, "only deep layers may be wide");
    return tiers;
}

template <typename Real> Index SplitConvolution<Real>::far_cells_in(Index layers) const {
    return layers * (std::ssize(far_cells_) / far_layers_);
}

template <typename Real>
void SplitConvolution<Real>::apply(View<Real> cells, Writable<Real> nodes) {
    const Tiers tiers = tiers_of(cells);
    if (near_) {
        near_->apply(cells.last(near_->columns()), nodes);
    }
    if (far_) {
        const Writable<Real> far_cells = far_cells_;
        const Index from_wide = far_cells_in(tiers.wide.layers);
        there_->wide.apply(cells, far_cells.first(from_wide), this->threads());
        there_->regular.apply(cells.subspan(tiers.wide.size()), far_cells.subspan(from_wide),
                              this->threads());
        far_->apply(far_cells, far_nodes_);
        back_->nodes.apply(far_nodes_, nodes, this->threads(), near_ != nullptr);
    }
}

template <typename Real>
void SplitConvolution<Real>::adjoint(View<Real> nodes, Writable<Real> cells) {
    const Tiers tiers = tiers_of(cells);
    const Writable<Real> shallow = cells.last(near_ ? near_->columns() : 0);
    if (near_) {
        near_->adjoint(nodes, shallow);
    }
    if (far_) {
        there_->nodes.apply(nodes, far_nodes_, this->threads());
        far_->adjoint(far_nodes_, far_cells_);
        const View<Real> far_cells = far_cells_;
        const Writable<Real> deep = cells.first(cells.size() - shallow.size());
        back_->wide.apply(far_cells, deep.first(tiers.wide.size()), this->threads());
        back_->regular.apply(far_cells.subspan(far_cells_in(tiers.wide.layers)),
                             deep.subspan(tiers.wide.size()), this->threads());
        if (far_layers_ > deep_layers_) {
            back_->regular.apply(far_cells.subspan(far_cells_in(deep_layers_)), shallow,
                                 this->threads(), true);
        }
    }
}

template <typename Real>
void SplitConvolution<Real>::gram(View<Real> variance, View<Real> nodes, Writable<Real> result) {
    if (far_) {
        Operator<Real>::gram(variance, nodes, result);
    } else {
        near_->gram(variance, nodes, result);
    }
}

template class SplitConvolution<float>;
template class SplitConvolution<double>;

} // namespace nitido
