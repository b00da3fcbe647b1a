#include "solvers/published/gradient_stabilizers.hpp"

#include <limits>

#include "operators/differences.hpp"
#include "support/columns.hpp"
#include "support/lapack.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// Forward differences. The last cell takes a backward one, or none.
std::vector<Stencil> gradient_stencils(const Shape& shape, bool square_matrices) {
    std::vector<Stencil> stencils;
    for (int axis = 0; axis < 3; ++axis) {
        const Index length = shape.length(axis);
        stencils.push_back(
            {.axis = axis, .weights = {static_cast<std::size_t>(length), {0, -1, 1}}});
        stencils.back().weights.back() =
            square_matrices && length > 1 ? std::array{-1.0, 1.0, 0.0} : std::array<double, 3>{};
    }
    return stencils;
}

Array<double> ones_in_ground(const Cells<double>& cells) {
    Array<double> ones = expand(cells.prior, cells.shape);
    std::ranges::replace_if(ones, [](double prior) { return prior > 0; }, 1.0);
    return ones;
}

// The unknown is the depth-weighted step, in the paper's units. The GSVD takes the form of models
// whose fields are orthonormal and whose weighted gradients are orthogonal.
class Gradient : public Stabilizer {
  public:
    Gradient(Operator<double>& sensitivity, const Cells<double>& cells,
             const PublishedSettings& settings, bool alternating)
        : sensitivity_(&sensitivity), norm_(settings.norm), alternating_(alternating),
          scale_(free_prior(cells)),
          differences_(cells.shape, gradient_stencils(cells.shape, !alternating),
                       ones_in_ground(cells), sensitivity.threads()),
          squared_weights_(scale_.size(), 1), solution_(scale_.size()),
          gradient_(differences_.rows()) {
        for (double& value : scale_) {
            value = settings.unit * std::sqrt(value);
        }
    }

    void solve(double alpha, Writable<double> step) final {
        weighted_solution(alpha, solution_);
        multiply<double>(scale_, solution_, step, threads());
    }

    // The paper weighs by the step as it was before clipping.
    void reweight(View<double> /*change*/) final {
        differences_.apply(solution_, gradient_);
        for (Index cell = 0; cell < cells(); ++cell) {
            const double squared = square(gradient_[cell]) + square(gradient_[cells() + cell]) +
                                   square(gradient_[(2 * cells()) + cell]);
            squared_weights_[cell] = 1 / focusing_variance(squared, norm_);
        }
        direction_ = (direction_ + 1) % 3;
    }

  protected:
    virtual void weighted_solution(double alpha, Writable<double> solution) = 0;

    // Dᵀ W² D times each column.
    Matrix<double> penalize(const Matrix<double>& models) {
        Matrix<double> result(models.rows(), models.columns());
        for (Index column = 0; column < models.columns(); ++column) {
            differences_.apply(models.column(column), gradient_);
            for (int axis = 0; axis < 3; ++axis) {
                const Writable<double> part =
                    Writable<double>(gradient_).subspan(axis * cells(), cells());
                if (alternating_ && axis != direction_) {
                    std::ranges::fill(part, 0.0);
                } else {
                    multiply<double>(squared_weights_, part, part);
                }
            }
            differences_.adjoint(gradient_, result.column(column));
        }
        return result;
    }

    Matrix<double> models_from(const Matrix<double>& data) {
        Matrix<double> models(cells(), data.columns());
        for (Index column = 0; column < data.columns(); ++column) {
            sensitivity_->adjoint(data.column(column), models.column(column));
            multiply<double>(scale_, models.column(column), models.column(column));
        }
        return models;
    }

    Matrix<double> fields_of(const Matrix<double>& models) {
        Matrix<double> fields(sensitivity_->rows(), models.columns());
        for (Index column = 0; column < models.columns(); ++column) {
            multiply<double>(scale_, models.column(column), solution_);
            sensitivity_->apply(solution_, fields.column(column));
        }
        return fields;
    }

    [[nodiscard]] bool is_free(Index cell) const { return scale_[cell] > 0; }
    [[nodiscard]] Index cells() const { return sensitivity_->columns(); }
    [[nodiscard]] int threads() const { return sensitivity_->threads(); }

  private:
    Operator<double>* sensitivity_;
    double norm_;
    bool alternating_;
    Array<double> scale_;
    Differences differences_;
    Array<double> squared_weights_;
    Array<double> solution_;
    Array<double> gradient_;
    int direction_ = 1; // the paper's iteration number, modulo 3
};

// The generalized singular value of a model that the differences do not see is infinite.
double generalized_value(double field_squared, double gradient_squared, double rounding) {
    return gradient_squared > rounding ? std::sqrt(field_squared / gradient_squared)
                                       : std::numeric_limits<double>::infinity();
}

class ByRgsvd final : public Gradient {
  public:
    ByRgsvd(Operator<double>& sensitivity, const Cells<double>& cells,
            const PublishedSettings& settings, bool alternating, std::uint64_t seed)
        : Gradient(sensitivity, cells, settings, alternating) {
        Random random(seed);
        models_ = models_from(
            random_matrix(random, sensitivity.rows(),
                          std::min({settings.rank, sensitivity.rows(), sensitivity.columns()})));
        orthonormalize(models_, threads());
        // Models whose fields are orthonormal reduce each GSVD to a symmetric eigenproblem.
        Svd svd = dense_svd(fields_of(models_));
        std::erase_if(svd.values,
                      [floor = 1e-7 * svd.values[0]](double value) { return value <= floor; });
        svd.left.resize_columns(std::ssize(svd.values));
        svd.right.resize_columns(std::ssize(svd.values));
        divide_columns(svd.right, svd.values);
        multiply_in_place(models_, svd.right, threads());
        fields_ = std::move(svd.left);
    }

    Spectrum decompose(View<double> residual) override {
        Eigensystem penalty = eigensystem(inner_products(models_, penalize(models_), threads()));
        rotation_ = std::move(penalty.vectors);
        spectrum_ = {.values = {},
                     .coefficients = components(rotation_, components(fields_, residual))};
        for (const double value : penalty.values) {
            spectrum_.values.push_back(generalized_value(1, value, 1e-15 * penalty.values.front()));
        }
        return spectrum_;
    }

  protected:
    void weighted_solution(double alpha, Writable<double> solution) override {
        std::vector<double> weights(rotation_.rows());
        combine<double>(rotation_, spectrum_.filtered(alpha, 0), weights);
        combine<double>(models_, weights, solution, threads());
    }

  private:
    Matrix<double> models_;
    Matrix<double> fields_;
    Matrix<double> rotation_;
    Spectrum spectrum_;
};

class ByGsvd final : public Gradient {
  public:
    ByGsvd(Operator<double>& sensitivity, const Cells<double>& cells,
           const PublishedSettings& settings)
        : Gradient(sensitivity, cells, settings, false),
          rows_(models_from(identity(sensitivity.rows()))) {
        const Matrix<double> matrix = transposed(rows_);
        normal_ = inner_products(matrix, matrix, threads());
    }

    // With X = (AᵀA + balance DᵀD)⁻¹ Aᵀ, the eigenvalues of A X are the GSVD's squared cosines.
    Spectrum decompose(View<double> residual) override {
        Matrix<double> sum = penalize(identity(cells()));
        const double balance = trace(normal_) / std::max(trace(sum), 1.0);
        for (Index j = 0; j < cells(); ++j) {
            for (Index i = 0; i < cells(); ++i) {
                sum(i, j) = is_free(i) && is_free(j) ? normal_(i, j) + (balance * sum(i, j))
                                                     : static_cast<double>(i == j);
            }
        }
        models_ = rows_;
        solve_positive_definite(std::move(sum), models_);
        Eigensystem cosines = positive_eigensystem(inner_products(rows_, models_, threads()));
        spectrum_ = {.values = {}, .coefficients = components(cosines.vectors, residual)};
        for (const double value : cosines.values) {
            spectrum_.values.push_back(generalized_value(balance * value, 1 - value, 1e-9));
        }
        divide_columns(cosines.vectors, cosines.values);
        multiply_in_place(models_, cosines.vectors, threads());
        return spectrum_;
    }

  protected:
    void weighted_solution(double alpha, Writable<double> solution) override {
        combine<double>(models_, spectrum_.filtered(alpha, 0), solution, threads());
    }

  private:
    static double trace(const Matrix<double>& matrix) {
        double sum = 0;
        for (Index i = 0; i < matrix.rows(); ++i) {
            sum += matrix(i, i);
        }
        return sum;
    }

    Matrix<double> rows_; // Aᵀ
    Matrix<double> normal_;
    Matrix<double> models_;
    Spectrum spectrum_;
};

} // namespace

std::unique_ptr<Stabilizer> gradient_by_gsvd(Operator<double>& sensitivity,
                                             const Cells<double>& cells,
                                             const PublishedSettings& settings) {
    return std::make_unique<ByGsvd>(sensitivity, cells, settings);
}

std::unique_ptr<Stabilizer> gradient_by_rgsvd(Operator<double>& sensitivity,
                                              const Cells<double>& cells,
                                              const PublishedSettings& settings, bool alternating,
                                              std::uint64_t seed) {
    return std::make_unique<ByRgsvd>(sensitivity, cells, settings, alternating, seed);
}

} // namespace nitido
