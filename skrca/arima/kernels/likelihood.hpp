// The likelihood of a regression with ARMA errors: a density of its standardised innovations.
#pragma once

#include "arima/kernels/filters.hpp"
#include "native/search/optimiser.hpp"

namespace skrca::arima {

// No fit's variance is more than this times its noise's, or the filter would keep too few digits.
inline constexpr double kMaxVariance = 1e10;

// A differenced series and its k regressors, over n rows.
struct DifferencedSample {
    Matrix<> columns;  // (k + 1, n) the regressors, then the series
    Vector counted;    // (n) 1 for a term of the likelihood, else 0
    Gaps gaps;
    bool has_intercept = false;  // whether the first regressor is a constant
    bool exact = true;           // as in `Model`
    double floor_var = 0.0;

    Index n_regressors() const { return columns.rows() - 1; }
    void check() const;
};

// The innovations of a sample's columns under unit noise, from whichever filter suits it.
class Innovations {
   public:
    Innovations(DifferencedSample differenced, const Orders& orders);

    // Fills the innovations and their weights. Returns false for infeasible coefficients.
    bool filter(Values coef);
    // Turns the series' innovations into those of a regression's errors.
    void subtract(Values regression);
    // From a log-likelihood's derivatives by the errors' innovations to those by the coefficients.
    // They include those of `log_jacobian`.
    void reverse(Values coef, Values by_errors, Output by_coef);
    // Multiplies each row by the root of its weight.
    void standardise(Values values, Output result) const;
    // What past errors add to the autoregression's forecast at each step that the MA terms reach.
    // It is empty if the sample has gaps or the coefficients are near a unit root.
    Vector shifts(Values coef) const;

    Values errors() const { return columns[sample.n_regressors()]; }
    const Factors& factors() const { return model_.factors; }

    DifferencedSample sample;
    double n_obs = 0.0;
    Matrix<> columns;
    Vector weights;             // `counted` over the innovation's variance
    double log_jacobian = 0.0;  // of `standardise`

   private:
    void set_weights(Values inverse_variances);

    Model model_;
    Chandrasekhar chandrasekhar_;
    Kalman kalman_;
    bool used_kalman_ = false;
    Index n_reweighted_ = 0;  // later weights equal `counted`
    Vector combination_;      // minus the regression, and then 1
    Step by_step_;
};

// Its parameters are the intercept if there is one, the ARMA coefficients, the other regressors'
// coefficients, the noise variance, and the shape of the noise.
class ArimaLikelihood : public Likelihood {
   public:
    ArimaLikelihood(DifferencedSample sample, const Orders& orders, Index n_shapes);

    Index n_params() const override { return n_mean_ + 1 + n_shapes_; }
    double loglik(Values params, Output gradient) override;
    // The standardised innovations of the regressors and then of the errors; NaN if infeasible.
    Matrix<> standardised(Values params);

   protected:
    // The log density of the standardised errors, which it may overwrite, under the variance and
    // the shape in `params`. Fills its derivatives. By default it is that of `Noise`.
    virtual double density(Output errors, Values params, Output by_errors, Output by_params);
    Values counted() const { return innovations_.sample.counted; }

   private:
    bool filter(Values params);
    // The place of a regressor's coefficient among the parameters.
    Index place(Index regressor) const;

    Innovations innovations_;
    Index n_constants_;
    Index n_mean_;
    Index n_shapes_;
    Vector regression_;  // the mean takes the place of the intercept
    Vector errors_;
    Vector by_errors_;
};

}  // namespace skrca::arima
