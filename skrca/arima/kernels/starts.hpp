// What comes before the search: the scaling of the columns, and the starts.
#pragma once

#include "arima/kernels/likelihood.hpp"

namespace skrca::arima {

struct Orthonormal {
    // Orthogonal, with mean squares of 1. The last is smaller if its unit is the floor.
    Matrix<> columns;
    Matrix<> recipe;    // the new columns are `recipe` times the old
    double unit = 1.0;  // what the last column's residual was divided by
};

// Gram-Schmidt on the regressors and then the series, whose unit is at least `floor_sd`.
Orthonormal orthonormalise(Matrix<> columns, double floor_sd);

// At lags 0, `stride`, ..., `n_lags * stride`, over n at every lag so that the sequence is
// positive definite.
Vector sample_autocovariance(Values centred, Index n_lags, Index stride);

// The estimates of Hannan and Rissanen (1982), for the ordinary and the seasonal factors in turn.
Vector first_start(const ProfileLikelihood& likelihood);

// At most `count` further starts, the most promising first. One that varies only the ordinary or
// only the seasonal factors takes the others from the point `base`.
std::vector<Vector> rival_starts(const ProfileLikelihood& likelihood, Values base, Index count);

}  // namespace skrca::arima
