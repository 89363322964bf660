// The likelihood under normal noise, as a function of the ARMA coefficients alone. The best
// regression and noise variance have closed forms.
#pragma once

#include "arima/kernels/likelihood.hpp"

namespace skrca::arima {

// No inverse root of a fitted complete factor is larger than this.
inline constexpr double kRadius = 1 - 1e-7;

// A complete factor is searched as angles whose sines are its partial autocorrelations, so that
// every point is stationary and invertible, and an optimum on the boundary is an ordinary maximum.
// Any other is searched as its coefficients, and the likelihood is minus infinity outside its
// region.
class ProfileLikelihood final : public Objective {
   public:
    // The regressors should be orthogonal, since the regression solves the normal equations.
    ProfileLikelihood(DifferencedSample sample, const Orders& orders);

    Index size() const override { return coordinates.size(); }
    // Also sets the coefficients, the regression and the noise variance below.
    double value(Values point);
    double evaluate(Values point, Output gradient) override;
    void begin(Run& run, Index max_iter) override;
    void advance(Run& run, Stopping stopping) override;

    const Factors& factors() const { return innovations.factors(); }

    Innovations innovations;
    Coordinates coordinates;
    Vector coef;
    Vector regression;
    double noise_var = 0.0;

   private:
    double barrier_ = 0.0;  // the weight of the logarithmic barrier in `advance`
    Matrix<> gram_;
    Vector by_errors_;
    Vector by_coef_;
};

}  // namespace skrca::arima
