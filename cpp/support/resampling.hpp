// Linear maps between planes of different sizes, one axis at a time.
#pragma once

#include "support/arrays.hpp"

namespace nitido {

// A matrix whose entries lie in one run in each row. The runs never move left from row to row.
struct Banded {
    struct Run {
        Index first = 0;
        std::vector<double> weights;

        [[nodiscard]] Index end() const { return first + std::ssize(weights); }
    };

    Banded(Index row_count, Index column_count) : rows(row_count), columns(column_count) {}

    void add(Index row, Index column, double weight);

    std::vector<Run> rows;
    Index columns;
};

Banded transposed(const Banded& matrix);
Banded operator*(const Banded& left, const Banded& right);

// Takes a plane to north * plane * eastᵀ.
template <typename Real> class Resampling {
  public:
    // The rows of a plane to read, and the plane to write or add to.
    struct Planes {
        const Real* source;
        Index source_stride;
        Real* target;
        bool adds = false;
    };

    Resampling(Banded north, Banded east);

    [[nodiscard]] Resampling transposed() const;

    void apply(const std::vector<Planes>& planes, int threads) const;
    // For whole planes that follow one another.
    void apply(View<Real> source, Writable<Real> target, int threads, bool adds = false) const;

  private:
    struct Scratch;

    void apply_to_rows(const Planes& planes, Index first, Index last, Scratch& scratch) const;
    void along_rows(const Real* source, Index stride, Index rows, Real* target,
                    Scratch& scratch) const;
    [[nodiscard]] bool shrinks() const { return std::ssize(north_.rows) < north_.columns; }

    Banded north_;
    Banded east_;
    std::vector<Index> pieces_; // the first row of each task's part of the result, then the end
};

} // namespace nitido
