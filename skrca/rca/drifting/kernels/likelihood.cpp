#include "rca/drifting/kernels/likelihood.hpp"

#include <numeric>

#include "native/dispatch.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca::drifting {

DriftLikelihood::DriftLikelihood(Coordinates coordinates, Vector target, Matrix<> regressors,
                                 Steps steps, double persistence, double unit)
    : LegacyLikelihood(std::move(coordinates)),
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
                     persistence_of(params), {residuals.data(), 1, n_steps}, terms);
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

Matrix<> DriftLikelihood::profiles(MatrixView<> cells, double floor_var) const {
    const Index n_coef = sample_.n_coef();
    require(n_coef + 1 + cells.cols() == coordinates().n_params(), "A cell has the wrong size.");
    Matrix<> found(cells.rows(), coordinates().n_params() + 1);
    Matrix<> series(n_coef + 1, sample_.n_steps());
    Vector factors(sample_.n_steps());
    for (Index row = 0; row < cells.rows(); ++row) {
        const Output params = found[row].first(coordinates().n_params());
        const Output variances = params.subspan(n_coef, sample_.n_variances());
        variances[0] = 1.0;
        std::ranges::copy(cells[row], params.begin() + n_coef + 1);
        std::ranges::copy(sample_.regressors.flat(), series.flat().begin());
        std::ranges::copy(sample_.target, series[n_coef].begin());
        filter_series<double>(steps_, variances, persistence_of<double>(params), series, factors);
        double n_terms = 0.0;
        for (double& factor : factors) {
            n_terms += factor > 0 ? 1.0 : 0.0;
            factor = factor > 0 ? 1 / std::sqrt(factor) : 1.0;
        }
        for (Index j = 0; j <= n_coef; ++j) {
            std::ranges::transform(series[j], factors, series[j].begin(), std::multiplies());
        }
        std::ranges::copy(least_squares(series), params.begin());
        const double squares = dot(series[n_coef], series[n_coef]);
        const double scale = std::max(squares / std::max(n_terms, 1.0), floor_var);
        std::ranges::transform(variances, variances.begin(), [=](double v) { return scale * v; });
        found[row].back() = sum_of_logs(factors) - 0.5 * squares / scale -
                            n_terms * (0.5 * (kLog2Pi + std::log(scale)) + log_unit_);
    }
    return found;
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
