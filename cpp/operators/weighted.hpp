// An operator as the solvers want it: with data of unit variance.
#pragma once

#include <memory>

#include "operators/operator.hpp"

namespace nitido {

// Errors that whole groups of data share. They are made white by taking from each group its
// `direction` times its product with that.
template <typename Real> struct SharedErrors {
    std::vector<Index> group; // of each datum, or empty
    Array<Real> direction;
};

// Scales each row by its weight and whitens the shared errors, then removes the part of the data
// that lies along the orthonormal columns of `trends`. That is the same as fitting those trends
// freely with the model.
template <typename Real> class Weighted final : public Operator<Real> {
  public:
    Weighted(std::shared_ptr<Operator<Real>> inner, View<Real> weights, SharedErrors<Real> shared,
             Matrix<Real> trends);

    // How often the operator or its adjoint has been applied.
    [[nodiscard]] Index products() const { return products_; }

    [[nodiscard]] Index deep_layers() const override { return inner_->deep_layers(); }
    void apply(View<Real> cells, Writable<Real> data) override;
    void adjoint(View<Real> data, Writable<Real> cells) override;
    void gram(View<Real> variance, View<Real> data, Writable<Real> result) override;

  private:
    View<Real> weigh_input(View<Real> data);
    void weigh_output(Writable<Real> data);
    void whiten(Writable<Real> data);

    std::shared_ptr<Operator<Real>> inner_;
    Array<Real> weights_;
    SharedErrors<Real> shared_;
    std::vector<double> group_sums_;
    Matrix<Real> trends_;
    Array<Real> input_;
    Index products_ = 0;
};

} // namespace nitido
