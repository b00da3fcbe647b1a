// The only door to FFTW.
#pragma once

#include "support/arrays.hpp"

namespace nitido {

// A length of at least `minimum` that FFTW transforms quickly.
Index fast_length(Index minimum);

// Unnormalized complex transforms of one length, between two distinct `Array`s. Any number of
// threads may use one at once.
template <typename Real> class Fft {
  public:
    using Complex = std::complex<Real>;

    explicit Fft(Index length);

    [[nodiscard]] Index length() const { return length_; }
    void forward(const Complex* values, Complex* spectrum) const;
    void inverse(const Complex* spectrum, Complex* values) const;

  private:
    Index length_;
    void* forward_;
    void* inverse_;
};

} // namespace nitido
