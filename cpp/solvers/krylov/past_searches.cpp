#include "solvers/krylov/past_searches.hpp"

#include "support/lapack.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {

template <typename Real>
void PastSearches<Real>::add(Columns<Real> directions, Columns<Real> images, double shift,
                             double floor) {
    const Index size = std::ssize(directions);
    Matrix<double> overlaps(size, size);
    for (Index i = 0; i < size; ++i) {
        for (Index j = 0; j <= i; ++j) {
            overlaps(i, j) = overlaps(j, i) = dot<Real>(directions[i], directions[j], threads_);
        }
    }
    size_ += size;
    floor_ = floor;
    searches_.push_front({.directions = std::move(directions),
                          .images = std::move(images),
                          .overlaps = std::move(overlaps),
                          .inverse = {}});
    for (Search& search : searches_) {
        change_shift(search, shift);
    }
}

template <typename Real> void PastSearches<Real>::change_shift(Search& search, double shift) const {
    const Index size = std::ssize(search.directions);
    Matrix<double> shifted = identity(size);
    for (Index column = 0; column < size; ++column) {
        add_scaled<Real>(shift - search.shift, search.directions[column], search.images[column],
                         threads_);
        add_scaled<double>(shift, search.overlaps.column(column), shifted.column(column));
    }
    search.shift = shift;
    search.inverse = identity(size);
    solve_positive_definite(shifted, search.inverse);
}

template <typename Real> void PastSearches<Real>::keep_within(Index directions) {
    for (; size_ > directions; searches_.pop_back()) {
        is_whole_ = false;
        size_ -= std::ssize(searches_.back().directions);
    }
}

template <typename Real>
void PastSearches<Real>::precondition(Writable<Real> vector,
                                      NeighbourPreconditioner<Real>* outside) const {
    // The inverses are symmetric.
    const auto solve = [&](const Search& search, const Columns<Real>& basis) {
        return components(search.inverse, rough_components<Real>(basis, vector, threads_));
    };
    std::vector<std::vector<double>> within;
    for (const Search& search : searches_) {
        within.push_back(solve(search, search.directions));
        add_combination<Real>(-1, search.images, within.back(), vector, threads_);
    }
    if (outside != nullptr) {
        outside->apply(vector);
    }
    for (auto search = searches_.rbegin(); search != searches_.rend(); ++search) {
        std::vector<double> excess = solve(*search, search->images);
        add_scaled<double>(-floor_, within.back(), excess);
        within.pop_back();
        add_combination<Real>(-1, search->directions, excess, vector, threads_);
    }
}

template class PastSearches<float>;
template class PastSearches<double>;

} // namespace nitido
