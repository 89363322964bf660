// Arithmetic on vectors, written so that the compiler can use vector instructions.
//
// A function's first vector sets the length. The others may be longer.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <numbers>

#include "native/arrays.hpp"

namespace skrca {

// The bits of a double that hold its mantissa, and the bits of 1.
inline constexpr std::uint64_t kMantissa = (std::uint64_t{1} << 52U) - 1;
inline constexpr auto kOne = std::bit_cast<std::uint64_t>(1.0);

double dot(Values first, Values second);
double weighted_dot(Values weights, Values first, Values second);
// Adds `factor * values` to `total`.
void add_scaled(Output total, double factor, Values values);
// The sum of the logarithms of positive normal numbers.
double sum_of_logs(Values values);

// Starts to load `count` values from `first` on into the cache, or as many as there are. A pass in
// blocks asks for the next one, since its reads are too short for the processor to foresee.
inline void prefetch([[maybe_unused]] Values values, [[maybe_unused]] Index first,
                     [[maybe_unused]] Index count) {
#ifdef __GNUC__
    constexpr Index kCached = 30'000;  // a shorter array is in the cache already
    const Index stop =
        std::ssize(values) > kCached ? std::min(first + count, std::ssize(values)) : 0;
    for (Index i = first; i < stop; i += 8) {
        __builtin_prefetch(&values[i], 0, 2);
    }
#endif
}

// `vector_exp` of each value.
Vector exponentials(Values values);

// The value that would stand at `rank` if they were sorted. It reorders them. None may be NaN.
double select_rank(Output values, Index rank);

// The geometric mean of the magnitudes that are neither zero nor NaN; 1 if there are none.
// Zeros, outliers and growth hardly affect it.
double typical_size(Values values);
// The smallest standard deviation that is more than the values' rounding error.
double rounding_floor(Values values);

// The sum of `term(i)` for i below `size`. Sixteen partial sums let it be vectorised with no
// licence to reorder, and keep four additions in flight. Call it inside `vectorised`.
template <class Term>
double sum_of(Index size, const Term& term) {
    constexpr Index kLanes = 16;
    std::array<double, kLanes> lanes{};
    Index i = 0;
    for (; i + kLanes <= size; i += kLanes) {
#pragma omp simd
        for (Index lane = 0; lane < kLanes; ++lane) {
            lanes[lane] += term(i + lane);
        }
    }
    double total = 0.0;
    if (i > 0) {
        std::array<double, 4> quarters{};
        for (Index lane = 0; lane < 4; ++lane) {
            quarters[lane] = (lanes[lane] + lanes[lane + 4]) + (lanes[lane + 8] + lanes[lane + 12]);
        }
        total = (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]);
    }
    for (; i < size; ++i) {
        total += term(i);
    }
    return total;
}

// The exponential of a value in [-700, 700] to within 2 ulp, for loops that must be vectorised.
inline double vector_exp(double value) {
    // Adding this leaves the nearest integer in the low bits.
    constexpr double kRounder = 0x1.8p52;
    const double shifted = value * std::numbers::log2e + kRounder;
    const double twos = shifted - kRounder;
    // log(2) in two parts, of which the first has an exact product with `twos`.
    const double rest = (value - twos * 0x1.62e42feep-1) - twos * 0x1.a39ef35793c76p-33;
    // Taylor's series as two short chains, which the processor works on at once.
    const double square = rest * rest;
    double even = 1.0 / 479001600;
    double odd = square * (1.0 / 6227020800) + 1.0 / 39916800;
    even = even * square + 1.0 / 3628800, odd = odd * square + 1.0 / 362880;
    even = even * square + 1.0 / 40320, odd = odd * square + 1.0 / 5040;
    even = even * square + 1.0 / 720, odd = odd * square + 1.0 / 120;
    even = even * square + 1.0 / 24, odd = odd * square + 1.0 / 6;
    even = even * square + 1.0 / 2, odd = odd * square + 1.0;
    const std::uint64_t power = (std::bit_cast<std::uint64_t>(shifted) + 1023) << 52U;
    return (1.0 + rest * (odd + rest * even)) * std::bit_cast<double>(power);
}

// The logarithm of a positive normal number to a few ulp, for loops that must be vectorised.
inline double vector_log(double value) {
    // The value is 2^twos times a mantissa between sqrt(1/2) and sqrt(2).
    constexpr auto kRootHalf = std::bit_cast<std::uint64_t>(0.5 * std::numbers::sqrt2);
    const std::uint64_t bits = std::bit_cast<std::uint64_t>(value) + (kOne - kRootHalf);
    const auto mantissa = std::bit_cast<double>((bits & kMantissa) + kRootHalf);
    const double twos =
        std::bit_cast<double>((bits >> 52U) | std::bit_cast<std::uint64_t>(0x1p52)) -
        (0x1p52 + 1023);
    // The series of 2 atanh(ratio), as two short chains.
    const double ratio = (mantissa - 1) / (mantissa + 1);
    const double square = ratio * ratio;
    const double fourth = square * square;
    double even = fourth * (2.0 / 19) + 2.0 / 15;
    double odd = fourth * (2.0 / 21) + 2.0 / 17;
    even = even * fourth + 2.0 / 11, odd = odd * fourth + 2.0 / 13;
    even = even * fourth + 2.0 / 7, odd = odd * fourth + 2.0 / 9;
    even = even * fourth + 2.0 / 3, odd = odd * fourth + 2.0 / 5;
    return twos * std::numbers::ln2 + ratio * (2 + square * (even + square * odd));
}

}  // namespace skrca
