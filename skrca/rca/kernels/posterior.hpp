// The posterior density of RCA's variances and errors, with all coefficients integrated out.
//
// A point holds the logarithm of the variance parameters' sum, the logarithm of each one's ratio to
// the noise variance, then the inverse tanh of each partial autocorrelation. Data fixes the sum far
// better than its parts, so in these coordinates the posterior has no narrow, bent ridge.
#pragma once

#include "base/native/random.hpp"

namespace skrca::rca {

// For m coefficients, v variance parameters and n steps.
struct PosteriorTerms {
    Matrix<> series;    // (m + 1, n): the regressors, then the target
    Matrix<> features;  // (v, n): what the variance parameters multiply, the constant first
    Flags complete;
    Matrix<> normal_prior;  // (m + 1, m + 1): the Gram matrix of the prior, as further observations
    Matrix<> gamma_prior;   // (2, v): shapes and scales
    // (p, m + 1): takes the coefficients and a 1 to the lags' coefficients, which must hold a more
    // persistent root than the errors'. With no rows, there is no such rule.
    Matrix<> to_lag_coef;
    Index n_errors = 0;
    double max_partial = 1.0;
};

class Posterior {
   public:
    explicit Posterior(PosteriorTerms terms);

    Index n_coef() const { return terms_.series.rows() - 1; }
    Index n_variances() const { return terms_.features.rows(); }
    // The size of a point.
    Index size() const { return n_variances() + terms_.n_errors; }

    // Up to a constant.
    double log_density(Values point);
    // The parameters at the last point given to `log_density`: a draw of the coefficients, the
    // variance parameters, then the errors' coefficients.
    void draw_params(Random& random, Output params) const;
    // Whether the lags hold a root that is at least as persistent as every root of the errors.
    bool is_ordered(Values params);

   private:
    // In the coordinates of a point. Fills `natural_`.
    double log_prior(Values point);

    PosteriorTerms terms_;
    Vector natural_;  // the variance parameters and the partial autocorrelations
    // The Cholesky factor of the coefficients' conditional precision, bordered by the target.
    Matrix<> factor_;
    Matrix<> innovations_;
    Vector variances_;
    Vector lag_coef_;
    Vector scratch_;
};

}  // namespace skrca::rca
