// Future values of the state-space form: simulated paths, and the means of autoregressions.
#pragma once

#include "parts/statespace/kernels/form.hpp"

namespace skrca::statespace {

// The regime and the state of each of M paths.
struct Paths {
    Indices regime;  // (M)
    Matrix<> state;  // (M, D)
};

// The random numbers of some steps, each (n_steps, M).
struct Shocks {
    MatrixView<> noise;    // with unit variance
    MatrixView<> uniform;  // chooses the regime
    MatrixView<> second;   // normal: the coefficients' part, if hidden terms take in the noise
};

// Each path's values, the mean and variance that each was drawn with, and where the paths end.
struct Steps {
    Matrix<> values;  // (n_steps, M)
    Matrix<> means;
    Matrix<> variances;
    Paths paths;
};

Steps step_paths(const StateSpace& system, Paths paths, const Shocks& shocks, const Inputs& inputs);

// The forecast means of many autoregressions: see `batch_means` in estimation/batch.py.
Matrix<> extrapolate(Values values, const Indices& bounds, Values intercept, MatrixView<> coef,
                     MatrixView<> shifts, const Matrix<Index>& steps, const Indices& schedule);

}  // namespace skrca::statespace
