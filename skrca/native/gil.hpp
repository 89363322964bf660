// Releasing the GIL and taking it back, in a way that lets Python exit during a kernel.
//
// Once Python has begun to shut down, it ends a daemon thread that asks for the GIL by unwinding
// its stack. That would abort the process at the first destructor or `noexcept` function. Here the
// thread sleeps until the process ends instead, as it does by itself from Python 3.14.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <exception>
#include <thread>
#include <utility>

namespace skrca {

// Runs work that takes the GIL or runs Python code.
template <class Work>
auto sleeping_at_shutdown(const Work& work) {
    try {
        return work();
    } catch (const std::exception&) {
        throw;
    } catch (...) {
        while (true) {
            std::this_thread::sleep_for(std::chrono::hours(1));
        }
    }
}

// This thread's state while it has released the GIL, and otherwise null.
inline thread_local PyThreadState* released_state = nullptr;

inline void release_gil() { released_state = PyEval_SaveThread(); }

inline void take_gil() {
    sleeping_at_shutdown([] { PyEval_RestoreThread(std::exchange(released_state, nullptr)); });
}

// Calls `Enter` when it is made, and `Leave` when it goes out of scope.
template <void (*Enter)(), void (*Leave)()>
struct GilScope {
    GilScope() { Enter(); }
    GilScope(const GilScope&) = delete;
    GilScope(GilScope&&) = delete;
    GilScope& operator=(const GilScope&) = delete;
    GilScope& operator=(GilScope&&) = delete;
    ~GilScope() { Leave(); }
};

using ReleasedGil = GilScope<release_gil, take_gil>;

// Runs Python code from inside a kernel, whether or not the kernel has released the GIL.
template <class Work>
auto with_gil(const Work& work) {
    if (released_state == nullptr) {
        return sleeping_at_shutdown(work);
    }
    const GilScope<take_gil, release_gil> held;
    return sleeping_at_shutdown(work);
}

}  // namespace skrca
