// Operators on cells that hold several values. All of the first value come before the second.
#pragma once

#include <memory>

#include "operators/operator.hpp"
#include "support/vectors.hpp"

namespace nitido {

// A survey that sees each value through a kernel of its own, as with a vector's components.
template <typename Real> class SideBySide final : public Operator<Real> {
  public:
    using Parts = std::vector<std::shared_ptr<Operator<Real>>>;

    explicit SideBySide(const Parts& parts)
        : Operator<Real>(parts.at(0)->rows(), std::ssize(parts) * parts.at(0)->columns(),
                         parts.at(0)->threads()),
          parts_(parts), data_(this->rows()) {
        for (const auto& part : parts) {
            require(part->rows() == this->rows() && part->columns() == parts[0]->columns(),
                    "operators side by side must have one shape");
        }
    }

    [[nodiscard]] std::shared_ptr<Operator<Real>> twin(int threads) const override {
        return std::make_shared<SideBySide>(twins_of(parts_, threads));
    }

    [[nodiscard]] Index deep_layers() const override { return fewest_deep_layers(parts_); }

    void apply(View<Real> cells, Writable<Real> data) override {
        const std::size_t size = cells.size() / parts_.size();
        std::ranges::fill(data, Real{0});
        for (const auto& part : parts_) {
            part->apply(cells.first(size), data_);
            add_scaled<Real>(1, data_, data, this->threads());
            cells = cells.subspan(size);
        }
    }

    void adjoint(View<Real> data, Writable<Real> cells) override {
        const std::size_t size = cells.size() / parts_.size();
        for (const auto& part : parts_) {
            part->adjoint(data, cells.first(size));
            cells = cells.subspan(size);
        }
    }

  private:
    Parts parts_;
    Array<Real> data_;
};

// A survey that sees a weighted sum of the values, as gravity sees the fractions of rocks.
template <typename Real> class Mixed final : public Operator<Real> {
  public:
    Mixed(std::shared_ptr<Operator<Real>> inner, std::vector<double> weights)
        : Operator<Real>(inner->rows(), std::ssize(weights) * inner->columns(), inner->threads()),
          inner_(std::move(inner)), weights_(std::move(weights)), mix_(inner_->columns()) {}

    void apply(View<Real> cells, Writable<Real> data) override {
        std::ranges::fill(mix_, Real{0});
        for (const double weight : weights_) {
            add_scaled<Real>(weight, cells.first(mix_.size()), mix_, this->threads());
            cells = cells.subspan(mix_.size());
        }
        inner_->apply(mix_, data);
    }

    void adjoint(View<Real> data, Writable<Real> cells) override {
        inner_->adjoint(data, mix_);
        for (const double weight : weights_) {
            assign_scaled<Real>(weight, mix_, cells.first(mix_.size()), this->threads());
            cells = cells.subspan(mix_.size());
        }
    }

  private:
    std::shared_ptr<Operator<Real>> inner_;
    std::vector<double> weights_;
    Array<Real> mix_;
};

} // namespace nitido
