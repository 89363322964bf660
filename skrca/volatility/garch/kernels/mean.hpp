// The ARIMA mean of GARCH: see mean.py.
//
// Each row adds its effect to the rows that follow it, in an array called `ahead`. So the state
// before a row is the part of that array from the row on.
#pragma once

#include "arima/kernels/polynomials.hpp"

namespace skrca::garch {

// An ARMA whose autoregression includes the differencing. Both vectors have the same length.
struct IntegratedArma {
    Vector ar;
    Vector ma;
    double intercept = 0.0;

    Index size() const { return std::ssize(ar); }
    void check() const {
        require(ma.size() == ar.size() && size() <= 2'000,
                "The polynomials differ in length, or are too long.");
    }
};

struct FilteredMean {
    Vector forecasts;
    Vector errors;
    Vector state;
};

// A NaN is replaced by its forecast. Such a row, and any before `first`, has the error 0.
FilteredMean filter_mean(const IntegratedArma& arma, Values state, Vector values, Index first);

struct GapUncertainty {
    Vector variances;
    Matrix<> cov;
};

// What missing values add to the variance of each row's forecast by `filter_mean`. `cov` is that of
// the error in its state, which is taken to be zero before each row that is `settled`.
GapUncertainty filter_uncertainty(const IntegratedArma& arma, Matrix<> cov, Values noise_variances,
                                  const Flags& missing, const Flags& settled);

// A regression with ARIMA errors, and its data.
struct MeanSample {
    arima::Orders orders;
    Vector differencing;  // the polynomial, from its constant term up
    bool has_intercept = true;
    Vector values;        // (n) NaN is a missing row
    Matrix<> regressors;  // (k, n) with no NaN
    Index first = 0;      // the first row that has its lags
};

// The errors as a function of the intercept, if any, the ARMA coefficients and the regression.
class MeanErrors {
   public:
    explicit MeanErrors(MeanSample sample);

    Index n_params() const { return first_regressor_ + sample_.regressors.rows(); }
    Index n_rows() const { return std::ssize(errors_) - sample_.first; }
    // The errors from the first row that has its lags.
    Values run(Values params);
    // Turns derivatives by the errors of the last run into those by its parameters.
    void reverse(Values params, Values by_errors, Output by_params);

   private:
    MeanSample sample_;
    arima::Factors factors_;
    Index first_coef_;
    Index first_regressor_;
    IntegratedArma arma_;
    Vector filled_;
    Vector errors_;
    Vector ahead_;
    Vector by_values_;
};

}  // namespace skrca::garch
