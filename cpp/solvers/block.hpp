// The cells of the default focusing solver, behind calls that pass only vectors of data length.
#pragma once

#include <memory>

#include "solvers/problem.hpp"

namespace nitido {

struct Reweighting {
    double norm = 2;
    // Cells of this magnitude and more get the full variance; zero weighs all cells alike.
    double ceiling = 0;
    // The fraction of each cell between its bounds that the next step begins by taking back.
    double forgetting = 0;
};

// Every vector that a call writes is a sum over cells, so blocks of layers can be combined.
template <typename Real> class Block {
  public:
    Block() = default;
    Block(const Block&) = delete;
    Block(Block&&) = delete;
    Block& operator=(const Block&) = delete;
    Block& operator=(Block&&) = delete;
    virtual ~Block() = default;

    // Begins a step: sets the variances from the model, and freezes the cells on a bound that the
    // residual pushes outward. `forgotten` receives the field of what the step takes back.
    virtual void reweight(const Reweighting& rule, View<Real> residual,
                          Writable<Real> forgotten) = 0;

    // A diag(variance) Aᵀ data
    virtual void gram(View<Real> data, Writable<Real> result) = 0;

    // Completes the step with diag(variance) Aᵀ dual.
    virtual void complete_step(View<Real> dual) = 0;

    // The field of the model after `length` times the step, clipped to the bounds.
    virtual void try_step(double length, Writable<Real> predicted) = 0;

    // Keeps the last trial, and returns its largest magnitude.
    virtual double accept() = 0;
};

// Layers held in this process. `model` holds the start; it and the arrays behind `cells` must
// outlive the block.
template <typename Real> class LocalBlock final : public Block<Real> {
  public:
    LocalBlock(std::shared_ptr<Operator<Real>> sensitivity, const Cells<Real>& cells,
               Writable<Real> model);

    void reweight(const Reweighting& rule, View<Real> residual, Writable<Real> forgotten) override;
    void gram(View<Real> data, Writable<Real> result) override;
    void complete_step(View<Real> dual) override;
    void try_step(double length, Writable<Real> predicted) override;
    double accept() override;

  private:
    void set_variances(const Reweighting& rule);

    std::shared_ptr<Operator<Real>> sensitivity_;
    Cells<Real> cells_;
    int threads_;
    bool bounded_;
    Writable<Real> model_;
    Array<Real> variance_;
    Array<Real> step_;
    Array<Real> scratch_;
    Real forgetting_ = 0;
};

} // namespace nitido
