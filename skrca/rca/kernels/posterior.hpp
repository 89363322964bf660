// The posterior density of RCA's variances and errors, with all coefficients integrated out.
//
// A point holds the logarithm of the variance parameters' sum, the logarithm of each one's ratio to
// the noise variance, then the inverse tanh of each partial autocorrelation. Data fixes the sum far
// better than its parts, so in these coordinates the posterior has no narrow, bent ridge.
#pragma once

#include "native/random.hpp"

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

// A point, and what the posterior gives there.
struct Trial {
    Vector point;
    double log_density = -kInfinity;  // up to a constant
    Vector natural;                   // the variance parameters and the partial autocorrelations
    // The Cholesky factor of the coefficients' conditional precision, bordered by the target.
    Matrix<> factor;
};

class Posterior {
   public:
    explicit Posterior(PosteriorTerms terms);

    Index n_coef() const { return terms_.series.rows() - 1; }
    Index n_variances() const { return terms_.features.rows(); }
    // The size of a point.
    Index size() const { return n_variances() + terms_.n_errors; }

    // Fills in a trial from its point.
    void evaluate(Trial& trial);
    // The same for at most `kLanes` trials, which with one error lag takes less time for each.
    void evaluate(std::span<Trial> trials);
    // A draw of the coefficients, then the trial's variance parameters and errors' coefficients.
    void draw_params(const Trial& trial, Random& random, Output params) const;
    // Whether the lags hold a root that is at least as persistent as every root of the errors.
    bool is_ordered(Values params);

   private:
    // In the coordinates of a point.
    double log_prior(Values point, Vector& natural) const;
    void begin(Trial& trial) const;
    // Completes a trial that holds its log prior, and in `factor` the bordered precision.
    void integrate_coef(Trial& trial, double log_variances) const;

    PosteriorTerms terms_;
    Matrix<> innovations_;
    Vector variances_;
    Vector lag_coef_;
    Vector scratch_;
};

}  // namespace skrca::rca
