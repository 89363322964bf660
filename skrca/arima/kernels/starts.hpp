// The points that a search starts from.
#pragma once

#include "arima/kernels/profile.hpp"

namespace skrca::arima {

// At lags 0, `stride`, ..., `n_lags * stride`, over n at every lag so that the sequence is
// positive definite.
Vector sample_autocovariance(Values centred, Index n_lags, Index stride);

// The estimates of Hannan and Rissanen (1982), for the ordinary and the seasonal factors in turn.
Vector first_start(const ProfileLikelihood& likelihood);

// At most `count` further starts, the most promising first. One that varies only the ordinary or
// only the seasonal factors takes the others from the point `base`.
std::vector<Vector> rival_starts(const Factors& factors, Values base, Index count);

}  // namespace skrca::arima
