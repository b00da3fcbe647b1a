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
    : tiers_(tiers), threads_(threads), sum_(on_layers<Real>(sum_to_wide, tiers.regular)),
      mean_(on_layers<Real>(mean_to_wide, tiers.regular)), repeat_(sum_.transposed()),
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
    wide_faces_.bottom.resize(tiers.wide.layer_size());
    wide_faces_.top.resize(tiers.wide.layer_size());
    if (tiers.regular.layers > 0) {
        link_ = *between;
        Neighbours above = neighbours;
        above.upward.assign(between + 1, neighbours.upward.end());
        above.shallow_layers = std::min(neighbours.shallow_layers, tiers.regular.layers);
        regular_ = std::make_unique<Correlation<Real>>(tiers.regular, above, threads);
        regular_face_.resize(tiers.regular.layer_size());
    }
}

template <typename Real>
void Covariance<Real>::apply(View<Real> deviations, Writable<Real> cells,
                             const Faces<View<Real>>& inflow) {
    if (!wide_) {
        regular_->apply(deviations, cells, inflow);
        return;
    }
    auto& [bottom, top] = wide_faces_;
    Faces<View<Real>> into_wide;
    if (!inflow.bottom.empty()) {
        sum_.apply(inflow.bottom, bottom, threads_);
        into_wide.bottom = bottom;
    }
    View<Real> from_above = inflow.top;
    if (regular_) {
        wide_->outflow(wide_part(deviations), wide_part(cells), {.bottom = {}, .top = top},
                       into_wide.bottom);
        assign_scaled<Real>(link_, top, top, threads_);
        Array<Real>& face = regular_face_;
        share_.apply(top, face, threads_);
        regular_->apply(regular_part(deviations), regular_part(cells),
                        {.bottom = face, .top = inflow.top}, face);
        from_above = face;
    }
    if (!from_above.empty()) {
        mean_.apply(from_above, top, threads_);
        assign_scaled<Real>(link_, top, top, threads_);
        into_wide.top = top;
    }
    wide_->apply(wide_part(deviations), wide_part(cells), into_wide);
}

template <typename Real> void Covariance<Real>::blur(Writable<Real> cells) const {
    if (wide_) {
        wide_->blur(wide_part(cells));
    }
    if (regular_) {
        regular_->blur(regular_part(cells));
    }
}

template <typename Real>
void Covariance<Real>::outflow(View<Real> deviations, View<Real> cells,
                               const Faces<Writable<Real>>& faces) {
    if (!wide_) {
        regular_->outflow(deviations, cells, faces);
        return;
    }
    auto& [bottom, top] = wide_faces_;
    const bool is_lowest = faces.bottom.empty();
    wide_->outflow(wide_part(deviations), wide_part(cells),
                   {.bottom = is_lowest ? Writable<Real>() : bottom, .top = top});
    assign_scaled<Real>(link_, top, top, threads_);
    if (!faces.top.empty()) {
        share_.apply(top, regular_ ? regular_face_ : faces.top, threads_);
    }
    if (regular_) {
        regular_->outflow(regular_part(deviations), regular_part(cells), faces, regular_face_);
    }
    if (is_lowest) {
        return;
    }
    if (regular_) {
        mean_.apply(faces.bottom, top, threads_);
        add_scaled<Real>(link_ * wide_->through(), top, bottom, threads_);
    }
    repeat_.apply(bottom, faces.bottom, threads_);
}

template class Covariance<float>;
template class Covariance<double>;

} // namespace nitido
