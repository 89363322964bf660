// GARCH with known parameters: the filter of its variances, and simulated paths.
#pragma once

#include "volatility/garch/kernels/mean.hpp"
#include "volatility/garch/kernels/variance.hpp"

namespace skrca::garch {

// All the parameters but the mean's.
struct ErrorParams {
    Matrix<> regimes;  // a row of the recursion's parameters for each
    Matrix<> transition;
    Vector shape;
};

// Each regime's state (n_regimes, state_size) before a sample, from its errors at the terms.
Matrix<> start_variances(const VarianceRecursion& recursion, const ErrorParams& params,
                         Values errors);

// Each matrix has a row for each regime. The probabilities are as in `RegimeFilter`.
struct FilteredVariances {
    Matrix<> states;
    Matrix<> variances;
    Matrix<> probabilities;
};

struct VarianceState {
    Matrix<> levels;       // a state for each regime
    Vector probabilities;  // of the next row's regime
    Index first = 0;       // the states do not move before this row
};

// The flags are as in `RowErrors`.
FilteredVariances filter_variances(const VarianceRecursion& recursion, const ErrorParams& params,
                                   VarianceState state, Values errors, const Flags& known,
                                   const Flags& counted);

// Each has a row for each path.
struct GarchPaths {
    Indices regimes;  // at the next step
    Matrix<> means;   // the state of the mean
    Matrix<> levels;  // the states of the variances, regime after regime
};

// Each matrix is (n_steps, n_paths).
struct GarchSteps {
    GarchPaths paths;
    Matrix<> values;
    Matrix<> means;
    Matrix<> variances;
};

// Moves paths on. `noise` has unit variance, and `uniforms` choose the regimes that follow. With
// one regime they are not read.
GarchSteps step_paths(const VarianceRecursion& recursion, const ErrorParams& params,
                      const IntegratedArma& arma, GarchPaths paths, MatrixView<> noise,
                      MatrixView<> uniforms);

}  // namespace skrca::garch
