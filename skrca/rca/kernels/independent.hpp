// Maximum likelihood for RCA with independent coefficients and errors, for one series or many.
#pragma once

#include "native/search/batch.hpp"
#include "native/search/optimiser.hpp"
#include "rca/kernels/sample.hpp"

namespace skrca::rca {

// A noise variance within this factor of its floor counts as on it.
inline constexpr double kNearFloor = 1.001;

// Fits a design whose steps are all complete, with a diagonal covariance if `random` and none
// otherwise. `earlier` is a further start, or empty. It and the result are in the user's units.
Run fit_independent(const Design& design, bool random, Values earlier, Stopping stopping);

// `fit_independent` for each series. It declines one that is too short, that does not converge,
// or whose noise is near its floor.
BatchFits fit_batch(const Batch& batch, const Indices& lags, bool has_intercept, bool random,
                    Stopping stopping);

}  // namespace skrca::rca
