// GARCH with known parameters: filters along a series, and simulated paths.
#pragma once

#include "volatility/garch/kernels/garch.hpp"

namespace skrca::garch {

struct MeanOutput {
    Vector forecasts;
    Vector errors;
    Vector state;
};

// `run_mean` from a state.
MeanOutput filter_mean(const Mean& mean, Values state, Vector values, Index first);

struct LevelOutput {
    Matrix<> levels;  // (n_regimes, n)
    Matrix<> state;   // (n_regimes, n_lags)
};

// `run_level` for each regime, from a state.
LevelOutput filter_levels(const Variance& variance, double inverse_dof, MatrixView<> state,
                          Values errors, const Flags& known);

struct Uncertainty {
    Vector variances;
    Matrix<> cov;
};

// What missing values add to the variance of each row's forecast by `filter_mean`. `cov` is that of
// the error in its state, which is taken to be zero before each row that is `settled`.
Uncertainty filter_uncertainty(const Mean& mean, Matrix<> cov, Values noise_variances,
                               const Flags& missing, const Flags& settled);

// Each regime's probability (n_regimes, n) given the rows up to each, or if `smoothed` given all
// of them, up to a factor. `predicted` is for the first row, and the densities are as in chain.hpp.
Matrix<> filter_regimes(Matrix<> transition, Vector predicted, MatrixView<> densities,
                        bool smoothed);

// Each has a row for each path.
struct Paths {
    Indices regimes;  // at the next step
    Matrix<> means;   // the state of the mean
    Matrix<> levels;  // the states of the levels, regime after regime
};

// Each matrix is (n_steps, n_paths).
struct Steps {
    Matrix<> values;
    Matrix<> means;
    Matrix<> variances;
    Paths paths;
};

// Moves paths on. `noise` has unit variance, and `uniforms` choose the regimes that follow.
Steps step_paths(const Mean& mean, const Variance& variance, MatrixView<> transition, Paths paths,
                 MatrixView<> noise, MatrixView<> uniforms);

}  // namespace skrca::garch
