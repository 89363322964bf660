// The likelihood of a regression with ARMA errors.
#pragma once

#include "arima/kernels/filters.hpp"
#include "native/search/optimiser.hpp"

namespace skrca::arima {

// No fit's variance is more than this times its noise's, or the filter would keep too few digits.
inline constexpr double kMaxVariance = 1e10;

// No inverse root of a fitted complete factor is larger than this.
inline constexpr double kRadius = 1 - 1e-7;

// A differenced series and its k regressors, over n rows.
struct Sample {
    Matrix<> columns;  // (k + 1, n) the regressors, then the series
    Vector counted;    // (n) the weight of a term of the likelihood, usually 1; else 0
    Gaps gaps;
    bool exact = true;  // as in `Model`
    double floor_var = 0.0;
};

// The maximum of the likelihood at given ARMA coefficients.
struct Profile {
    double loglik = -kInfinity;
    Vector params;  // the coefficients, the regression and the noise variance
};

// A function of the ARMA coefficients alone, since the best regression and noise variance have
// closed forms.
//
// A complete factor is searched as angles whose sines are its partial autocorrelations, so that
// every point is stationary and invertible, and an optimum on the boundary is an ordinary maximum.
// Any other is searched as its coefficients, and the likelihood is minus infinity outside its
// region.
class ProfileLikelihood final : public LegacyLikelihood {
   public:
    ProfileLikelihood(Sample sample, const Orders& orders);

    double loglik(Values coef, Output gradient) override;
    void begin(Run& run, Index max_iter) override;
    void advance(Run& run, Stopping stopping) override;

    // The parameters are NaN at an infeasible point.
    Profile profile(Values point);
    // The columns' innovations at a feasible point, times the roots of their weights, from column
    // `first` on. The last is that of the regression's errors.
    Matrix<> whitened(Values point, Index first);
    // The full likelihood, with nothing at its best.
    double loglik_at(Values coef, Values regression, double noise_var);
    // What past errors add to the autoregression's forecast at each step that the MA terms reach.
    // It is empty if the sample has gaps or the coefficients are near a unit root.
    Vector shifts(Values coef);

    double n_obs() const { return n_obs_; }
    const Sample& sample() const { return sample_; }
    const Factors& factors() const { return model_.factors; }

   private:
    bool is_feasible(Values coef) const;
    // Fills the weights and some columns' innovations. Returns false if it cannot.
    bool filter(Values coef, MatrixView<> columns, MatrixView<double> innovations);
    void set_weights(Values inverse_variances);
    // Generalised least squares, which returns the log-likelihood.
    double regress();
    double gaussian_loglik(double squares, double noise_var) const;

    Sample sample_;
    Model model_;
    double n_obs_ = 0.0;
    double barrier_ = 0.0;  // the weight of the logarithmic barrier in `advance`

    Chandrasekhar chandrasekhar_;
    Kalman kalman_;
    bool used_kalman_ = false;
    Matrix<> innovations_;
    Vector weights_;          // counted / the innovation's relative variance
    Index n_reweighted_ = 0;  // later weights equal `counted`
    double log_variances_ = 0.0;
    Matrix<> gram_;
    Vector combination_;  // minus the regression, and then 1
    double noise_var_ = 0.0;
    Step by_step_;
};

}  // namespace skrca::arima
