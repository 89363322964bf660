// One-step forecasts along a series in the user's units, which may have gaps and be differenced.
//
// Each row is one step of the general filter of `statespace`, for the RCA model whose coefficients
// have their predicted mean and covariance. That filter carries any missing lags. While a
// random walk is unknown, a forecast gives it the model's `coef` as its mean, and variance 1.
#pragma once

#include "rca/drifting/kernels/filter.hpp"

namespace skrca::drifting {

// For p coefficients, and a state of the last D values.
struct Model {
    double intercept = 0.0;
    Vector coef;      // (p)
    Vector coef_var;  // (p)
    double noise_var = 1.0;
    double persistence = 0.0;
    Matrix<> to_lags;  // (p, D): from the state to the lags of the differenced series
    Vector constants;  // (p): added to those lags. An intercept that drifts has only this.
    Vector carried;    // (D): what undoes the differencing
    Flags needed;      // (D): a row that lacks one of these says nothing of the coefficients
};

// What is known after a row.
struct State {
    Vector values;       // (D) their means, newest first
    Matrix<> value_cov;  // (D, D)
    Flags seen;          // (D)
    Vector coef;         // (p)
    Matrix<> coef_cov;   // (p, p)
    Matrix<> diffuse;    // (p, p)
};

struct Filtered {
    State state;
    Vector means;       // (n) of each row's value, given the rows before it
    Vector variances;   // (n)
    Flags informative;  // (n) whether the row is a term of the likelihood
    // If asked for, `coef`, `coef_cov` and `diffuse` after each row, side by side.
    Matrix<> path;
};

// `effects` has what X adds to each row's mean. A row that is not `usable` only fills the lags.
Filtered run_filter(const Model& model, State state, Values values, Values effects,
                    const Flags& usable, bool with_path);

}  // namespace skrca::drifting
