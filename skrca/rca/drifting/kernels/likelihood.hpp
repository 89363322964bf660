// The likelihood of drifting coefficients.
#pragma once

#include "rca/kernels/likelihood.hpp"

namespace skrca::drifting {

// The filter's one parameter is the persistence, unless that is given.
class DriftLikelihood final : public rca::RegressionLikelihood {
   public:
    // `lags` has a row for each step, and `scales` take the lags' variance parameters to the
    // variances of their coefficients. `persistence` is NaN if it is a parameter.
    DriftLikelihood(rca::Sample sample, Matrix<> lags, Vector scales, double persistence,
                    Index n_shapes);

   private:
    void filter(Values params, MatrixView<double> series, Output variances) override;
    void filter(std::span<const Number> params, MatrixView<Number> series,
                std::span<Number> variances) const override;
    // A step that is not a term of the likelihood gets 0 for its innovation and its variance.
    template <class T>
    void filter_series(std::span<const T> params, MatrixView<T> series,
                       std::span<T> variances) const;

    Matrix<> lags_;
    Vector scales_;
    double persistence_;
};

}  // namespace skrca::drifting
