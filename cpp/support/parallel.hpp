// Threads and interruption.
//
// Work is cut into tasks that do not depend on the number of threads, and sums are taken in task
// order, so every result is the same to the last bit with any number of threads.
#pragma once

#include <functional>
#include <numeric>

#include "support/arrays.hpp"

namespace nitido {

// Sets a function that long computations call a few times a second, on the thread that started
// them. It stops them by throwing.
void set_interrupt_check(void (*check)());
void check_for_interrupt();

using Task = std::function<void(Index task, int worker)>;

// Runs `count` tasks on up to `threads` threads, the caller's among them; `worker` is below
// `threads`. A call from inside a task runs serially.
void parallel_for(Index count, int threads, const Task& task);

// Long enough to repay handing it to a thread, short enough to stay in cache.
inline constexpr Index chunk_length = 8192;

// Calls `body(first, count)` on consecutive chunks of a vector.
template <typename Body> void parallel_chunks(Index length, int threads, const Body& body) {
    parallel_for(divide_up(length, chunk_length), threads, [&](Index chunk, int /*worker*/) {
        const Index first = chunk * chunk_length;
        body(first, std::min(chunk_length, length - first));
    });
}

// The same, returning what `body` gave for each chunk.
template <typename Body> auto parallel_map(Index length, int threads, const Body& body) {
    std::vector<decltype(body(Index{}, Index{}))> results(divide_up(length, chunk_length));
    parallel_chunks(length, threads, [&](Index first, Index count) {
        results[first / chunk_length] = body(first, count);
    });
    return results;
}

template <typename Body> double parallel_sum(Index length, int threads, const Body& body) {
    const auto parts = parallel_map(length, threads, body);
    return std::accumulate(parts.begin(), parts.end(), 0.0);
}

} // namespace nitido
