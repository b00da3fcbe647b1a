#include "solvers/krylov/sliding_subspace.hpp"

#include <array>
#include <limits>

#include "solvers/krylov/spectrum.hpp"
#include "support/lapack.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// A call's first and second directions are added if the duality gap is so many times the aim.
constexpr std::array least_gaps{0.03, 2.0};

// Combinations X of the directions for which Xᵀ `overlaps` X is the identity. Those that rounding
// could have made are left out.
Matrix<double> orthonormal_combinations(Matrix<double> overlaps) {
    std::vector<double> lengths(overlaps.rows(), std::numeric_limits<double>::infinity());
    for (Index i = 0; i < overlaps.rows(); ++i) {
        if (overlaps(i, i) > 0) {
            lengths[i] = std::sqrt(overlaps(i, i));
        }
    }
    divide_columns(overlaps, lengths);
    overlaps = transposed(overlaps);
    divide_columns(overlaps, lengths);
    auto [values, vectors] = eigensystem(std::move(overlaps));
    std::erase_if(values, [](double value) { return value < 1e-4; });
    vectors.resize_columns(std::ssize(values));
    divide_columns(vectors, square_roots(values));
    vectors = transposed(vectors);
    divide_columns(vectors, lengths);
    return transposed(vectors);
}

} // namespace

template <typename Real>
SlidingSubspace<Real>::SlidingSubspace(Index rows, Index capacity, Gram<Real> gram, int threads)
    : gram_(std::move(gram)), threads_(threads), directions_(capacity + 1, Array<Real>(rows)),
      images_(directions_), overlaps_(capacity + 1, capacity + 1), image_overlaps_(overlaps_),
      right_side_(rows), scratch_(rows) {}

template <typename Real> void SlidingSubspace<Real>::set_overlaps(Index latest) {
    const auto mixed = rough_components<Real>(directions_, images_[latest], threads_);
    const auto of_images = rough_components<Real>(images_, images_[latest], threads_);
    for (Index other = 0; other < overlaps_.rows(); ++other) {
        overlaps_(other, latest) = overlaps_(latest, other) = mixed[other];
        image_overlaps_(other, latest) = image_overlaps_(latest, other) = of_images[other];
    }
}

template <typename Real> void SlidingSubspace<Real>::solve(double misfit, double aim) {
    basis_ = orthonormal_combinations(overlaps_);
    solution_.assign(overlaps_.rows(), 0);
    if (basis_.columns() == 0) {
        return;
    }
    const Eigensystem squared =
        positive_eigensystem(inner_products(basis_, inner_products(image_overlaps_, basis_, 1), 1));
    multiply_in_place(basis_, squared.vectors, 1);
    Spectrum spectrum{
        .values = square_roots(squared.values),
        .coefficients = components(basis_, rough_components<Real>(images_, right_side_, threads_)),
        .unreachable = dot<Real>(right_side_, right_side_, threads_)};
    for (std::size_t i = 0; i < spectrum.values.size(); ++i) {
        spectrum.coefficients[i] /= spectrum.values[i];
        spectrum.unreachable -= square(spectrum.coefficients[i]);
    }
    const double gain = std::max(misfit - spectrum.unreachable, 0.0);
    alpha_ = spectrum.alpha_for_misfit(std::max(aim, spectrum.unreachable + (0.02 * gain)));
    combine<double>(basis_, spectrum.filtered(alpha_, 1), solution_);
}

// It is what the solution leaves of its equation, unless the square of that is under `least`.
template <typename Real> bool SlidingSubspace<Real>::add_direction(double least) {
    assign_scaled<Real>(1, right_side_, scratch_, threads_);
    add_combination<Real>(-1, images_, solution_, scratch_, threads_);
    add_combination<Real>(-square(alpha_), directions_, solution_, scratch_, threads_);
    if (dot<Real>(scratch_, scratch_, threads_) <= least) {
        return false;
    }
    if (basis_.columns() > 0) {
        std::vector<double> within(directions_.size());
        combine<double>(basis_,
                        components(basis_, rough_components<Real>(images_, scratch_, threads_)),
                        within);
        add_combination<Real>(-1, directions_, within, scratch_, threads_);
    }
    const Index column = 1 + (added_++ % (std::ssize(directions_) - 1));
    directions_[column].swap(scratch_);
    gram_(directions_[column], images_[column]);
    set_overlaps(column);
    return true;
}

template <typename Real>
double SlidingSubspace<Real>::follow(View<Real> residual, double aim, double relaxation,
                                     double factor) {
    const double misfit = dot(residual, residual, threads_);
    assign_scaled<Real>(1, residual, right_side_, threads_);
    add_scaled<Real>(1, images_[0], right_side_, threads_);
    solve(misfit, aim);
    for (const double gap : least_gaps) {
        if (!add_direction(gap * aim)) {
            break;
        }
        solve(misfit, aim);
    }
    assign_scaled<double>(relaxation, solution_, solution_);
    solution_[0] += 1 - relaxation;
    for (Columns<Real>* columns : {&directions_, &images_}) {
        std::ranges::fill(scratch_, Real{0});
        add_combination<Real>(factor, *columns, solution_, scratch_, threads_);
        columns->front().swap(scratch_);
    }
    set_overlaps(0);
    return alpha_;
}

template class SlidingSubspace<float>;
template class SlidingSubspace<double>;

} // namespace nitido
