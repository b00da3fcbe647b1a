// A small pool rather than OpenMP, which hangs after a fork and whose barriers wait for every
// thread. Here the caller waits only for tasks that were begun, so a helper that has no core
// costs nothing.
#include "support/parallel.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace nitido {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto interrupt_interval = std::chrono::milliseconds(100);
// Waking a sleeping thread takes longer than the gap between two parallel regions of a solver.
constexpr auto patience = std::chrono::microseconds(300);

std::atomic<void (*)()> interrupt_check{nullptr};
std::atomic<int> forks{0};
thread_local bool inside_task = false;
thread_local bool is_helper = false;

// Waits briefly without sleeping, and says whether the condition came true.
template <typename Condition> bool await_briefly(const Condition& condition) {
    const auto deadline = Clock::now() + patience;
    while (!condition()) {
        if (Clock::now() > deadline) {
            return false;
        }
        std::this_thread::yield();
    }
    return true;
}

class Job {
  public:
    Job(const Task& task, Index count, int threads)
        : task_(&task), count_(count), threads_(threads) {}

    void work(int worker) {
        if (worker >= threads_) {
            return;
        }
        inside_task = true;
        for (Index index = next_++; index < count_; index = next_++) {
            attempt(index, worker);
            if (++finished_ == count_) {
                const std::scoped_lock lock(mutex_);
                done_.notify_all();
            }
        }
        inside_task = false;
    }

    void finish() {
        const auto all_finished = [this] { return finished_ == count_; };
        if (!await_briefly(all_finished)) {
            std::unique_lock lock(mutex_);
            done_.wait(lock, all_finished);
        }
        if (failed_) {
            std::rethrow_exception(failure_);
        }
    }

  private:
    void attempt(Index index, int worker) {
        if (failed_) {
            return;
        }
        try {
            check_for_interrupt();
            (*task_)(index, worker);
        } catch (...) {
            if (!failed_.exchange(true)) {
                failure_ = std::current_exception();
            }
        }
    }

    const Task* task_;
    Index count_;
    int threads_;
    std::atomic<Index> next_{0};
    std::atomic<Index> finished_{0};
    std::atomic<bool> failed_{false};
    std::exception_ptr failure_;
    std::mutex mutex_;
    std::condition_variable done_;
};

// Where a calling thread posts jobs for its helpers. A null job dismisses them.
class Board {
  public:
    void post(std::shared_ptr<Job> job) {
        {
            const std::scoped_lock lock(mutex_);
            job_.swap(job);
            ++posts_;
        }
        posted_.notify_all();
    }

    void serve(int worker, Index seen) {
        is_helper = true;
        while (true) {
            const auto is_new = [&] { return posts_ != seen; };
            await_briefly(is_new);
            std::unique_lock lock(mutex_);
            posted_.wait(lock, is_new);
            seen = posts_;
            const std::shared_ptr<Job> job = job_;
            lock.unlock();
            if (!job) {
                return;
            }
            job->work(worker);
        }
    }

    [[nodiscard]] Index posts() const { return posts_; }

  private:
    std::mutex mutex_;
    std::condition_variable posted_;
    std::shared_ptr<Job> job_;
    std::atomic<Index> posts_{0};
};

// The helpers of one calling thread, so that fits side by side never wait for each other.
class Team {
  public:
    Team() = default;
    Team(const Team&) = delete;
    Team(Team&&) = delete;
    Team& operator=(const Team&) = delete;
    Team& operator=(Team&&) = delete;
    ~Team() {
        if (board_ && forks_seen_ == forks) {
            board_->post(nullptr);
        }
    }

    void run(const std::shared_ptr<Job>& job, int threads) {
        recruit(threads - 1);
        board_->post(job);
        job->work(0);
        job->finish();
    }

  private:
    void recruit(int helpers) {
#ifndef _WIN32
        [[maybe_unused]] static const int registered =
            pthread_atfork(nullptr, nullptr, [] { ++forks; });
#endif
        // A forked child has none of its parent's helpers.
        if (!board_ || forks_seen_ != forks) {
            board_ = std::make_shared<Board>();
            forks_seen_ = forks;
            helpers_ = 0;
        }
        try {
            for (; helpers_ < helpers; ++helpers_) {
                std::thread([board = board_, worker = helpers_ + 1, seen = board_->posts()] {
                    board->serve(worker, seen);
                }).detach();
            }
        } catch (const std::system_error&) {
            return; // The threads that exist do all the tasks.
        }
    }

    std::shared_ptr<Board> board_;
    int forks_seen_ = 0;
    int helpers_ = 0;
};

} // namespace

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

void check_for_interrupt() {
    thread_local Clock::time_point last_check;
    auto* const check = interrupt_check.load();
    if (is_helper || check == nullptr || Clock::now() - last_check < interrupt_interval) {
        return;
    }
    check();
    last_check = Clock::now();
}

void parallel_for(Index count, int threads, const Task& task) {
    if (threads <= 1 || count <= 1 || inside_task) {
        for (Index index = 0; index < count; ++index) {
            check_for_interrupt();
            task(index, 0);
        }
        return;
    }
    thread_local Team team;
    team.run(std::make_shared<Job>(task, count, threads), threads);
}

} // namespace nitido
