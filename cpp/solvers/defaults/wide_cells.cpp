#include "solvers/defaults/wide_cells.hpp"

#include "support/vectors.hpp"

namespace nitido {

template <typename Real>
Array<Real> wide_priors(const Contents<Real>& contents, const Tiers& tiers, int threads) {
    Array<Real> result(contents.values.size() * tiers.wide.size());
    std::vector<typename Resampling<Real>::Planes> planes;
    for (const Cells<Real>& cells : contents.values) {
        for (Index layer = 0; layer < tiers.wide.layers; ++layer) {
            planes.push_back({.source = cells.prior.row(layer, 0),
                              .source_stride = cells.prior.row_stride,
                              .target = &result[planes.size() * tiers.wide.layer_size()]});
        }
    }
    on_layers<Real>(mean_to_wide, tiers.regular).apply(planes, threads);
    return result;
}

template <typename Real>
void spread_to_mesh(const Tiers& tiers, View<Real> tiered, Writable<Real> regular, int threads) {
    const auto interpolation = on_layers<Real>(interpolation_from_wide, tiers.regular);
    const Index deep = tiers.wide.layers * tiers.regular.layer_size();
    while (!tiered.empty()) {
        interpolation.apply(tiered, regular.first(deep), threads);
        assign_scaled<Real>(1, tiered.subspan(tiers.wide.size(), tiers.regular.size()),
                            regular.subspan(deep, tiers.regular.size()), threads);
        tiered = tiered.subspan(tiers.size());
        regular = regular.subspan(deep + tiers.regular.size());
    }
}

template Array<float> wide_priors(const Contents<float>&, const Tiers&, int);
template Array<double> wide_priors(const Contents<double>&, const Tiers&, int);
template void spread_to_mesh(const Tiers&, View<float>, Writable<float>, int);
template void spread_to_mesh(const Tiers&, View<double>, Writable<double>, int);

} // namespace nitido
