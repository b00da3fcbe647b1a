// Data in groups, such as two surveys or a survey and its drill holes, each with its own noise.
#pragma once

#include "solvers/krylov/recycled_subspace.hpp"

namespace nitido {

// A number for each group.
using ByGroup = std::vector<double>;

// The chi-squared of each group, for consecutive groups of these sizes.
template <typename Real> ByGroup group_misfits(View<Real> residual, View<Index> sizes, int threads);

// The sum of the logarithms of the misfits over their goals, among those that are above them.
double distance_from_goals(const ByGroup& misfits, View<Index> sizes);

// The weights of the groups in the misfit that a step lowers. One regularization parameter brings
// only their sum to its aim, so the weights are learnt as the fit goes on.
template <typename Real> class Balance {
  public:
    Balance(std::vector<Index> sizes, int threads);

    // Gives the groups the weights at which each is as readily fitted as the first.
    void start(View<Real> residual, const Gram<Real>& gram);

    // The weighted sum.
    [[nodiscard]] double total(const ByGroup& values) const;

    // Multiplies each group by the root of its weight, in place or in a copy.
    void scale(Writable<Real> data) const;
    View<Real> scaled(View<Real> data);

    // As the subspace's `reduce_misfit`, but brings each group equally near its own aim. The
    // subspace's products must be scaled on both sides.
    std::optional<double> reduce_misfits(RecycledSubspace<Real>& subspace, Writable<Real> residual,
                                         const ByGroup& misfits, const ByGroup& aims);

    // Moves the weights towards those that the last step needed.
    void learn();

  private:
    std::vector<double> combination(const RecycledSubspace<Real>& subspace, View<Real> residual,
                                    double alpha, const ByGroup& misfits, const ByGroup& aims);

    std::vector<Index> sizes_;
    ByGroup weights_;
    ByGroup changes_;
    Array<Real> copy_;
    int threads_;
};

} // namespace nitido
