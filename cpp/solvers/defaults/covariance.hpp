// The prior covariance of cells whose lowest layers are wide.
#pragma once

#include <memory>

#include "solvers/defaults/correlation.hpp"
#include "support/tiers.hpp"

namespace nitido {

// Offers the calls of `Correlation` on both tiers at once. A wide cell stands for the mean of the
// regular ones in it, and the tiers are joined through their faces as blocks are. The faces that
// other blocks see are always regular.
template <typename Real> class Covariance {
  public:
    Covariance(const Tiers& tiers, const Neighbours& neighbours, int threads);

    void apply(View<Real> deviations, Writable<Real> cells, const Faces<View<Real>>& inflow = {});
    void blur(Writable<Real> cells) const;
    void outflow(View<Real> deviations, View<Real> cells, const Faces<Writable<Real>>& faces);

  private:
    template <typename Span> [[nodiscard]] Span wide_part(Span cells) const {
        return cells.first(tiers_.wide.size());
    }
    template <typename Span> [[nodiscard]] Span regular_part(Span cells) const {
        return cells.last(tiers_.regular.size());
    }

    Tiers tiers_;
    int threads_;
    // Null for a tier that has no layers.
    std::unique_ptr<Correlation<Real>> wide_;
    std::unique_ptr<Correlation<Real>> regular_;
    double link_ = 1; // the correlation across the face between the tiers
    Resampling<Real> sum_;
    Resampling<Real> mean_;
    Resampling<Real> repeat_; // the transpose of the sum
    Resampling<Real> share_;  // and that of the mean
    Faces<Array<Real>> wide_faces_;
    Array<Real> regular_face_;
};

} // namespace nitido
