#include "solvers/defaults/fractions.hpp"

namespace nitido {
namespace {

template <typename Real> class Fractions final : public Coupling<Real> {
  public:
    Fractions(const Contents<Real>& contents, const Tiers& tiers, int threads)
        : size_(tiers.size()), count_(std::ssize(contents.values)), threads_(threads) {}

    View<Real> magnitudes(View<Real> model, Writable<Real> /*scratch*/) override { return model; }

    void note_gradient(View<Real> model, View<Real> gradient,
                       Writable<std::uint8_t> marks) override {
        for_each_cell([&](Index cell) {
            const Real sum = sum_in(model, cell);
            Real mean_gradient = 0;
            for_values_of(cell, [&](Index i) { mean_gradient += model[i] * gradient[i]; });
            // The step that follows this gradient may fill a cell that is half full.
            if (sum > Real{0.5} && mean_gradient > 0) {
                for_values_of(cell, [&](Index i) {
                    marks[i] = static_cast<std::uint8_t>(
                        (marks[i] & held) | pressed |
                        (sum * gradient[i] < mean_gradient ? falling : 0U));
                });
            }
        });
    }

    void prepare(View<Real> model, Writable<Real> deviations,
                 Writable<std::uint8_t> marks) override {
        deviations_ = deviations;
        exchanging_.clear();
        for (Index cell = 0; cell < size_; ++cell) {
            if (sum_in(model, cell) < static_cast<Real>(nearly_one)) {
                continue;
            }
            for_values_of(cell, [&](Index i) { marks[i] |= held; });
            if ((marks[cell] & pressed) != 0 && sum_in(deviations, cell) > 0) {
                exchanging_.push_back(cell);
            }
        }
    }

    // P = I - w 1ᵀ, for the shares w of a cell's variance.
    void turn(Writable<Real> step, bool transposed) const override {
        for (const Index cell : exchanging_) {
            double variance = 0;
            double sum = 0;
            for_values_of(cell, [&](Index i) {
                variance += square<double>(deviations_[i]);
                sum += step[i] * (transposed ? square<double>(deviations_[i]) : 1);
            });
            for_values_of(cell, [&](Index i) {
                const double share = transposed ? 1 : square<double>(deviations_[i]);
                step[i] -= static_cast<Real>(share * sum / variance);
            });
        }
    }

    [[nodiscard]] double confine(Writable<Real> trial, double peak) const override {
        for_each_cell([&](Index cell) {
            const Real sum = sum_in(trial, cell);
            if (sum > 1) {
                for_values_of(cell, [&](Index i) { trial[i] /= sum; });
            }
        });
        return peak;
    }

  private:
    template <typename Body> void for_each_cell(const Body& body) const {
        parallel_chunks(size_, threads_, [&](Index first, Index count) {
            for (Index cell = first; cell < first + count; ++cell) {
                body(cell);
            }
        });
    }

    // Calls `body` with the index of each of a cell's values.
    template <typename Body> void for_values_of(Index cell, const Body& body) const {
        for (Index i = cell; i < count_ * size_; i += size_) {
            body(i);
        }
    }

    [[nodiscard]] Real sum_in(View<Real> values, Index cell) const {
        Real sum = 0;
        for_values_of(cell, [&](Index i) { sum += values[i]; });
        return sum;
    }

    Index size_;
    Index count_;
    int threads_;
    View<Real> deviations_;
    std::vector<Index> exchanging_;
};

} // namespace

template <typename Real>
std::unique_ptr<Coupling<Real>> couple_as_fractions(const Contents<Real>& contents,
                                                    const Tiers& tiers, int threads) {
    return std::make_unique<Fractions<Real>>(contents, tiers, threads);
}

template std::unique_ptr<Coupling<float>> couple_as_fractions(const Contents<float>&, const Tiers&,
                                                              int);
template std::unique_ptr<Coupling<double>> couple_as_fractions(const Contents<double>&,
                                                               const Tiers&, int);

} // namespace nitido
