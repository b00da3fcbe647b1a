// Measurements of single cells, as from drill holes.
#pragma once

#include "operators/operator.hpp"

namespace nitido {

// Each datum is one cell's value times a weight.
template <typename Real> class Samples final : public Operator<Real> {
  public:
    Samples(Index columns, View<Index> cells, View<Real> weights, int threads)
        : Operator<Real>(std::ssize(cells), columns, threads), sampled_(cells.begin(), cells.end()),
          weights_(weights.begin(), weights.end()) {
        require(weights.size() == cells.size() && std::ranges::min(cells) >= 0 &&
                    std::ranges::max(cells) < columns,
                "each sample must have a weight, and lie in the mesh");
    }

    void apply(View<Real> cells, Writable<Real> data) override {
        for (Index row = 0; row < this->rows(); ++row) {
            data[row] = weights_[row] * cells[sampled_[row]];
        }
    }

    void adjoint(View<Real> data, Writable<Real> cells) override {
        std::ranges::fill(cells, Real{0});
        for (Index row = 0; row < this->rows(); ++row) {
            cells[sampled_[row]] += weights_[row] * data[row];
        }
    }

  private:
    std::vector<Index> sampled_;
    std::vector<Real> weights_;
};

} // namespace nitido
