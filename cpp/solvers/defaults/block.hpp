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
};

// The cells' covariance C is S K S, for their standard deviations S and correlation K. Every vector
// that a call writes is a sum over cells, so blocks of layers can be combined.
template <typename Real> class Block {
  public:
    Block() = default;
    Block(const Block&) = delete;
    Block(Block&&) = delete;
    Block& operator=(const Block&) = delete;
    Block& operator=(Block&&) = delete;
    virtual ~Block() = default;

    // Notes which way Aᵀ dual pulls each cell.
    virtual void pull(View<Real> dual) = 0;

    // Begins a step: sets the deviations from the model, and freezes the cells on a bound that the
    // last pull drew outward. If the rule forgets, `held_field` receives the field of the cells
    // on bounds.
    virtual void reweight(const Reweighting& rule, Writable<Real> held_field) = 0;

    // A C Aᵀ data
    virtual void gram(View<Real> data, Writable<Real> result) = 0;

    // Pulls, and makes the step C Aᵀ dual less what is forgotten.
    virtual void direct(View<Real> dual) = 0;

    // Gives the field of the model after `length` times the step, clipped to the bounds, and
    // returns its largest magnitude. An empty `predicted` spares the product.
    virtual double try_step(double length, Writable<Real> predicted) = 0;

    // Keeps the last trial.
    virtual void accept() = 0;
};

// Layers held in this process. `model` holds the start; it and the arrays behind `contents` must
// outlive the block. It is always on the regular mesh.
template <typename Real> class LocalBlock final : public Block<Real> {
  public:
    LocalBlock(std::shared_ptr<Operator<Real>> sensitivity, const Contents<Real>& contents,
               Writable<Real> model);

    void pull(View<Real> dual) override;
    void reweight(const Reweighting& rule, Writable<Real> held_field) override;
    void gram(View<Real> data, Writable<Real> result) override;
    void direct(View<Real> dual) override;
    double try_step(double length, Writable<Real> predicted) override;
    void accept() override;

    // If any layer is wide, the constructor's `model` is up to date only after this.
    void write_model();

    // For one block among several, `direct` is `pull` and `correlate`, and `gram` is `adjoint`,
    // `correlate` and `step_field`. Before `correlate`, the blocks' outflows become each other's
    // inflows. A face holds a layer of each value, or is empty if nothing passes it.
    void adjoint(View<Real> data);
    void outflow(const Faces<Writable<Real>>& faces);
    void correlate(const Faces<View<Real>>& inflow);
    void step_field(Writable<Real> result);

  private:
    struct Row;

    // Calls `body(row)` for each row of cells of each value.
    template <typename Body> void for_each_row_of_values(const Body& body);
    template <typename Span> [[nodiscard]] Span part(Span all, Index value) const;
    void find_fullness(const Reweighting& rule);
    void turn_pull();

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
    bool is_turned_ = false; // whether the step holds the pull times Pᵀ
};

} // namespace nitido
