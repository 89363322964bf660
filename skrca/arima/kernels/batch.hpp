// Exact maximum likelihood for many series.
#pragma once

#include "arima/kernels/search.hpp"
#include "native/search/batch.hpp"

namespace skrca::arima {

// The fits that `ARIMA.estimate` makes, in the user's units. It declines a series that has a gap,
// that is too short or too long, that does not converge, or that its lags fit almost exactly.
BatchFits fit_batch(const Batch& batch, const Orders& orders, bool has_intercept, Effort effort,
                    Index max_rows);

}  // namespace skrca::arima
