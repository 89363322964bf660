// The likelihood of drifting coefficients, in the working units of `rca::Sample`.
#pragma once

#include "native/search/optimiser.hpp"
#include "rca/drifting/kernels/filter.hpp"
#include "rca/kernels/sample.hpp"

namespace skrca::drifting {

// The parameters are the regression's coefficients, the noise's variance, each lag's variance, and
// then the persistence unless it is given.
class DriftLikelihood final : public LegacyLikelihood {
   public:
    // `persistence` is NaN if it is a parameter. Values are those of data in the user's units.
    DriftLikelihood(Coordinates coordinates, Vector target, Matrix<> regressors, Steps steps,
                    double persistence, double unit);

    double loglik(Values params, Output gradient) override;
    double penalty(Values point) override;

    // Each step's term of the log-likelihood, or 0.
    Vector terms(Values params) const;
    // A row of `cells` has the lags' variances over the noise's, and any persistence. The result's
    // row has the parameters that are best given those, and then their log-likelihood. With a
    // persistence of 1 that value is approximate, and serves only to rank starts.
    Matrix<> profiles(MatrixView<> cells, double floor_var) const;

   private:
    template <class T>
    std::vector<T> terms_of(std::span<const T> params) const;
    template <class T>
    T persistence_of(std::span<const T> params) const {
        return std::isnan(persistence_) ? params.back() : T(persistence_);
    }

    rca::Sample sample_;
    Steps steps_;
    double persistence_;
    double log_unit_;
};

struct Whitened {
    Matrix<> series;
    Vector variances;
};

// `filter_series` on plain numbers.
Whitened whiten(const Steps& steps, Values variances_of, double persistence, Matrix<> series);

}  // namespace skrca::drifting
