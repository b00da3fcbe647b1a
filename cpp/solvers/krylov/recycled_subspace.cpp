#include "solvers/krylov/recycled_subspace.hpp"

#include <limits>
#include <utility>

#include "solvers/problem.hpp"
#include "support/lapack.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// The preconditioner evens out only the values well above alpha². The others are poorly known, and
// relying on them lets rounding errors change a model by several per cent.
struct Trust {
    double shift_over_damping;
    double floor_over_least_value;
};
constexpr Trust in_all_searches{.shift_over_damping = 4, .floor_over_least_value = 2};
constexpr Trust in_the_latest{.shift_over_damping = 10, .floor_over_least_value = 1};

// The next alpha² over the last. A search that expects too much damping stalls, so this errs low.
constexpr double fall_of_damping = 0.2;

// Directions from the neighbours' preconditioner are mostly noise unless they are damped nearly as
// the solution is. So such a search starts the damping at 0.8 of its last value, and lowers it
// whenever it would leave over this share of the aim's residual. It also has less need of earlier
// subspaces, and trusts them further.
constexpr double fall_with_neighbours = 0.8;
constexpr double most_damped_share = 0.95;
constexpr double shift_with_neighbours = 0.25;
constexpr Index memory_with_neighbours = 40; // directions

// The share of what a subspace could gain that a step may take.
constexpr double most_of_gain = 0.98;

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

} // namespace

template <typename Real>
RecycledSubspace<Real>::RecycledSubspace(Index rows, Index capacity, Gram<Real> gram, int threads)
    : gram_(std::move(gram)), capacity_(std::min(capacity, rows)), threads_(threads),
      past_(threads) {}

template <typename Real> void RecycledSubspace<Real>::remember(double shift, double floor) {
    directions_.resize(size_);
    images_.resize(size_);
    size_ = 0;
    past_.add(std::exchange(directions_, {}), std::exchange(images_, {}), shift, floor);
}

template <typename Real> void RecycledSubspace<Real>::retire(bool fully) {
    if (size_ == 0) {
        return;
    }
    if (!fully) {
        past_.keep_within(0);
    }
    const Trust trust = fully && past_.is_whole() ? in_all_searches : in_the_latest;
    const double shift = trust.shift_over_damping * last_damping_;
    remember(shift, trust.floor_over_least_value * (square(spectrum_.values.back()) + shift));
    expected_damping_ = fully && has_met_aim_ ? fall_of_damping * last_damping_ : 0;
}

template <typename Real>
void RecycledSubspace<Real>::retire(NeighbourPreconditioner<Real>& preconditioner) {
    if (size_ == 0 || last_damping_ == 0) {
        return;
    }
    preconditioner_ = &preconditioner;
    // A search that falls short of its aim is hardly damped, which says nothing of the next.
    const double damping = std::max(last_damping_, has_met_aim_ ? 0 : expected_damping_);
    past_.keep_within(std::max<Index>(memory_with_neighbours - size_, 0));
    remember(shift_with_neighbours * damping, shift_with_neighbours * damping);
    expected_damping_ = fall_with_neighbours * damping;
}

template <typename Real> void RecycledSubspace<Real>::lower_damping(double aim) {
    Array<Real> dual(directions_.front().size());
    combine_directions(solution(std::sqrt(expected_damping_)), dual);
    expected_damping_ = std::min(expected_damping_,
                                 most_damped_share * std::sqrt(aim) / norm<Real>(dual, threads_));
}

// Starts from what the subspace leaves of the system (K + alpha²) dual = residual.
template <typename Real>
void RecycledSubspace<Real>::find_direction(View<Real> residual, Writable<Real> direction) const {
    assign_scaled<Real>(1, residual, direction, threads_);
    if (size_ > 0) {
        const std::vector<double> found = solution(std::sqrt(expected_damping_));
        add_combination<Real>(-1, images_, found, direction, threads_);
        if (expected_damping_ > 0) {
            add_combination<Real>(-expected_damping_, directions_, found, direction, threads_);
        }
    }
    past_.precondition(direction, preconditioner_);
}

template <typename Real> bool RecycledSubspace<Real>::grow(View<Real> residual) {
    if (size_ == capacity_) {
        return false;
    }
    if (size_ == std::ssize(directions_)) {
        past_.keep_within((2 * capacity_) - size_ - 1);
        directions_.emplace_back(residual.size());
        images_.emplace_back(residual.size());
    }
    const Writable<Real> direction = directions_[size_];
    const Writable<Real> image = images_[size_];
    find_direction(residual, direction);
    const double whole = norm<Real>(direction, threads_);
    add_combination<Real>(-1, directions_, rough_components<Real>(images(), direction, threads_),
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
    ++size_;
    return true;
}

template <typename Real>
void RecycledSubspace<Real>::project(View<Real> residual, double square_of_residual) {
    const View<Real> latest = images().back();
    std::vector<double> overlaps;
    for (const Array<Real>& image : images()) {
        overlaps.push_back(dot<Real>(image, latest, threads_));
    }
    image_overlaps_ = bordered(image_overlaps_, overlaps);
    Eigensystem squared = positive_eigensystem(image_overlaps_);
    spectrum_.values = square_roots(squared.values);
    right_vectors_ = std::move(squared.vectors);

    image_components_.push_back(dot<Real>(latest, residual, threads_));
    std::vector<double>& coefficients = spectrum_.coefficients;
    coefficients = components(right_vectors_, image_components_);
    std::ranges::transform(coefficients, spectrum_.values, coefficients.begin(), std::divides{});
    spectrum_.unreachable =
        std::max(square_of_residual - dot<double>(coefficients, coefficients), 0.0);
}

template <typename Real> std::vector<double> RecycledSubspace<Real>::solution(double alpha) const {
    std::vector<double> result(size_);
    combine<double>(right_vectors_, spectrum_.filtered(alpha, 1), result);
    return result;
}

template <typename Real>
void RecycledSubspace<Real>::combine_directions(View<double> coefficients,
                                                Writable<Real> dual) const {
    std::ranges::fill(dual, Real{0});
    add_combination<Real>(1, directions_, coefficients, dual, threads_);
}

template <typename Real>
void RecycledSubspace<Real>::subtract_image(double alpha, Writable<Real> residual) const {
    add_combination<Real>(-1, images_, solution(alpha), residual, threads_);
}

template <typename Real>
std::optional<double> RecycledSubspace<Real>::reduce_misfit(Writable<Real> residual, double misfit,
                                                            double aim) {
    size_ = 0;
    largest_quotient_ = 0;
    image_components_.clear();
    std::vector<double> reachable{dot<Real>(residual, residual, threads_)};
    // Damping needs room, or the step would fall short of its aim.
    const double enough = expected_damping_ > 0 ? misfit - ((misfit - aim) / most_of_gain) : aim;
    while (reachable.back() > enough &&
           !has_stalled(reachable, 0.1 * (misfit - reachable.back())) && grow(residual)) {
        project(residual, reachable.front());
        reachable.push_back(spectrum_.unreachable);
        if (preconditioner_ != nullptr) {
            lower_damping(aim);
        }
    }
    has_met_aim_ = reachable.back() <= aim;
    const double gain = misfit - reachable.back();
    if (gain <= 0 || size_ == 0) {
        return std::nullopt;
    }
    const double reached = std::max(aim, misfit - (most_of_gain * gain));
    const double alpha = spectrum_.alpha_for_misfit(reached);
    combine_directions(solution(alpha), residual);
    // An exact Tikhonov solution leaves a residual of alpha² times its dual.
    last_damping_ = std::sqrt(reached) / norm<Real>(residual, threads_);
    return alpha;
}

template class RecycledSubspace<float>;
template class RecycledSubspace<double>;

} // namespace nitido
