// What the kernels ask of the process: its processor, its pages, and whether it has been
// interrupted.
#include <chrono>
#include <cstdlib>
#include <memory>
#include <string_view>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "native/arrays.hpp"
#include "native/dispatch.hpp"
#include "native/interrupt.hpp"

namespace skrca {
namespace {

int detect_vector_bits() noexcept {
#ifdef SKRCA_HAS_DISPATCH
    const char* variable = std::getenv("SKRCA_VECTOR_BITS");
    const std::string_view limit = variable != nullptr ? variable : "";
    __builtin_cpu_init();
    if (limit != "128" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        const bool has_avx512 = __builtin_cpu_supports("avx512f") &&
                                __builtin_cpu_supports("avx512dq") &&
                                __builtin_cpu_supports("avx512vl");
        return has_avx512 && limit != "256" ? 512 : 256;
    }
#endif
    return 128;
}

// The clock is read once for this much work, and Python is asked once in this time.
constexpr Index kWorkPerReading = 1'000'000;
constexpr std::chrono::milliseconds kInterval{100};

void (*interrupt_check)() = nullptr;

}  // namespace

const int vector_bits = detect_vector_bits();

void advise_large_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    if (std::align(4'096, 1, start, bytes) != nullptr) {
        madvise(start, bytes, MADV_HUGEPAGE);  // a refusal changes only the speed
    }
#endif
}

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

void poll_interrupt(Index work) {
    thread_local Index pending = 0;
    pending += work;
    if (pending < kWorkPerReading) {
        return;
    }
    pending = 0;
    thread_local auto last_check = std::chrono::steady_clock::now();
    const auto now = std::chrono::steady_clock::now();
    if (interrupt_check != nullptr && now - last_check >= kInterval) {
        last_check = now;
        interrupt_check();
    }
}

}  // namespace skrca
