#include "rca/drifting/kernels/likelihood.hpp"

#include <numeric>

#include "base/native/dispatch.hpp"

namespace skrca::drifting {

DriftLikelihood::DriftLikelihood(Coordinates coordinates, Vector target, Matrix<> regressors,
                                 Steps steps, double persistence, double unit)
    : Likelihood(std::move(coordinates)),
      steps_(std::move(steps)),
      persistence_(persistence),
      log_unit_(std::log(unit)) {
    steps_.check(std::ssize(target));
    sample_.target = std::move(target);
    sample_.regressors = std::move(regressors);
    sample_.complete = steps_.complete;
    sample_.features = Matrix<>(1 + steps_.lags.cols(), sample_.n_steps(), 1.0);
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        for (Index j = 0; j < steps_.lags.cols(); ++j) {
            sample_.features(1 + j, t) = steps_.lags(t, j) * steps_.lags(t, j);
        }
    }
    sample_.check();
    require(this->coordinates().n_params() ==
                sample_.n_coef() + sample_.n_variances() + Index{std::isnan(persistence)},
            "The coordinates do not suit the sample.");
}

template <class T>
std::vector<T> DriftLikelihood::terms_of(std::span<const T> params) const {
    const Index n_steps = sample_.n_steps();
    std::vector<T> residuals(sample_.target.begin(), sample_.target.end());
    for (Index j = 0; j < sample_.n_coef(); ++j) {
        for (Index t = 0; t < n_steps; ++t) {
            residuals[t] -= params[j] * sample_.regressors(j, t);
        }
    }
    std::vector<T> terms(n_steps);
    filter_series<T>(steps_, params.subspan(sample_.n_coef(), sample_.n_variances()),
                     std::isnan(persistence_) ? params.back() : T(persistence_),
                     {residuals.data(), 1, n_steps}, terms);
    for (Index t = 0; t < n_steps; ++t) {
        if (const T variance = terms[t]; value_of(variance) != 0) {
            terms[t] = -0.5 * (kLog2Pi + log(variance) + residuals[t] * residuals[t] / variance) -
                       log_unit_;
        }
    }
    return terms;
}

Vector DriftLikelihood::terms(Values params) const {
    require(std::ssize(params) == coordinates().n_params(),
            "The vector of parameters has the wrong size.");
    return terms_of(params);
}

double DriftLikelihood::loglik(Values params, Output gradient) {
    const auto total = [&](std::span<const Dual<4>> duals) {
        return vectorised([&] {
            const std::vector<Dual<4>> terms = terms_of(duals);
            return std::accumulate(terms.begin(), terms.end(), Dual<4>());
        });
    };
    return differentiate<4>(total, params, gradient);
}

double DriftLikelihood::penalty(Values point) {
    Vector params(coordinates().n_params());
    coordinates().to_params(point, params);
    return rca::collapse_penalty(sample_, Values(params).subspan(sample_.n_coef()));
}

Whitened whiten(const Steps& steps, Values variances_of, double persistence, Matrix<> series) {
    steps.check(series.cols());
    require(std::ssize(variances_of) == 1 + steps.lags.cols(),
            "There must be a variance for the noise and for each lag.");
    Vector variances(series.cols());
    filter_series<double>(steps, variances_of, persistence, series, variances);
    return {std::move(series), std::move(variances)};
}

}  // namespace skrca::drifting
