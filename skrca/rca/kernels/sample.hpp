// The rows of an RCA regression, and their scaling to the working units of every estimator.
#pragma once

#include "native/arrays.hpp"

namespace skrca::rca {

// Rows in the user's units. Each matrix has a row for each variable and a column for each step.
struct Design {
    Values target;
    MatrixView<> lags;
    MatrixView<> exog;
    std::span<const Flag> complete;  // the other steps hold zeros
    bool has_intercept = true;
    double floor_sd = 0.0;
    Values weights;  // of the steps, with mean 1; empty if they are equal

    Index n_coef() const { return Index{has_intercept} + lags.rows() + exog.rows(); }
    void check() const;
};

// A design in units of its typical size, measured from an origin inside the data.
struct Scaled {
    Vector target;
    Matrix<> regressors;  // ones if there is an intercept, the lags, the exogenous terms
    double unit = 1.0;
    double floor_var = 0.0;
    // The coefficients in the user's units are `offset + to_user * coef`.
    Vector offset;
    Matrix<> to_user;  // upper triangular
};

Scaled scale(const Design& design);

// The coefficients and the noise variance, which lead `params`, from one system of units to the
// other. The parameters that follow them have no unit.
Vector to_user_units(const Scaled& scaled, Vector params);
Vector to_working_units(const Scaled& scaled, Vector params);

// A regression whose variance is linear in some features. Its parameters are the coefficients,
// then the variance parameters, of which the noise variance is the first.
struct Sample {
    Vector target;
    Matrix<> regressors;
    Matrix<> features;  // a constant, then products of the lags
    Flags complete;
    Vector weights;  // as in `Design`
    // Whether some features are products of two different lags, or of the constant and a lag.
    bool has_covariances = false;
    bool is_joint = false;  // whether there are some of the second kind

    Index n_steps() const { return std::ssize(target); }
    Index n_coef() const { return regressors.rows(); }
    Index n_variances() const { return features.rows(); }
    void check() const;

    // These two fill their last argument for the steps from `first` on.
    void residuals(Values coef, Index first, Output result) const;
    // What the random coefficients add to the noise's variance. Only if joint can it be negative.
    void added_variances(Values variances, Index first, Output result) const;
};

// What a fit loses if some steps have lost all their variance so as to be fitted exactly. The
// likelihood has no bound in that direction, so such a fit wins only if all its rivals are alike.
double collapse_penalty(const Sample& sample, Values variances);

}  // namespace skrca::rca
