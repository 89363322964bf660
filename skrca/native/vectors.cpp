#include "native/vectors.hpp"

#include <algorithm>
#include <cmath>

#include "native/dispatch.hpp"

namespace skrca {
namespace {

// The sum of log(term(i)). Mantissas are multiplied and exponents added, so that one call of
// `log` serves 512 values. The product of that many mantissas cannot overflow.
template <class Term>
double sum_of_logs_of(Index size, const Term& term) {
    constexpr Index kBlock = 512;
    constexpr Index kLanes = 16;
    double total = 0.0;
    for (Index start = 0; start < size; start += kBlock) {
        const Index stop = std::min(start + kBlock, size);
        std::array<double, kLanes> mantissas{};
        std::array<std::uint64_t, kLanes> exponents{};
        mantissas.fill(1.0);
        const auto take = [&](Index lane, Index i) {
            const auto bits = std::bit_cast<std::uint64_t>(term(i));
            exponents[lane] += bits >> 52U;
            mantissas[lane] *= std::bit_cast<double>((bits & kMantissa) | kOne);
        };
        Index i = start;
        for (; i + kLanes <= stop; i += kLanes) {
#pragma omp simd
            for (Index lane = 0; lane < kLanes; ++lane) {
                take(lane, i + lane);
            }
        }
        for (Index lane = 0; i + lane < stop; ++lane) {
            take(lane, i + lane);
        }
        double product = 1.0;
        Index twos = -1023 * (stop - start);
        for (Index lane = 0; lane < kLanes; lane += 4) {
            product *= (mantissas[lane] * mantissas[lane + 1]) *
                       (mantissas[lane + 2] * mantissas[lane + 3]);
        }
        for (const std::uint64_t exponent : exponents) {
            twos += static_cast<Index>(exponent);
        }
        total += std::log(product) + static_cast<double>(twos) * std::numbers::ln2;
    }
    return total;
}

}  // namespace

double dot(Values first, Values second) {
    return widely_vectorised(
        [=] { return sum_of(std::ssize(first), [=](Index i) { return first[i] * second[i]; }); });
}

double weighted_dot(Values weights, Values first, Values second) {
    return widely_vectorised([=] {
        return sum_of(std::ssize(weights),
                      [=](Index i) { return weights[i] * first[i] * second[i]; });
    });
}

void add_scaled(Output total, double factor, Values values) {
    widely_vectorised([total, values, &factor] {
        const double scale = factor;
        for (Index i = 0; i < std::ssize(total); ++i) {
            total[i] += scale * values[i];
        }
    });
}

double sum_of_logs(Values values) {
    return widely_vectorised(
        [=] { return sum_of_logs_of(std::ssize(values), [=](Index i) { return values[i]; }); });
}

Vector exponentials(Values values) {
    Vector result(values.size());
    widely_vectorised([values, out = Output(result)] {
        for (Index i = 0; i < std::ssize(out); ++i) {
            out[i] = vector_exp(values[i]);
        }
    });
    return result;
}

// `nth_element` mispredicts half its branches, so the first partitions here have none.
double select_rank(Output values, Index rank) {
    for (int round = 0; round < 12 && values.size() > 16; ++round) {
        const auto [low, high] = std::minmax(values.front(), values.back());
        const double pivot = std::clamp(values[values.size() / 2], low, high);
        Index n_below = 0;
        for (double& value : values) {
            const bool is_below = value < pivot;
            std::swap(value, values[n_below]);
            n_below += Index{is_below};
        }
        if (n_below == 0) {  // ties, which this partition cannot part
            break;
        }
        values = rank < n_below ? values.first(n_below) : values.subspan(n_below);
        rank -= rank < n_below ? 0 : n_below;
    }
    std::ranges::nth_element(values, values.begin() + rank);
    return values[rank];
}

double typical_size(Values values) {
    return widely_vectorised([=] {
        const auto counts = [=](Index i) { return std::abs(values[i]) > 1e-110; };
        const Index size = std::ssize(values);
        const double count = sum_of(size, [=](Index i) { return counts(i) ? 1.0 : 0.0; });
        const double logs =
            sum_of_logs_of(size, [=](Index i) { return counts(i) ? std::abs(values[i]) : 1.0; });
        return std::exp(logs / std::max(count, 1.0));
    });
}

double rounding_floor(Values values) { return 1e-13 * typical_size(values); }

}  // namespace skrca
