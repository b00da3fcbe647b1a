// An operator as the solvers want it: with data of unit variance.
#pragma once

#include <memory>

#include "operators/operator.hpp"

namespace nitido {

// Scales each row by its weight, then removes the part of the data that lies along the
// orthonormal columns of `trends`. That is the same as fitting those trends freely with the model.
template <typename Real> class Weighted final : public Operator<Real> {
  public:
    Weighted(std::shared_ptr<Operator<Real>> inner, View<Real> weights, Matrix<Real> trends);

    // How often the operator or its adjoint has been applied.
    [[nodiscard]] Index products() const { return products_; }

    void apply(View<Real> cells, Writable<Real> data) override;
    void adjoint(View<Real> data, Writable<Real> cells) override;
    void gram(View<Real> variance, View<Real> data, Writable<Real> result) override;

  private:
    View<Real> weigh_input(View<Real> data);
    void weigh_output(Writable<Real> data);

    std::shared_ptr<Operator<Real>> inner_;
    Array<Real> weights_;
    Matrix<Real> trends_;
    Array<Real> input_;
    Index products_ = 0;
};

} // namespace nitido
