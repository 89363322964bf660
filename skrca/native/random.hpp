// Random numbers for kernels. The standard library's distributions differ between platforms.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "native/arrays.hpp"

namespace skrca {

// The xoshiro256++ generator of Blackman and Vigna (2021). Python draws the seed from the user's
// `random_state`. Each task has its own generator, so threads do not affect the results.
class Random {
   public:
    explicit Random(std::uint64_t seed) {
        for (std::uint64_t& word :
             state_) {  // SplitMix64, so that near seeds give unrelated states
            seed += 0x9e3779b97f4a7c15U;
            word = (seed ^ (seed >> 30U)) * 0xbf58476d1ce4e5b9U;
            word = (word ^ (word >> 27U)) * 0x94d049bb133111ebU;
            word ^= word >> 31U;
        }
    }

    // Uniform on [0, 1).
    double uniform() { return static_cast<double>(next() >> 11U) * 0x1p-53; }

    // Uniform on the integers from 0 to `size` - 1.
    Index below(Index size) { return static_cast<Index>(uniform() * static_cast<double>(size)); }

    double exponential() { return -std::log(1 - uniform()); }

    // Standard normal, by Marsaglia's polar method.
    double normal() {
        if (!std::isnan(spare_)) {
            return std::exchange(spare_, kNaN);
        }
        while (true) {
            const double x = 2 * uniform() - 1;
            const double y = 2 * uniform() - 1;
            const double square = x * x + y * y;
            if (0 < square && square < 1) {
                const double scale = std::sqrt(-2 * std::log(square) / square);
                spare_ = y * scale;
                return x * scale;
            }
        }
    }

    template <class T>
    void shuffle(std::span<T> items) {
        for (Index i = std::ssize(items) - 1; i > 0; --i) {
            std::swap(items[i], items[below(i + 1)]);
        }
    }

   private:
    std::uint64_t next() {
        auto& [a, b, c, d] = state_;
        const std::uint64_t result = std::rotl(a + d, 23) + a;
        const std::uint64_t shifted = b << 17U;
        c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted;
        d = std::rotl(d, 45);
        return result;
    }

    std::array<std::uint64_t, 4> state_{};
    double spare_ = kNaN;
};

}  // namespace skrca
