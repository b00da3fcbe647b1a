// The cells of the default focusing solver, behind calls that pass only vectors of data length.
#pragma once

#include <memory>

#include "solvers/defaults/coupling.hpp"

namespace nitido {

struct Reweighting {
    double norm = 2;
    // Cells of this magnitude and more get the full variance; zero weighs all cells alike.
    double ceiling = 0;
    // What a negative value counts for, beside a positive one of its magnitude.
    double negative = 1;
    // The fraction of each cell between its bounds that the next step begins by taking back.
    double forgetting = 0;
    // Whether every cell is a mean of finer ones already, and so is weighted by its own value.
    bool is_coarse = false;
};

// All that the solver holds for each cell. The cells' covariance C is S K S, for their standard
// deviations S and correlation K, and A is the sensitivity.
template <typename Real> class Block {
  public:
    // `model` holds the start, on the regular mesh. It and the arrays behind `contents` must
    // outlive the block.
    Block(std::shared_ptr<Operator<Real>> sensitivity, const Contents<Real>& contents,
          Writable<Real> model);

    // Notes the sign in each cell of Aᵀ dual, the gradient along which the misfit falls.
    void find_gradient(View<Real> dual);

    // Begins a step: sets the deviations from the model, and freezes the cells on a bound that the
    // last gradient led outward. If the rule forgets, `held_field` receives the field of the cells
    // on bounds.
    void reweight(const Reweighting& rule, Writable<Real> held_field);

    // A C Aᵀ data
    void gram(View<Real> data, Writable<Real> result);

    // Finds the gradient, and makes the step C Aᵀ dual less what is forgotten.
    void direct(View<Real> dual);

    // Gives the field of the model after `length` times the step, clipped to the bounds, and
    // returns its largest magnitude. An empty `predicted` spares the product.
    double try_step(double length, Writable<Real> predicted);

    // Keeps the last trial.
    void accept();

    // If any layer is wide, the constructor's `model` is up to date only after this.
    void write_model();

  private:
    struct Row;

    // Calls `body(row)` for each row of cells of each value.
    template <typename Body> void for_each_row_of_values(const Body& body);
    template <typename Span> [[nodiscard]] Span part(Span all, Index value) const;
    void find_fullness(const Reweighting& rule);
    void correlate();

    std::shared_ptr<Operator<Real>> sensitivity_;
    std::vector<Cells<Real>> values_;
    Tiers tiers_;
    bool is_bounded_;
    int threads_;
    Covariance<Real> covariance_;
    std::unique_ptr<Coupling<Real>> coupling_; // null for a scalar
    Array<Real> wide_priors_;
    Writable<Real> result_;
    Array<Real> tiered_model_; // empty if no layer is wide
    Writable<Real> model_;     // that, or else the result
    Array<Real> deviations_;
    Array<Real> step_;
    Array<std::uint8_t> marks_;
    Array<Real> trial_;
    Real forgetting_ = 0;
};

} // namespace nitido
