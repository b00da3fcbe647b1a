#include "support/fft.hpp"

#include <array>
#include <limits>
#include <map>
#include <mutex>
#include <type_traits>
#include <utility>

#ifndef _WIN32
#include <pthread.h>
#endif

// The bundled FFTW comes without its header.
extern "C" {
void* fftw_plan_dft_1d(int length, void* input, void* output, int sign, unsigned flags);
void* fftwf_plan_dft_1d(int length, void* input, void* output, int sign, unsigned flags);
void fftw_execute_dft(void* plan, const void* input, void* output);
void fftwf_execute_dft(void* plan, const void* input, void* output);
}

namespace nitido {
namespace {

// Measured plans cost more than a small inversion, and round differently from run to run.
constexpr unsigned estimate_flag = 1U << 6U;

// FFTW's planner is not thread-safe, and must not be caught half way by a fork.
std::mutex& planner_mutex() {
    static std::mutex mutex;
#ifndef _WIN32
    [[maybe_unused]] static const int registered =
        pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, [] { mutex.unlock(); });
#endif
    return mutex;
}

// Plans are small and lengths few, so they are kept for the life of the process.
template <typename Real> void* cached_plan(Index length, int sign) {
    require(length > 0 && length <= std::numeric_limits<int>::max(), "FFT length out of range");
    const std::scoped_lock lock(planner_mutex());
    static auto* const plans = new std::map<std::pair<Index, int>, void*>;
    void*& plan = (*plans)[{length, sign}];
    if (plan == nullptr) {
        Array<std::complex<Real>> input(length);
        Array<std::complex<Real>> output(length);
        auto* const make = std::is_same_v<Real, float> ? fftwf_plan_dft_1d : fftw_plan_dft_1d;
        plan = make(static_cast<int>(length), input.data(), output.data(), sign, estimate_flag);
        require(plan != nullptr, "FFTW could not plan a transform");
    }
    return plan;
}

template <typename Real>
constexpr auto execute = std::is_same_v<Real, float> ? fftwf_execute_dft : fftw_execute_dft;

} // namespace

Index fast_length(Index minimum) {
    // FFTW covers these in at most two vectorized passes, twice as fast as lengths near them.
    constexpr std::array<Index, 22> quickest{8,   16,  32,   48,   64,   80,  96,  128,
                                             144, 160, 192,  240,  256,  320, 384, 400,
                                             512, 640, 1024, 1280, 2048, 2560};
    const auto* const quick = std::ranges::lower_bound(quickest, minimum);
    if (quick != quickest.end() && (*quick <= 640 || 4 * *quick <= 5 * minimum)) {
        return *quick;
    }
    for (Index power = 32;; power *= 2) {
        for (const Index factor : {16, 18, 20, 24, 27, 30}) {
            if (factor * power >= minimum) {
                return factor * power;
            }
        }
    }
}

template <typename Real>
Fft<Real>::Fft(Index length)
    : length_(length), forward_(cached_plan<Real>(length, -1)),
      inverse_(cached_plan<Real>(length, 1)) {}

template <typename Real> void Fft<Real>::forward(const Complex* values, Complex* spectrum) const {
    execute<Real>(forward_, values, spectrum);
}

template <typename Real> void Fft<Real>::inverse(const Complex* spectrum, Complex* values) const {
    execute<Real>(inverse_, spectrum, values);
}

template class Fft<float>;
template class Fft<double>;

} // namespace nitido
