// The filter of error_filter.hpp for one error lag, at several points at once.
//
// Each step of that filter waits for the one before. Here the points fill the lanes of the vector
// instructions, so that they all wait together.
#pragma once

#include <array>

#include "native/arrays.hpp"

namespace skrca::rca {

inline constexpr Index kLanes = 16;
struct alignas(64) Lanes : std::array<double, kLanes> {};

struct WhitenedSums {
    // The lower triangle, row after row, of the innovations' products over their variances.
    std::vector<Lanes> gram;
    Lanes log_variances{};
};

// `variances` multiply the rows of `features`, of which the first is constant. `coef` is the
// errors' coefficient. A step that is not complete is left out of the sums.
WhitenedSums whitened_sums(MatrixView<> series, MatrixView<> features,
                           std::span<const Flag> complete, std::span<const Lanes> variances,
                           const Lanes& coef);

}  // namespace skrca::rca
