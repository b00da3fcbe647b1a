// The one thing that solvers know about a survey.
#pragma once

#include <memory>

#include "support/parallel.hpp"

namespace nitido {

// A linear map A from `columns` cells to `rows` data. An operator keeps scratch space, so it
// serves one caller at a time.
template <typename Real> class Operator {
  public:
    Operator(Index rows, Index columns, int threads)
        : rows_(rows), columns_(columns), threads_(threads) {
        require(rows > 0 && columns > 0 && threads > 0, "an operator must not be empty");
    }
    Operator(const Operator&) = delete;
    Operator(Operator&&) = delete;
    Operator& operator=(const Operator&) = delete;
    Operator& operator=(Operator&&) = delete;
    virtual ~Operator() = default;

    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index columns() const { return columns_; }
    [[nodiscard]] int threads() const { return threads_; }

    // So many of the lowest layers are seen too blurred to need the mesh's cells. Any number of
    // them may be passed to `apply` and `adjoint` as the wide cells of `Tiers`, in a shorter
    // vector.
    [[nodiscard]] virtual Index deep_layers() const { return 0; }

    virtual void apply(View<Real> cells, Writable<Real> data) = 0;
    virtual void adjoint(View<Real> data, Writable<Real> cells) = 0;

    // The same map for another caller: it shares all that is stored, but has its own scratch space.
    // This one must be idle meanwhile. Operators that only weigh or combine others are cheap to
    // build again, and need not offer it.
    [[nodiscard]] virtual std::shared_ptr<Operator> twin(int /*threads*/) const {
        throw std::logic_error("this operator cannot be shared");
    }

    // The same for each column of a matrix, into one of the right shape.
    virtual void apply_block(const Matrix<Real>& cells, Matrix<Real>& data) {
        for (Index column = 0; column < cells.columns(); ++column) {
            apply(cells.column(column), data.column(column));
        }
    }
    virtual void adjoint_block(const Matrix<Real>& data, Matrix<Real>& cells) {
        for (Index column = 0; column < data.columns(); ++column) {
            adjoint(data.column(column), cells.column(column));
        }
    }

    // A diag(variance) Aᵀ data. Override it where the two products can be fused.
    virtual void gram(View<Real> variance, View<Real> data, Writable<Real> result) {
        cells_.resize(columns_);
        adjoint(data, cells_);
        parallel_chunks(columns_, threads_, [&](Index first, Index count) {
            for (Index cell = first; cell < first + count; ++cell) {
                cells_[cell] *= variance[cell];
            }
        });
        apply(cells_, result);
    }

  private:
    Index rows_;
    Index columns_;
    int threads_;
    Array<Real> cells_;
};

template <typename Real>
Index fewest_deep_layers(const std::vector<std::shared_ptr<Operator<Real>>>& parts) {
    return std::ranges::min(parts, {}, &Operator<Real>::deep_layers)->deep_layers();
}

template <typename Real>
auto twins_of(std::vector<std::shared_ptr<Operator<Real>>> parts, int threads) {
    for (auto& part : parts) {
        part = part->twin(threads);
    }
    return parts;
}

} // namespace nitido
