// The sensitivity as a stored matrix: exact for any stations, and the quickest for a few.
#pragma once

#include "operators/operator.hpp"
#include "operators/prism.hpp"

namespace nitido {

template <typename Real> class Dense final : public Operator<Real> {
  public:
    Dense(const Mesh& mesh, const Kernel& kernel, View<Point> stations, int threads);
    Dense(const Dense& other, int threads)
        : Operator<Real>(other.rows(), other.columns(), threads), transpose_(other.transpose_) {}

    [[nodiscard]] std::shared_ptr<Operator<Real>> twin(int threads) const override {
        return std::make_shared<Dense>(*this, threads);
    }
    void apply(View<Real> cells, Writable<Real> data) override;
    void adjoint(View<Real> data, Writable<Real> cells) override;

  private:
    std::shared_ptr<Matrix<Real>> transpose_;
};

} // namespace nitido
