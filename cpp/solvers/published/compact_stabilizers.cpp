#include "solvers/published/compact_stabilizers.hpp"

#include "solvers/krylov/bidiagonalization.hpp"
#include "support/columns.hpp"
#include "support/lapack.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

class Compact : public Stabilizer {
  public:
    Compact(Operator<double>& sensitivity, const Cells<double>& cells,
            const PublishedSettings& settings)
        : sensitivity_(&sensitivity), settings_(settings), prior_(free_prior(cells)),
          dual_(sensitivity.rows()) {
        assign_scaled<double>(square(settings.unit), prior_, prior_);
        variance_ = prior_;
    }

    void solve(double alpha, Writable<double> step) final {
        dual_solution(alpha, dual_);
        sensitivity_->adjoint(dual_, step);
        multiply<double>(variance_, step, step, threads());
    }

    void reweight(View<double> change) final {
        for (std::size_t cell = 0; cell < change.size(); ++cell) {
            variance_[cell] =
                prior_[cell] *
                focusing_variance(square(change[cell] / settings_.unit), settings_.norm);
        }
    }

  protected:
    // The vector whose product with Aᵀ is the Tikhonov solution.
    virtual void dual_solution(double alpha, Writable<double> dual) = 0;

    void gram(View<double> data, Writable<double> result) {
        sensitivity_->gram(variance_, data, result);
    }

    Matrix<double> gram(const Matrix<double>& block) {
        Matrix<double> result(block.rows(), block.columns());
        for (Index column = 0; column < block.columns(); ++column) {
            gram(block.column(column), result.column(column));
        }
        return result;
    }

    [[nodiscard]] int threads() const { return sensitivity_->threads(); }

  private:
    Operator<double>* sensitivity_;
    PublishedSettings settings_;
    Array<double> prior_;
    Array<double> variance_;
    Array<double> dual_;
};

class ByGkb final : public Compact {
  public:
    ByGkb(Operator<double>& sensitivity, const Cells<double>& cells,
          const PublishedSettings& settings, Index size)
        : Compact(sensitivity, cells, settings), subspace_(sensitivity.rows(), size, threads()) {}

    Spectrum decompose(View<double> residual) override {
        subspace_.start(residual);
        while (subspace_.advance([&](auto data, auto result) { gram(data, result); })) {
        }
        return subspace_.spectrum();
    }

  protected:
    void dual_solution(double alpha, Writable<double> dual) override {
        subspace_.dual_solution(alpha, dual);
    }

  private:
    Bidiagonalization subspace_;
};

class BySvd final : public Compact {
  public:
    using Compact::Compact;

    Spectrum decompose(View<double> residual) override {
        Eigensystem squared = positive_eigensystem(gram(identity(std::ssize(residual))));
        left_ = std::move(squared.vectors);
        spectrum_ = {.values = square_roots(squared.values),
                     .coefficients = components(left_, residual)};
        return spectrum_;
    }

  protected:
    void dual_solution(double alpha, Writable<double> dual) override {
        combine<double>(left_, spectrum_.filtered(alpha, 2), dual, threads());
    }

  private:
    Matrix<double> left_;
    Spectrum spectrum_;
};

class ByRsvd final : public Compact {
  public:
    ByRsvd(Operator<double>& sensitivity, const Cells<double>& cells,
           const PublishedSettings& settings, Index size, Index power_iterations,
           std::uint64_t seed)
        : Compact(sensitivity, cells, settings), rank_(settings.rank),
          size_(std::min(size, sensitivity.rows())), power_iterations_(power_iterations),
          random_(seed) {}

    Spectrum decompose(View<double> residual) override {
        basis_ = random_matrix(random_, std::ssize(residual), size_);
        for (Index iteration = 0; iteration < power_iterations_; ++iteration) {
            basis_ = gram(basis_);
            orthonormalize(basis_, threads());
        }
        // Rescaled so that Aᵀ basis, the paper's basis of models, is orthonormal; `image` is then
        // its B. Directions that A cannot tell from zero are dropped.
        Matrix<double> image = gram(basis_);
        Eigensystem overlap = positive_eigensystem(inner_products(basis_, image, threads()));
        divide_columns(overlap.vectors, square_roots(overlap.values));
        multiply_in_place(basis_, overlap.vectors, threads());
        multiply_in_place(image, overlap.vectors, threads());

        Eigensystem squared = positive_eigensystem(inner_products(image, image, threads()), rank_);
        right_ = std::move(squared.vectors);
        spectrum_ = {.values = square_roots(squared.values),
                     .coefficients = components(right_, components(image, residual))};
        for (std::size_t i = 0; i < spectrum_.values.size(); ++i) {
            spectrum_.coefficients[i] /= spectrum_.values[i];
        }
        return spectrum_;
    }

  protected:
    void dual_solution(double alpha, Writable<double> dual) override {
        std::vector<double> weights(right_.rows());
        combine<double>(right_, spectrum_.filtered(alpha, 1), weights);
        combine<double>(basis_, weights, dual, threads());
    }

  private:
    Index rank_;
    Index size_;
    Index power_iterations_;
    Random random_;
    Matrix<double> basis_;
    Matrix<double> right_;
    Spectrum spectrum_;
};

} // namespace

std::unique_ptr<Stabilizer> compact_by_svd(Operator<double>& sensitivity,
                                           const Cells<double>& cells,
                                           const PublishedSettings& settings) {
    return std::make_unique<BySvd>(sensitivity, cells, settings);
}

std::unique_ptr<Stabilizer> compact_by_gkb(Operator<double>& sensitivity,
                                           const Cells<double>& cells,
                                           const PublishedSettings& settings, Index size) {
    return std::make_unique<ByGkb>(sensitivity, cells, settings, size);
}

std::unique_ptr<Stabilizer> compact_by_rsvd(Operator<double>& sensitivity,
                                            const Cells<double>& cells,
                                            const PublishedSettings& settings, Index size,
                                            Index power_iterations, std::uint64_t seed) {
    return std::make_unique<ByRsvd>(sensitivity, cells, settings, size, power_iterations, seed);
}

} // namespace nitido
