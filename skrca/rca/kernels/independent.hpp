// Maximum likelihood for RCA with independent coefficients and errors, for one series or many.
#pragma once

#include "native/search/batch.hpp"
#include "native/search/optimiser.hpp"

namespace skrca::rca {

// A noise variance within this factor of its floor counts as on it.
inline constexpr double kNearFloor = 1.001;

// Complete rows in the user's units. Each matrix has a row for each variable.
struct Design {
    Values target;
    MatrixView<> lags;
    MatrixView<> exog;
    Values weights;  // with mean 1; empty if they are equal
    double floor_sd = 0.0;
};

// The fit in the user's units, with a diagonal covariance if `random` and none otherwise.
Run fit_independent(const Design& design, bool has_intercept, bool random, Stopping stopping);

// `fit_independent` for each series. It declines one that is too short, that does not converge,
// or whose noise is near its floor.
BatchFits fit_batch(const Batch& batch, const Indices& lags, bool has_intercept, bool random,
                    Stopping stopping);

}  // namespace skrca::rca
