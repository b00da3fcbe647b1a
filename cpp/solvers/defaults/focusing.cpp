#include "solvers/defaults/focusing.hpp"

#include "solvers/krylov/recycled_subspace.hpp"
#include "support/vectors.hpp"

namespace nitido {
namespace {

constexpr int most_halvings = 8;
// An iteration leaves at least this fraction of the excess misfit, and even weak anomalies get
// this many reweightings.
struct Speed {
    double fastest_pace;
    double fewest_iterations;
};
constexpr Speed steady{.fastest_pace = 0.4, .fewest_iterations = 8};
constexpr Speed hasty{.fastest_pace = 0.28, .fewest_iterations = 6};

// A hasty fit goes on to its finish when an iteration leaves more of the excess misfit than the
// first of these. From then on it aims to leave the second, under this norm.
constexpr double slow_pace = 0.85;
constexpr double finishing_pace = 0.02;
constexpr double finishing_norm = 1.4;

// A fit gives up when, at its recent rate, the goal is further off than either of these.
constexpr double most_iterations_left = 30;
constexpr double most_searches_left = 480;

// A step's field is computed afresh once the misfit is below either of these times the noise's or
// the first. Rounding errors then never pile up, and a fit converges only by measurement.
constexpr double foresight_over_noise = 1.2;
constexpr double foresight_over_start = 1e-3;

struct Progress {
    double distance; // from the goals
    Index searches;  // directions tried so far
};

bool is_crawling(const std::vector<Progress>& history) {
    constexpr Index recent = 3;
    if (std::ssize(history) <= recent) {
        return false;
    }
    const Progress& before = history[history.size() - 1 - recent];
    const Progress& now = history.back();
    const double repeats = now.distance / (before.distance - now.distance);
    return repeats * recent > most_iterations_left ||
           repeats * static_cast<double>(now.searches - before.searches) > most_searches_left;
}

// Measured from a little under the noise, so that shrinking it steadily reaches the noise.
double excess(double misfit, double count) { return misfit - (0.9 * count); }

// A diagonal entry of A C Aᵀ over the damping, which rises as a fit nears the noise. Measuring it
// would cost more products than it saves.
double usual_strength(double misfit, double count) {
    return 10 + (20 * count / excess(std::max(misfit, count), count));
}

template <typename Real> class Focusing {
  public:
    Focusing(Block<Real>& block, View<Real> data, const FocusingSettings& settings)
        : block_(&block), data_(data), settings_(settings),
          counts_(settings.groups.begin(), settings.groups.end()),
          balance_(settings.groups, settings.threads),
          subspace_(
              std::ssize(data), settings.subspace_size,
              [this](auto input, auto result) { weighted_gram(input, result); }, settings.threads),
          preconditioner_(settings.sites, settings.threads), residual_(data.begin(), data.end()),
          work_(data.size()) {
        require(std::reduce(settings.groups.begin(), settings.groups.end()) == std::ssize(data),
                "the groups do not match the data");
        require(settings.sites.empty() ||
                    (counts_.size() == 1 && settings.sites.size() == data.size()),
                "the sites do not match the data");
        misfits_ = misfits_of(data);
        least_foreseen_ =
            std::max(foresight_over_noise * counts_[0], foresight_over_start * misfits_[0]);
    }

    void focus(const Monitor& monitor, const Suffices<Real>& suffices) {
        // All the groups are to reach their noise together.
        ByGroup spans;
        for (std::size_t group = 0; group < counts_.size(); ++group) {
            const double count = counts_[group];
            spans.push_back(std::max(excess(misfits_[group], count) / excess(count, count), 1.0));
        }
        const auto [fastest_pace, fewest_iterations] = settings_.finish_below > 0 ? hasty : steady;
        const double iterations = std::max(fewest_iterations, -std::log(std::ranges::max(spans)) /
                                                                  std::log(fastest_pace));
        for (const double span : spans) {
            paces_.push_back(std::pow(span, -1 / iterations));
        }
        run(
            [&](bool is_first) {
                if (is_first) {
                    return first_iteration();
                }
                return settings_.finish_below > 0 ? hasty_iteration() : iteration();
            },
            monitor, suffices);
    }

    ByGroup polish() {
        peak_ = block_->try_step(0, residual_);
        misfits_ = to_misfits(residual_);
        block_->accept();
        paces_.assign(counts_.size(), 0.2);
        run(
            [&](bool is_first) {
                const Reweighting rule{
                    .norm = 1, .ceiling = peak_ / 2, .negative = settings_.negative};
                if (is_first) {
                    prepare_balance(rule);
                }
                balance_.learn();
                return fresh_step(rule);
            },
            [](double, const ByGroup&) {});
        return misfits_;
    }

  private:
    template <typename Iterate>
    void run(const Iterate& iterate, const Monitor& monitor, const Suffices<Real>& suffices = {}) {
        const auto progress = [&] {
            return Progress{.distance = distance_from_goals(misfits_, settings_.groups),
                            .searches = searches_};
        };
        std::vector<Progress> history{progress()};
        while (history.back().distance > 0 && std::ssize(history) <= settings_.max_iterations &&
               !is_crawling(history) && iterate(history.size() == 1)) {
            monitor(alpha_, misfits_);
            if (suffices && suffices(misfits_, residual_)) {
                return;
            }
            history.push_back(progress());
        }
    }

    [[nodiscard]] ByGroup misfits_of(View<Real> residual) const {
        return group_misfits<Real>(residual, settings_.groups, settings_.threads);
    }

    // Replaces a prediction with its residual.
    [[nodiscard]] ByGroup to_misfits(Writable<Real> predicted) const {
        const double whole = to_residual<Real>(data_, predicted, settings_.threads);
        return counts_.size() == 1 ? ByGroup{whole} : misfits_of(predicted);
    }

    // What a step must lower. A group gains nothing by going below its noise.
    [[nodiscard]] double merit(ByGroup misfits) const {
        std::ranges::transform(misfits, counts_, misfits.begin(), std::ranges::max);
        return balance_.total(misfits);
    }

    [[nodiscard]] double signal() const {
        return std::sqrt(excess(merit(misfits_), balance_.total(counts_)));
    }

    [[nodiscard]] double explained_norm() {
        std::ranges::copy(data_, work_.begin());
        add_scaled<Real>(-1, residual_, work_, settings_.threads);
        return std::sqrt(balance_.total(misfits_of(work_)));
    }

    // The first step is smooth, and shows what contrast a smooth model would need.
    bool first_iteration() {
        prepare_balance({});
        const double whole_signal = signal();
        if (!fresh_step({})) {
            return false;
        }
        const double explained = 1 - (signal() / whole_signal);
        ceiling_ = std::min(settings_.ceiling_over_smooth * peak_ / explained, settings_.plausible);
        return true;
    }

    bool iteration() {
        balance_.learn();
        // A model that is only ever added to keeps the blur of its first steps.
        const double unexplained = std::sqrt(merit(misfits_) - balance_.total(counts_));
        const double affordable = settings_.forgetting_budget * unexplained / explained_norm();
        Reweighting rule{.norm = settings_.norm,
                         .ceiling = std::min(peak_, ceiling_),
                         .negative = settings_.negative,
                         .forgetting = std::min(affordable, 1.0) * settings_.forgetting_share,
                         .is_coarse = settings_.is_coarse};
        if (take_step(rule)) {
            return true;
        }
        rule.forgetting = 0;
        return fresh_step(rule);
    }

    bool hasty_iteration() {
        if (!is_finishing_) {
            const double before = signal();
            const bool gained = iteration();
            is_finishing_ = square(signal() / before) > slow_pace ||
                            merit(misfits_) < settings_.finish_below * balance_.total(counts_);
            if (gained) {
                return true;
            }
        }
        paces_.assign(counts_.size(), finishing_pace);
        balance_.learn();
        const Reweighting rule{.norm = finishing_norm,
                               .ceiling = std::min(peak_, ceiling_),
                               .negative = settings_.negative};
        return take_step(rule) || fresh_step(rule);
    }

    // The last step's gradient usually shows which cells to freeze, but only the residual's is sure
    // to.
    bool fresh_step(const Reweighting& rule) {
        if (settings_.bounded) {
            std::ranges::copy(residual_, work_.begin());
            balance_.scale(work_);
            balance_.scale(work_);
            block_->find_gradient(work_);
        }
        return take_step(rule);
    }

    void prepare_balance(const Reweighting& rule) {
        if (counts_.size() > 1) {
            block_->reweight(rule, work_);
            balance_.start(residual_,
                           [&](auto input, auto result) { block_->gram(input, result); });
        }
    }

    void weighted_gram(View<Real> input, Writable<Real> result) {
        ++searches_;
        block_->gram(balance_.scaled(input), result);
        balance_.scale(result);
    }

    // Replaces the residual in `work_` with the dual of a step, and returns its alpha.
    std::optional<double> find_dual() {
        ByGroup aims;
        for (std::size_t group = 0; group < counts_.size(); ++group) {
            const double misfit = misfits_[group];
            const double gain = (1 - paces_[group]) * excess(misfit, counts_[group]);
            aims.push_back(std::max(misfit - gain, counts_[group]));
        }
        if (settings_.sites.empty()) {
            // The groups' weights change from step to step, which older searches know nothing of.
            subspace_.retire(counts_.size() == 1);
        } else if (searches_ > 0) {
            preconditioner_.set_strength(usual_strength(misfits_[0], counts_[0]));
            subspace_.retire(preconditioner_);
        }
        return balance_.reduce_misfits(subspace_, work_, misfits_, aims);
    }

    // Turns the field of the held cells, in `work_`, into the residual after forgetting.
    void forget(double fraction) {
        parallel_chunks(std::ssize(work_), settings_.threads, [&](Index first, Index count) {
            const auto forgetting = static_cast<Real>(fraction);
            for (Index i = first; i < first + count; ++i) {
                work_[i] = residual_[i] + (forgetting * (data_[i] - residual_[i] - work_[i]));
            }
        });
    }

    // Says whether the misfit fell; if it did not, the model is unchanged.
    bool take_step(const Reweighting& rule) {
        block_->reweight(rule, work_);
        forget(rule.forgetting);
        const std::optional<double> alpha = find_dual();
        if (!alpha) {
            return false;
        }
        block_->direct(work_);
        if (!settings_.bounded && counts_.size() == 1) {
            // With nothing to clip, the search has already found the step's field.
            std::ranges::fill(work_, Real{0});
            forget(rule.forgetting);
            subspace_.subtract_image(*alpha, work_);
            const ByGroup misfits = misfits_of(work_);
            if (misfits[0] > least_foreseen_ &&
                keep_if_better(*alpha, block_->try_step(1, {}), misfits)) {
                return true;
            }
        }
        for (int halving = 0; halving <= most_halvings; ++halving) {
            const double peak = block_->try_step(std::ldexp(1.0, -halving), work_);
            if (keep_if_better(*alpha, peak, to_misfits(work_))) {
                return true;
            }
        }
        return false;
    }

    // The trial's residual is in `work_`.
    bool keep_if_better(double alpha, double peak, const ByGroup& misfits) {
        if (!(merit(misfits) < merit(misfits_))) {
            return false;
        }
        block_->accept();
        alpha_ = alpha;
        misfits_ = misfits;
        peak_ = peak;
        residual_.swap(work_);
        return true;
    }

    Block<Real>* block_;
    View<Real> data_;
    FocusingSettings settings_;
    ByGroup counts_;
    Balance<Real> balance_;
    RecycledSubspace<Real> subspace_;
    NeighbourPreconditioner<Real> preconditioner_;
    Array<Real> residual_;
    Array<Real> work_;
    ByGroup misfits_;
    ByGroup paces_; // the fraction of the excess misfit that an iteration leaves
    Index searches_ = 0;
    double least_foreseen_ = 0; // misfit
    double alpha_ = 0;
    double peak_ = 0;
    double ceiling_ = 0;
    bool is_finishing_ = false;
};

} // namespace

template <typename Real>
void solve_focusing(Block<Real>& block, View<Real> data, const FocusingSettings& settings,
                    const Monitor& monitor, const Suffices<Real>& suffices) {
    Focusing<Real>(block, data, settings).focus(monitor, suffices);
}

template <typename Real>
ByGroup polish_fit(Block<Real>& block, View<Real> data, const FocusingSettings& settings) {
    return Focusing<Real>(block, data, settings).polish();
}

template void solve_focusing(Block<float>&, View<float>, const FocusingSettings&, const Monitor&,
                             const Suffices<float>&);
template void solve_focusing(Block<double>&, View<double>, const FocusingSettings&, const Monitor&,
                             const Suffices<double>&);

template ByGroup polish_fit(Block<float>&, View<float>, const FocusingSettings&);
template ByGroup polish_fit(Block<double>&, View<double>, const FocusingSettings&);

} // namespace nitido
