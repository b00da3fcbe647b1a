// Several surveys of one mesh, as one operator.
#pragma once

#include <memory>

#include "operators/operator.hpp"
#include "support/vectors.hpp"

namespace nitido {

template <typename Real> class Stacked final : public Operator<Real> {
  public:
    using Parts = std::vector<std::shared_ptr<Operator<Real>>>;

    explicit Stacked(const Parts& parts)
        : Operator<Real>(total_rows(parts), parts.at(0)->columns(), parts.at(0)->threads()),
          parts_(parts) {
        for (const auto& part : parts) {
            require(part->columns() == this->columns(), "stacked operators must share their cells");
        }
    }

    [[nodiscard]] std::shared_ptr<Operator<Real>> twin(int threads) const override {
        return std::make_shared<Stacked>(twins_of(parts_, threads));
    }

    [[nodiscard]] Index deep_layers() const override { return fewest_deep_layers(parts_); }

    void apply(View<Real> cells, Writable<Real> data) override {
        for (const auto& part : parts_) {
            part->apply(cells, data.first(part->rows()));
            data = data.subspan(part->rows());
        }
    }

    void adjoint(View<Real> data, Writable<Real> cells) override {
        std::ranges::fill(cells, Real{0});
        cells_.resize(cells.size());
        for (const auto& part : parts_) {
            part->adjoint(data.first(part->rows()), cells_);
            add_scaled<Real>(1, cells_, cells, this->threads());
            data = data.subspan(part->rows());
        }
    }

  private:
    static Index total_rows(const Parts& parts) {
        return std::accumulate(parts.begin(), parts.end(), Index{0},
                               [](Index sum, const auto& part) { return sum + part->rows(); });
    }

    Parts parts_;
    Array<Real> cells_;
};

} // namespace nitido
