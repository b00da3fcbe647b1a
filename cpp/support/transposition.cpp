#include "support/transposition.hpp"

#include <cstring>

namespace nitido {
namespace {

constexpr Index block_rows = 8;
constexpr Index block_columns = 4;

template <typename Real>
void transpose_plainly(const Real* source, Index source_stride, Index rows, Index columns,
                       Real* target, Index target_stride) {
    for (Index row = 0; row < rows; ++row) {
        for (Index column = 0; column < columns; ++column) {
            target[(column * target_stride) + row] = source[(row * source_stride) + column];
        }
    }
}

template <typename Real>
void transpose_block(const Real* source, Index source_stride, Real* target, Index target_stride) {
#ifdef NITIDO_SHUFFLES
    if constexpr (sizeof(Real) == sizeof(float)) {
        using Half [[gnu::vector_size(16)]] = float;
        using Pack [[gnu::vector_size(32)]] = float;
        // Each half of a register then holds a square of its own.
        const auto load = [&](Index row, Pack& values) {
            Half low;
            Half high;
            std::memcpy(&low, source + (row * source_stride), sizeof(Half));
            std::memcpy(&high, source + ((row + 4) * source_stride), sizeof(Half));
            values = __builtin_shufflevector(low, high, 0, 1, 2, 3, 4, 5, 6, 7);
        };
        const auto store_two = [&](Index row, const Pack& upper, const Pack& lower) {
            const Pack even = __builtin_shufflevector(upper, lower, 0, 1, 8, 9, 4, 5, 12, 13);
            const Pack odd = __builtin_shufflevector(upper, lower, 2, 3, 10, 11, 6, 7, 14, 15);
            std::memcpy(target + (row * target_stride), &even, sizeof(Pack));
            std::memcpy(target + ((row + 1) * target_stride), &odd, sizeof(Pack));
        };
        Pack first;
        Pack second;
        Pack third;
        Pack fourth;
        load(0, first);
        load(1, second);
        load(2, third);
        load(3, fourth);
        store_two(0, __builtin_shufflevector(first, second, 0, 8, 1, 9, 4, 12, 5, 13),
                  __builtin_shufflevector(third, fourth, 0, 8, 1, 9, 4, 12, 5, 13));
        store_two(2, __builtin_shufflevector(first, second, 2, 10, 3, 11, 6, 14, 7, 15),
                  __builtin_shufflevector(third, fourth, 2, 10, 3, 11, 6, 14, 7, 15));
        return;
    }
#endif
    transpose_plainly(source, source_stride, block_rows, block_columns, target, target_stride);
}

template <typename Real>
NITIDO_VECTORIZED void transpose(const Real* source, Index source_stride, Index rows, Index columns,
                                 Real* target, Index target_stride) {
    if (rows < block_rows || columns < block_columns) {
        transpose_plainly(source, source_stride, rows, columns, target, target_stride);
        return;
    }
    // The last blocks overlap those before them.
    for (Index next_row = 0; next_row < rows; next_row += block_rows) {
        const Index row = std::min(next_row, rows - block_rows);
        for (Index next_column = 0; next_column < columns; next_column += block_columns) {
            const Index column = std::min(next_column, columns - block_columns);
            transpose_block(source + (row * source_stride) + column, source_stride,
                            target + (column * target_stride) + row, target_stride);
        }
    }
}

} // namespace

template <typename Real>
void turn_on_side(const Real* values, Index stride, Index count, Index width, Real* turned) {
    const Index turned_stride = rows_on_side;
    transpose(values, stride, count, width, turned, turned_stride);
}

template <typename Real>
void turn_back(const Real* turned, Index count, Index width, Real* values) {
    const Index turned_stride = rows_on_side;
    transpose(turned, turned_stride, width, count, values, width);
}

template void turn_on_side(const float*, Index, Index, Index, float*);
template void turn_on_side(const double*, Index, Index, Index, double*);
template void turn_back(const float*, Index, Index, float*);
template void turn_back(const double*, Index, Index, double*);

} // namespace nitido
