// The rows of a regression whose variance is linear in some features.
#pragma once

#include "native/arrays.hpp"

namespace skrca::rca {

// Each matrix has a row for each variable and a column for each step. The parameters are the
// coefficients, then the variance parameters, of which the noise variance is the first.
struct Sample {
    Vector target;
    Matrix<> regressors;
    Matrix<> features;  // a constant, then products of the lags
    Flags complete;
    Vector weights;  // with mean 1; empty if they are equal
    double floor_var = 0.0;
    // Whether some features are products of two different lags, or of the constant and a lag.
    bool has_covariances = false;
    bool is_joint = false;  // whether there are some of the second kind

    Index n_steps() const { return std::ssize(target); }
    Index n_coef() const { return regressors.rows(); }
    Index n_variances() const { return features.rows(); }

    // Fills `result` for the steps from `first` on.
    void residuals(Values coef, Index first, Output result) const;
    // What the random coefficients add to the noise's variance. Only if joint can it be negative.
    void added_variances(Values variances, Output result) const;
};

// What a fit loses if some steps have lost all their variance so as to be fitted exactly. The
// likelihood has no bound in that direction, so such a fit wins only if all its rivals are alike.
double collapse_penalty(const Sample& sample, Values variances);

}  // namespace skrca::rca
