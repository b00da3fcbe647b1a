#include "operators/weighted.hpp"

#include "support/vectors.hpp"

namespace nitido {

template <typename Real>
Weighted<Real>::Weighted(std::shared_ptr<Operator<Real>> inner, View<Real> weights,
                         Matrix<Real> trends)
    : Operator<Real>(inner->rows(), inner->columns(), inner->threads()), inner_(std::move(inner)),
      weights_(weights.begin(), weights.end()), trends_(std::move(trends)), input_(weights.size()) {
    require(std::ssize(weights) == this->rows() && trends_.rows() == this->rows(),
            "weights and trends must have a row for each datum");
}

template <typename Real> View<Real> Weighted<Real>::weigh_input(View<Real> data) {
    if (trends_.columns() > 0) {
        std::ranges::copy(data, input_.begin());
        orthogonalize<Real>(trends_, trends_.columns(), input_, this->threads());
        data = input_;
    }
    multiply<Real>(weights_, data, input_, this->threads());
    return input_;
}

template <typename Real> void Weighted<Real>::weigh_output(Writable<Real> data) {
    multiply<Real>(weights_, data, data, this->threads());
    if (trends_.columns() > 0) {
        orthogonalize(trends_, trends_.columns(), data, this->threads());
    }
}

template <typename Real> void Weighted<Real>::apply(View<Real> cells, Writable<Real> data) {
    ++products_;
    inner_->apply(cells, data);
    weigh_output(data);
}

template <typename Real> void Weighted<Real>::adjoint(View<Real> data, Writable<Real> cells) {
    ++products_;
    inner_->adjoint(weigh_input(data), cells);
}

template <typename Real>
void Weighted<Real>::gram(View<Real> variance, View<Real> data, Writable<Real> result) {
    products_ += 2;
    inner_->gram(variance, weigh_input(data), result);
    weigh_output(result);
}

template class Weighted<float>;
template class Weighted<double>;

} // namespace nitido
