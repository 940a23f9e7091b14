// All threading, and the choice of vector instructions. A kernel sees only one item of work.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#include "arrays.h"

#ifdef _WIN32
#include <process.h>
#define getpid _getpid
#else
#include <unistd.h>
#endif

// Runs `body`, compiled once for each instruction set, in the widest that this processor has.
// On Windows, GCC does not align the stack for the wider vectors.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32) && !defined(ONE_INSTRUCTION_SET)
template <class Body>
__attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,fma"), flatten)) void with_avx512(
    const Body& body) {
    body();
}

template <class Body>
__attribute__((target("avx2,fma"), flatten)) void with_avx2(const Body& body) {
    body();
}

// Never inlined, or its stack frame would lie beneath that of the others.
template <class Body>
__attribute__((noinline)) void with_sse2(const Body& body) {
    body();
}

inline int vector_bits() {
    const bool widest = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
                        __builtin_cpu_supports("avx512vl");
    return widest                                                            ? 512
           : __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 256
                                                                             : 128;
}

template <class Body>
void vectorised(const Body& body) {
    const int bits = vector_bits();
    if (bits == 512) {
        with_avx512(body);
    } else if (bits == 256) {
        with_avx2(body);
    } else {
        with_sse2(body);
    }
}
#else
inline int vector_bits() { return 128; }

template <class Body>
void vectorised(const Body& body) {
    body();
}
#endif

// Threads that live for one solve. There is no global pool, so a fork inherits none that it needs.
class Team {
  public:
    explicit Team(int threads) {
        require(1 <= threads && threads <= 4096, "A team has from 1 to 4,096 threads.");
        try {
            for (int k = 1; k < threads; ++k) {
                shared->workers.emplace_back([state = shared.get()] { state->serve(); });
            }
        } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer will do
        }
    }

    Team(const Team&) = delete;
    Team& operator=(const Team&) = delete;

    ~Team() {
        if (getpid() != process) {  // in a forked child, there are no workers to join
            [[maybe_unused]] const Shared* abandoned = shared.release();
            return;
        }
        shared->announce(nullptr, 0, true);
        for (std::thread& worker : shared->workers) {
            worker.join();
        }
    }

    Size threads() const { return length(shared->workers) + 1; }

    // Calls body(k) for each k below `count`, in the widest instructions. It must not throw, and
    // so must not allocate. It may take 80 KiB of the stack, since a thread may have only 128.
    template <class Body>
    void each(Size count, const Body& body) {
        each_plainly(count, [&](Size k) { vectorised([&] { body(k); }); });
    }

    // The same for loops that wide instructions would only slow, such as those over short rows.
    template <class Body>
    void each_plainly(Size count, const Body& body) {
        run(count, std::cref(body));
    }

  private:
    using Job = std::function<void(Size)>;

    void run(Size count, const Job& job) {
        if (count < 2 || shared->workers.empty() || getpid() != process) {
            for (Size k = 0; k < count; ++k) {
                job(k);
            }
            return;
        }
        const std::lock_guard<std::mutex> turn(shared->one_at_a_time);
        shared->announce(&job, count, false);
        shared->work(job, count);
        shared->withdraw();
    }

    struct Shared {
        // A worker looks this often for the next job before it sleeps: about a millisecond.
        static constexpr int PATIENCE = 2000;
        std::vector<std::thread> workers;
        std::mutex mutex, one_at_a_time;
        std::condition_variable wake;
        const Job* job = nullptr;
        Size count = 0;
        bool closed = false;
        std::atomic<Size> next{0}, round{0}, busy{0};

        void announce(const Job* given, Size items, bool close) {
            {
                const std::lock_guard<std::mutex> lock(mutex);
                job = given, count = items, closed = close, next = 0;
                ++round;
            }
            wake.notify_all();
        }

        void withdraw() {
            {
                const std::lock_guard<std::mutex> lock(mutex);
                job = nullptr;
            }
            while (busy > 0) {
                std::this_thread::yield();
            }
        }

        // Items are taken in runs, which shorten toward the end.
        void work(const Job& task, Size items) {
            while (true) {
                const Size run = std::max<Size>(1, (items - next) / (4 * length(workers) + 4));
                const Size first = next.fetch_add(run);
                if (first >= items) {
                    return;
                }
                for (Size k = first; k < std::min(first + run, items); ++k) {
                    task(k);
                }
            }
        }

        void serve() {
            for (Size seen = 0;;) {
                for (int k = 0; k < PATIENCE && round == seen; ++k) {
                    std::this_thread::yield();
                }
                std::unique_lock<std::mutex> lock(mutex);
                wake.wait(lock, [&] { return round != seen; });
                seen = round;
                if (closed) {
                    return;
                }
                if (const Job* task = job) {
                    const Size items = count;
                    ++busy;
                    lock.unlock();
                    work(*task, items);
                    --busy;
                }
            }
        }
    };

    std::unique_ptr<Shared> shared = std::make_unique<Shared>();
    decltype(getpid()) process = getpid();
};
