#include "solvers/defaults/covariance.hpp"

#include "support/vectors.hpp"

namespace nitido {
namespace {

// What a row of ones sums to under a correlation, over that of its wide cells' sums.
double gain_of_widening(double factor, bool rounded) {
    double ratio = 0; // of 1 - factor^widening to 1 - factor
    for (Index power = 0; power < widening; ++power) {
        ratio += std::pow(factor, power);
    }
    const double pass = ratio * (1 + factor) / (1 + std::pow(factor, widening));
    return (rounded ? square(pass) : pass) / widening;
}

} // namespace

template <typename Real>
Covariance<Real>::Covariance(const Tiers& tiers, const Neighbours& neighbours, int threads)
    : tiers_(tiers), threads_(threads), mean_(on_layers<Real>(mean_to_wide, tiers.regular)),
      share_(mean_.transposed()) {
    const Index wide_layers = tiers.wide.layers;
    if (wide_layers == 0) {
        regular_ = std::make_unique<Correlation<Real>>(tiers.regular, neighbours, threads);
        return;
    }
    require(std::ssize(neighbours.upward) == wide_layers + tiers.regular.layers - 1,
            "the correlations do not match the mesh");
    const auto between = neighbours.upward.begin() + wide_layers - 1;
    wide_ = std::make_unique<Correlation<Real>>(
        tiers.wide,
        Neighbours{.east = std::pow(neighbours.east, widening),
                   .north = std::pow(neighbours.north, widening),
                   .upward = {neighbours.upward.begin(), between},
                   .rounded = neighbours.rounded,
                   .shallow_layers =
                       std::max<Index>(neighbours.shallow_layers - tiers.regular.layers, 0),
                   .shear = {}},
        threads,
        gain_of_widening(neighbours.east, neighbours.rounded) *
            gain_of_widening(neighbours.north, neighbours.rounded));
    if (tiers.regular.layers > 0) {
        link_ = *between;
        Neighbours above = neighbours;
        above.upward.assign(between + 1, neighbours.upward.end());
        above.shallow_layers = std::min(neighbours.shallow_layers, tiers.regular.layers);
        regular_ = std::make_unique<Correlation<Real>>(tiers.regular, above, threads);
        wide_columns_.resize(tiers.wide.layer_size());
        regular_columns_.resize(tiers.regular.layer_size());
    }
}

template <typename Real> void Covariance<Real>::apply(View<Real> deviations, Writable<Real> cells) {
    if (!wide_ || !regular_) {
        (wide_ ? wide_ : regular_)->apply(deviations, cells);
        return;
    }
    wide_->sum_upward(wide_part(deviations), wide_part(cells), wide_columns_);
    assign_scaled<Real>(link_, wide_columns_, wide_columns_, threads_);
    share_.apply(wide_columns_, regular_columns_, threads_);
    regular_->apply(regular_part(deviations), regular_part(cells), {}, regular_columns_);
    mean_.apply(regular_columns_, wide_columns_, threads_);
    assign_scaled<Real>(link_, wide_columns_, wide_columns_, threads_);
    wide_->apply(wide_part(deviations), wide_part(cells), wide_columns_);
}

template <typename Real> void Covariance<Real>::blur(Writable<Real> cells) const {
    if (wide_) {
        wide_->blur(wide_part(cells));
    }
    if (regular_) {
        regular_->blur(regular_part(cells));
    }
}

template class Covariance<float>;
template class Covariance<double>;

} // namespace nitido
