// The prior covariance of cells whose lowest layers are wide.
#pragma once

#include <memory>

#include "solvers/defaults/correlation.hpp"
#include "support/tiers.hpp"

namespace nitido {

// Offers the calls of `Correlation` on both tiers at once. A wide cell stands for the mean of the
// regular ones in it.
template <typename Real> class Covariance {
  public:
    Covariance(const Tiers& tiers, const Neighbours& neighbours, int threads);

    void apply(View<Real> deviations, Writable<Real> cells);
    void blur(Writable<Real> cells) const;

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
    double link_ = 1; // the correlation of the two layers at which the tiers meet
    Resampling<Real> mean_;
    Resampling<Real> share_; // the transpose of the mean
    // What one tier gives the other, for each column of cells.
    Array<Real> wide_columns_;
    Array<Real> regular_columns_;
};

} // namespace nitido
