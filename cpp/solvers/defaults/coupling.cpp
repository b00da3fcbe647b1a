#include "solvers/defaults/coupling.hpp"

#include "solvers/defaults/directions.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

template <typename Real> class Properties : public Coupling<Real> {
  public:
    Properties(const Contents<Real>& contents, int threads)
        : size_(contents.values[0].shape.size()), count_(std::ssize(contents.values)),
          sharing_(static_cast<Real>(contents.mixing.sharing)), threads_(threads) {}

    void magnitudes(View<Real> model, Writable<Real> result) override {
        for_each_cell([&](Index cell) {
            Real sum = 0;
            for_values_of(cell, [&](Index i) { sum += std::abs(model[i]); });
            for_values_of(cell, [&](Index i) {
                result[i] =
                    std::lerp(std::abs(model[i]), sum / static_cast<Real>(count_), sharing_);
            });
        });
    }

  protected:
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

  private:
    Index size_;
    Index count_;
    Real sharing_;
    int threads_;
};

// In a full cell that is pulled to be fuller, P lets one rock only replace another.
template <typename Real> class Fractions final : public Properties<Real> {
  public:
    Fractions(const Contents<Real>& contents, int threads)
        : Properties<Real>(contents, threads), size_(contents.values[0].shape.size()) {}

    void note_pull(View<Real> model, View<Real> pull, Writable<std::uint8_t> marks) override {
        this->for_each_cell([&](Index cell) {
            const Real sum = sum_in(model, cell);
            Real mean_pull = 0;
            this->for_values_of(cell, [&](Index i) { mean_pull += model[i] * pull[i]; });
            // The step that follows this pull may fill a cell that is half full.
            if (sum > Real{0.5} && mean_pull > 0) {
                this->for_values_of(cell, [&](Index i) {
                    marks[i] = static_cast<std::uint8_t>((marks[i] & held) | pressed |
                                                         (sum * pull[i] < mean_pull ? falling : 0));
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
            this->for_values_of(cell, [&](Index i) { marks[i] |= held; });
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
            this->for_values_of(cell, [&](Index i) {
                variance += square<double>(deviations_[i]);
                sum += step[i] * (transposed ? square<double>(deviations_[i]) : 1);
            });
            this->for_values_of(cell, [&](Index i) {
                const double share = transposed ? 1 : square<double>(deviations_[i]);
                step[i] -= static_cast<Real>(share * sum / variance);
            });
        }
    }

    double confine(Writable<Real> trial, double peak) const override {
        this->for_each_cell([&](Index cell) {
            const Real sum = sum_in(trial, cell);
            if (sum > 1) {
                this->for_values_of(cell, [&](Index i) { trial[i] /= sum; });
            }
        });
        return peak;
    }

  private:
    [[nodiscard]] Real sum_in(View<Real> values, Index cell) const {
        Real sum = 0;
        this->for_values_of(cell, [&](Index i) { sum += values[i]; });
        return sum;
    }

    Index size_;
    View<Real> deviations_;
    std::vector<Index> exchanging_;
};

} // namespace

template <typename Real>
std::unique_ptr<Coupling<Real>> make_coupling(const Contents<Real>& contents, int threads) {
    switch (contents.mixing.kind) {
    case Kind::vector:
        return couple_as_vectors(contents, threads);
    case Kind::fractions:
        return std::make_unique<Fractions<Real>>(contents, threads);
    default:
        return contents.values.size() > 1 ? std::make_unique<Properties<Real>>(contents, threads)
                                          : nullptr;
    }
}

template std::unique_ptr<Coupling<float>> make_coupling(const Contents<float>&, int);
template std::unique_ptr<Coupling<double>> make_coupling(const Contents<double>&, int);

} // namespace nitido
