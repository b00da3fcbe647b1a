#include "solvers/defaults/balance.hpp"

#include "solvers/problem.hpp"
#include "support/lapack.hpp"
#include "support/matrices.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

// Within a step, a weight changes by at most this factor, and this power of the change is kept.
constexpr double widest_change = 4;
constexpr double learning_rate = 0.5;
// Of the noise's. Data that misfit less than this are too faint to probe the operator with.
constexpr double faint_misfit = 0.25;

// One group's chi-squared as a function of the combination c: square - 2 pull·c + c·overlaps c.
struct Quadratic {
    double square = 0;
    std::vector<double> pull;
    Matrix<double> overlaps;

    [[nodiscard]] double at(View<double> combination) const {
        return square - (2 * dot<double>(pull, combination)) +
               dot<double>(components(overlaps, combination), combination);
    }
};

template <typename Real>
Quadratic quadratic_of(View<Array<Real>> images, View<Real> residual, Index first, Index rows,
                       int threads) {
    const Index count = std::ssize(images);
    const auto image = [&](Index column) {
        return View<Real>(images[column]).subspan(first, rows);
    };
    const View<Real> own = residual.subspan(first, rows);
    Quadratic result{.square = dot(own, own, threads), .pull = {}, .overlaps = {count, count}};
    for (Index i = 0; i < count; ++i) {
        result.pull.push_back(dot(image(i), own, threads));
        for (Index j = 0; j <= i; ++j) {
            result.overlaps(i, j) = result.overlaps(j, i) = dot(image(i), image(j), threads);
        }
    }
    return result;
}

std::vector<double> minimize(const std::vector<Quadratic>& groups, const ByGroup& weights,
                             double alpha) {
    const Index count = groups[0].overlaps.rows();
    Matrix<double> normal(count, count);
    Matrix<double> solution(count, 1);
    for (std::size_t group = 0; group < groups.size(); ++group) {
        add_scaled<double>(weights[group], groups[group].pull, solution.column(0));
        for (Index column = 0; column < count; ++column) {
            add_scaled<double>(weights[group], groups[group].overlaps.column(column),
                               normal.column(column));
        }
    }
    for (Index i = 0; i < count; ++i) {
        // The overlaps were rounded, and alpha may be too small to keep them positive.
        normal(i, i) += square(alpha) + (1e-5 * normal(i, i));
    }
    solve_positive_definite(normal, solution);
    return {solution.data(), solution.data() + count};
}

} // namespace

template <typename Real>
ByGroup group_misfits(View<Real> residual, View<Index> sizes, int threads) {
    ByGroup misfits;
    for (const Index size : sizes) {
        misfits.push_back(dot(residual.first(size), residual.first(size), threads));
        residual = residual.subspan(size);
    }
    return misfits;
}

double distance_from_goals(const ByGroup& misfits, View<Index> sizes) {
    double distance = 0;
    for (std::size_t group = 0; group < sizes.size(); ++group) {
        distance += std::log(std::max(misfits[group] / misfit_goal(sizes[group]), 1.0));
    }
    return distance;
}

template <typename Real>
Balance<Real>::Balance(std::vector<Index> sizes, int threads)
    : sizes_(std::move(sizes)), weights_(sizes_.size(), 1), changes_(weights_), threads_(threads) {}

template <typename Real> void Balance<Real>::start(View<Real> residual, const Gram<Real>& gram) {
    Array<Real> image(residual.size());
    ByGroup quotients;
    Index first = 0;
    for (const Index size : sizes_) {
        copy_.assign(residual.size(), 0);
        // The ones keep a group whose data are all zero from having no direction. Where little else
        // is left they cover only a part of it, since a free base level would absorb a constant.
        const View<Real> own = residual.subspan(first, size);
        const bool is_faint = dot(own, own, threads_) < faint_misfit * static_cast<double>(size);
        const Index last_one = first + (is_faint ? size / 3 : size);
        for (Index i = first; i < first + size; ++i) {
            copy_[i] = residual[i] + (i <= last_one ? 1 : 0);
        }
        gram(copy_, image);
        quotients.push_back(dot<Real>(copy_, image, threads_) / dot<Real>(copy_, copy_, threads_));
        const bool is_known = quotients.back() > 0 && quotients[0] > 0;
        weights_[quotients.size() - 1] = is_known ? quotients[0] / quotients.back() : 1;
        first += size;
    }
}

template <typename Real> double Balance<Real>::total(const ByGroup& values) const {
    return dot<double>(weights_, values);
}

template <typename Real> void Balance<Real>::scale(Writable<Real> data) const {
    for (std::size_t group = 0; group < sizes_.size(); ++group) {
        const Writable<Real> own = data.first(sizes_[group]);
        if (weights_[group] != 1) {
            assign_scaled<Real>(std::sqrt(weights_[group]), own, own, threads_);
        }
        data = data.subspan(sizes_[group]);
    }
}

template <typename Real> View<Real> Balance<Real>::scaled(View<Real> data) {
    if (sizes_.size() == 1) {
        return data;
    }
    copy_.assign(data.begin(), data.end());
    scale(copy_);
    return copy_;
}

template <typename Real>
std::optional<double> Balance<Real>::reduce_misfits(RecycledSubspace<Real>& subspace,
                                                    Writable<Real> residual, const ByGroup& misfits,
                                                    const ByGroup& aims) {
    if (sizes_.size() == 1) {
        return subspace.reduce_misfit(residual, misfits[0], aims[0]);
    }
    scale(residual);
    const Array<Real> start(residual.begin(), residual.end());
    // What one group has to spare is no gain for the others.
    ByGroup lower_aims = aims;
    std::ranges::transform(aims, misfits, lower_aims.begin(), std::ranges::min);
    const std::optional<double> alpha =
        subspace.reduce_misfit(residual, total(misfits), total(lower_aims));
    if (alpha) {
        subspace.combine_directions(combination(subspace, start, *alpha, misfits, aims), residual);
        scale(residual);
    }
    return alpha;
}

template <typename Real>
std::vector<double> Balance<Real>::combination(const RecycledSubspace<Real>& subspace,
                                               View<Real> residual, double alpha,
                                               const ByGroup& misfits, const ByGroup& aims) {
    std::vector<Quadratic> groups;
    Index first = 0;
    for (const Index size : sizes_) {
        groups.push_back(quadratic_of(subspace.images(), residual, first, size, threads_));
        first += size;
    }
    std::ranges::fill(changes_, 1.0);
    const std::vector<double> unbalanced = minimize(groups, changes_, alpha);
    double gained = total(misfits);
    double wanted = 0;
    for (std::size_t group = 0; group < groups.size(); ++group) {
        gained -= groups[group].at(unbalanced);
        wanted += weights_[group] * std::max(misfits[group] - aims[group], 0.0);
    }
    const double share = std::clamp(gained / wanted, 0.0, 1.0);
    for (int sweep = 0; sweep < 3; ++sweep) {
        for (std::size_t group = 0; group < groups.size(); ++group) {
            const double gain = misfits[group] - aims[group];
            const double aim =
                weights_[group] * (misfits[group] - (gain > 0 ? share * gain : gain));
            double low = 1 / widest_change;
            double high = widest_change;
            for (int halving = 0; halving < 8; ++halving) {
                changes_[group] = std::sqrt(low * high);
                const double misfit = groups[group].at(minimize(groups, changes_, alpha));
                (misfit > aim ? low : high) = changes_[group];
            }
        }
    }
    return minimize(groups, changes_, alpha);
}

template <typename Real> void Balance<Real>::learn() {
    for (std::size_t group = 0; group < sizes_.size(); ++group) {
        weights_[group] *= std::pow(changes_[group] / changes_[0], learning_rate);
    }
    std::ranges::fill(changes_, 1.0);
}

template ByGroup group_misfits(View<float>, View<Index>, int);
template ByGroup group_misfits(View<double>, View<Index>, int);
template class Balance<float>;
template class Balance<double>;

} // namespace nitido
