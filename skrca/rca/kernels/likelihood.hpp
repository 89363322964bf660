// The likelihood of a regression whose residuals a filter turns into independent errors.
#pragma once

#include "native/dual.hpp"
#include "native/search/optimiser.hpp"
#include "rca/kernels/sample.hpp"

namespace skrca::rca {

// The parameters are the sample's, then those of the filter, then the noise's shape.
class RegressionLikelihood : public Likelihood {
   public:
    RegressionLikelihood(Sample sample, Index n_filter_params, Index n_shapes);

    Index n_params() const override { return first_shape_ + n_shapes_; }
    double loglik(Values params, Output gradient) override;
    double penalty(Values params) override;

    // Each step's term of the log-likelihood, without its weight; 0 for a step that has none.
    Vector terms(Values params);
    // The maximum under normal noise over the coefficients and a common factor of the variances.
    Run profile(Values params);

   protected:
    using Number = Dual<4>;

    // Each overwrites the rows of `series` with their innovations, and fills their variances.
    // `params` are the variance parameters and the filter's. The first may change `counts_`.
    virtual void filter(Values params, MatrixView<double> series, Output variances) = 0;
    virtual void filter(std::span<const Number> params, MatrixView<Number> series,
                        std::span<Number> variances) const = 0;
    // The chain rule, from `by_errors_` and `by_variances_` to the parameters before the shape.
    virtual void pull_back(Values params, Output gradient);

    Sample sample_;
    Vector counts_;  // each step's weight, or 0 if it is not a term of the likelihood
    Vector by_errors_;
    Vector by_variances_;

   private:
    // Fills `errors_` and `variances_`.
    void run_filter(Values params);

    Index first_shape_;
    Index n_shapes_;
    Vector errors_;
    Vector variances_;
    std::vector<Number> dual_errors_;
    std::vector<Number> dual_variances_;
};

// The filter's parameters are the coefficients of the errors' autoregression, if there are any.
class RcaLikelihood final : public RegressionLikelihood {
   public:
    using RegressionLikelihood::RegressionLikelihood;

   private:
    void filter(Values params, MatrixView<double> series, Output variances) override;
    void filter(std::span<const Number> params, MatrixView<Number> series,
                std::span<Number> variances) const override;
    void pull_back(Values params, Output gradient) override;
};

}  // namespace skrca::rca
