#include "solvers/krylov/recycled_subspace.hpp"

#include <limits>

#include "solvers/problem.hpp"
#include "support/lapack.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// The preconditioner evens out only the values well above alpha². The others are poorly known, and
// relying on them lets rounding errors change a model by several per cent.
constexpr double shift_over_damping = 10;

// Extends a symmetric matrix by a last row and column.
Matrix<double> bordered(const Matrix<double>& matrix, View<double> border) {
    const Index size = std::ssize(border);
    Matrix<double> result(size, size);
    for (Index column = 0; column + 1 < size; ++column) {
        std::ranges::copy(matrix.column(column), result.column(column).begin());
        result(size - 1, column) = border[column];
    }
    std::ranges::copy(border, result.column(size - 1).begin());
    return result;
}

std::vector<double> times(const Matrix<double>& matrix, View<double> vector) {
    std::vector<double> result(matrix.rows());
    combine<double>(matrix, vector, result);
    return result;
}

} // namespace

template <typename Real>
RecycledSubspace<Real>::RecycledSubspace(Index rows, Index capacity, Gram gram, int threads)
    : gram_(std::move(gram)), threads_(threads),
      current_{.directions = {rows, std::min(capacity, rows)},
               .images = {rows, std::min(capacity, rows)}},
      remainder_(rows), retired_{.directions = {rows, 0}, .images = {rows, 0}} {}

template <typename Real> void RecycledSubspace<Real>::retire() {
    std::swap(current_, retired_);
    current_.size = 0;
    current_.directions.resize_columns(retired_.directions.columns());
    current_.images.resize_columns(retired_.images.columns());
    Matrix<double> shifted;
    for (Index column = 0; column < retired_.size; ++column) {
        const View<Real> direction = retired_.directions.column(column);
        add_scaled(shift_, direction, retired_.images.column(column), threads_);
        std::vector<double> border =
            components(retired_.directions, column + 1, direction, threads_);
        assign_scaled<double>(shift_, border, border);
        border.back() += 1;
        shifted = bordered(shifted, border);
    }
    if (retired_.size > 0) {
        retired_inverse_ = identity(retired_.size);
        solve_positive_definite(shifted, retired_inverse_);
        retired_floor_ = square(spectrum_.values.back()) + shift_;
    }
}

// Inverts K + shift within the retired subspace, and takes it to be its floor elsewhere. The result
// is scaled by that floor, and `vector` is spoilt.
template <typename Real>
void RecycledSubspace<Real>::precondition(Writable<Real> vector, Writable<Real> result) {
    const auto solve = [&](const Matrix<Real>& basis) {
        return times(retired_inverse_, components<Real>(basis, retired_.size, vector, threads_));
    };
    const std::vector<double> within = solve(retired_.directions);
    subtract_combination<Real>(retired_.images, within, vector, threads_);
    std::vector<double> excess = solve(retired_.images);
    add_scaled<double>(-retired_floor_, within, excess);
    assign_scaled<Real>(1, vector, result, threads_);
    subtract_combination<Real>(retired_.directions, excess, result, threads_);
}

template <typename Real> bool RecycledSubspace<Real>::grow() {
    const Index size = current_.size;
    if (size == current_.directions.columns()) {
        return false;
    }
    const Writable<Real> direction = current_.directions.column(size);
    const Writable<Real> image = current_.images.column(size);
    precondition(remainder_, direction);
    const double whole = norm<Real>(direction, threads_);
    subtract_combination<Real>(current_.directions,
                               components<Real>(current_.images, size, direction, threads_),
                               direction, threads_);
    const double length = norm<Real>(direction, threads_);
    constexpr double rounding = std::numeric_limits<Real>::epsilon();
    if (!(length > 100 * rounding * whole)) {
        return false;
    }
    assign_scaled<Real>(1 / length, direction, direction, threads_);
    gram_(direction, image);

    const double quotient = dot<Real>(direction, image, threads_);
    largest_quotient_ = std::max(largest_quotient_, quotient);
    if (!(quotient > rounding * largest_quotient_)) {
        return false;
    }
    assign_scaled<Real>(1 / std::sqrt(quotient), direction, direction, threads_);
    assign_scaled<Real>(1 / std::sqrt(quotient), image, image, threads_);
    ++current_.size;
    image_overlaps_ =
        bordered(image_overlaps_, components<Real>(current_.images, size + 1, image, threads_));
    Eigensystem squared = positive_eigensystem(image_overlaps_);
    spectrum_.values = square_roots(squared.values);
    right_vectors_ = std::move(squared.vectors);
    return true;
}

template <typename Real> void RecycledSubspace<Real>::project(View<Real> residual) {
    image_components_.push_back(
        dot<Real>(current_.images.column(current_.size - 1), residual, threads_));
    spectrum_.coefficients = components(right_vectors_, image_components_);
    for (std::size_t i = 0; i < spectrum_.values.size(); ++i) {
        spectrum_.coefficients[i] /= spectrum_.values[i];
    }
    assign_scaled<Real>(1, residual, remainder_, threads_);
    subtract_combination<Real>(current_.images, solution(0), remainder_, threads_);
    spectrum_.unreachable = dot<Real>(remainder_, remainder_, threads_);
}

template <typename Real> std::vector<double> RecycledSubspace<Real>::solution(double alpha) const {
    return times(right_vectors_, spectrum_.filtered(alpha, 1));
}

template <typename Real>
std::optional<double> RecycledSubspace<Real>::reduce_misfit(Writable<Real> residual, double misfit,
                                                            double aim) {
    current_.size = 0;
    largest_quotient_ = 0;
    image_components_.clear();
    assign_scaled<Real>(1, residual, remainder_, threads_);
    std::vector<double> reachable{dot<Real>(residual, residual, threads_)};
    while (reachable.back() > aim && !has_stalled(reachable, 0.1 * (misfit - reachable.back())) &&
           grow()) {
        project(residual);
        reachable.push_back(spectrum_.unreachable);
    }
    const double gain = misfit - reachable.back();
    if (gain <= 0 || current_.size == 0) {
        return std::nullopt;
    }
    const double reached = std::max(aim, misfit - (0.98 * gain));
    const double alpha = spectrum_.alpha_for_misfit(reached);
    combine<Real>(current_.directions, solution(alpha), residual, threads_);
    // An exact Tikhonov solution leaves a residual of alpha² times its dual.
    shift_ = shift_over_damping * std::sqrt(reached) / norm<Real>(residual, threads_);
    return alpha;
}

template class RecycledSubspace<float>;
template class RecycledSubspace<double>;

} // namespace nitido
