#include "volatility/garch/kernels/mean.hpp"

#include <cmath>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::garch {
namespace {

double sum(Values values) {
    return vectorised(
        [=] { return sum_of(std::ssize(values), [=](Index t) { return values[t]; }); });
}

// Fills the errors, and replaces each NaN by its forecast. `ahead` starts as the state followed by
// a zero for each row, and ends as each row's forecast less the intercept, then the state.
void run_mean(const IntegratedArma& arma, Index first, Output values, Output errors, Output ahead) {
    const Index size = arma.size();
    const double intercept = arma.intercept;
    for (Index t = 0; t < std::ssize(values); ++t) {
        const double forecast = intercept + ahead[t];
        const double value = std::isnan(values[t]) ? forecast : values[t];
        const double error = t < first ? 0.0 : value - forecast;
        values[t] = value;
        errors[t] = error;
        for (Index lag = 0; lag < size; ++lag) {
            ahead[t + 1 + lag] += arma.ar[lag] * value + arma.ma[lag] * error;
        }
        if (size > 30) {
            poll_interrupt(2 * size);
        }
    }
}

}  // namespace

FilteredMean filter_mean(const IntegratedArma& arma, Values state, Vector values, Index first) {
    arma.check();
    require(std::ssize(state) == arma.size(), "The state does not match the polynomials.");
    FilteredMean out{Vector(values.size() + state.size()), Vector(values.size()), {}};
    std::ranges::copy(state, out.forecasts.begin());
    run_mean(arma, first, values, out.errors, out.forecasts);
    out.state.assign(out.forecasts.end() - arma.size(), out.forecasts.end());
    out.forecasts.resize(values.size());
    for (double& forecast : out.forecasts) {
        forecast += arma.intercept;
    }
    return out;
}

// With d the state's error, a missing row gives d'[i] = d[i + 1] + ar[i] d[0] + (ar[i] + ma[i]) e,
// and an observed one d'[i] = d[i + 1] - ma[i] d[0].
GapUncertainty filter_uncertainty(const IntegratedArma& arma, Matrix<> cov, Values noise_variances,
                                  const Flags& missing, const Flags& settled) {
    arma.check();
    const Index size = arma.size();
    require(cov.has_shape(size, size) && missing.size() == noise_variances.size() &&
                settled.size() == missing.size(),
            "The covariance does not match the model, or the flags do not match the rows.");
    Vector variances(missing.size());
    Vector gain(size);
    Vector head(size + 1);
    bool is_zero = false;
    for (Index t = 0; t < std::ssize(missing) && size > 0; ++t) {
        if (settled[t] != 0 && !is_zero) {
            std::ranges::fill(cov.flat(), 0.0);
            is_zero = true;
        }
        is_zero = is_zero && missing[t] == 0;
        if (is_zero) {
            continue;
        }
        std::ranges::copy(cov[0], head.begin());
        variances[t] = std::max(head[0], 0.0);
        const double noise = missing[t] != 0 ? noise_variances[t] : 0.0;
        for (Index i = 0; i < size; ++i) {
            gain[i] = missing[t] != 0 ? arma.ar[i] : -arma.ma[i];
        }
        for (Index i = 0; i < size; ++i) {
            for (Index j = 0; j < size; ++j) {
                cov(i, j) = (std::max(i, j) + 1 < size ? cov(i + 1, j + 1) : 0.0) +
                            gain[i] * (head[j + 1] + gain[j] * head[0]) + gain[j] * head[i + 1] +
                            noise * (arma.ar[i] + arma.ma[i]) * (arma.ar[j] + arma.ma[j]);
            }
        }
        poll_interrupt(10 * size * size);
    }
    return {std::move(variances), std::move(cov)};
}

MeanErrors::MeanErrors(MeanSample sample)
    : sample_(std::move(sample)),
      factors_(sample_.orders),
      first_coef_(sample_.has_intercept ? 1 : 0),
      first_regressor_(first_coef_ + factors_.n_coef),
      errors_(sample_.values.size()),
      by_values_(errors_) {
    require(!sample_.differencing.empty() && 0 <= sample_.first &&
                sample_.first <= std::ssize(errors_) &&
                sample_.regressors.cols() == std::ssize(errors_),
            "The sample's arrays do not match.");
    const Index n_ar = factors_.ar_degree() + std::ssize(sample_.differencing) - 1;
    arma_.ar = arma_.ma = Vector(std::max(n_ar, factors_.ma_degree()));
    arma_.check();
    ahead_.resize(errors_.size() + arma_.ar.size());
}

Values MeanErrors::run(Values params) {
    arima::Step step;
    arima::multiply(factors_, params.subspan(first_coef_, factors_.n_coef), step);
    const Vector& differencing = sample_.differencing;
    std::ranges::fill(arma_.ar, 0.0);
    for (Index i = 0; i < std::ssize(differencing); ++i) {
        for (Index lag = i == 0 ? 1 : 0; lag <= factors_.ar_degree(); ++lag) {
            arma_.ar[i + lag - 1] += differencing[i] * (lag == 0 ? -1.0 : step.ar[lag - 1]);
        }
    }
    std::copy_n(step.shock.begin() + 1, factors_.ma_degree(), arma_.ma.begin());
    arma_.intercept = sample_.has_intercept ? params[0] : 0.0;
    filled_ = sample_.values;
    for (Index k = 0; k < sample_.regressors.rows(); ++k) {
        add_scaled(filled_, -params[first_regressor_ + k], sample_.regressors[k]);
    }
    std::ranges::fill(ahead_, 0.0);
    run_mean(arma_, sample_.first, filled_, errors_, ahead_);
    poll_interrupt(4 * n_rows() * (arma_.size() + sample_.regressors.rows()));
    return Values(errors_).last(n_rows());
}

void MeanErrors::reverse(Values params, Values by_errors, Output by_params) {
    const Index size = arma_.size();
    const Index first = sample_.first;
    if (size == 0 && n_params() == first_coef_) {  // the mean is a constant
        std::ranges::fill(by_params.first(first_coef_), -sum(by_errors));
        return;
    }
    const Output by_ahead = ahead_;
    std::ranges::fill(by_ahead.last(size), 0.0);
    for (Index t = std::ssize(filled_) - 1; t >= 0; --t) {
        double by_value = 0.0;
        double by_error = t < first ? 0.0 : by_errors[t - first];
        for (Index lag = 0; lag < size; ++lag) {
            by_value += arma_.ar[lag] * by_ahead[t + 1 + lag];
            by_error += arma_.ma[lag] * by_ahead[t + 1 + lag];
        }
        const double by_forecast = t < first ? 0.0 : -by_error;
        by_ahead[t] = std::isnan(sample_.values[t]) ? by_value : by_forecast;
        by_values_[t] = by_value - by_ahead[t];
        if (size > 30) {
            poll_interrupt(2 * size);
        }
    }
    std::ranges::fill(by_params.first(first_coef_), sum(by_ahead));
    for (Index k = 0; k < sample_.regressors.rows(); ++k) {
        by_params[first_regressor_ + k] = -dot(by_values_, sample_.regressors[k]);
    }
    arima::Step by_step;
    by_step.clear(size + 1);
    const Vector& differencing = sample_.differencing;
    for (const Index lag : factors_.ar_lags) {
        for (Index i = 0; i < std::ssize(differencing); ++i) {
            if (differencing[i] != 0) {
                by_step.ar[lag - 1] += differencing[i] * dot(filled_, by_ahead.subspan(lag + i));
                poll_interrupt(n_rows());
            }
        }
    }
    for (const Index lag : factors_.ma_lags) {
        by_step.shock[lag] = dot(errors_, by_ahead.subspan(lag));
    }
    arima::reverse_multiply(factors_, params.subspan(first_coef_, factors_.n_coef), by_step,
                            by_params.subspan(first_coef_, factors_.n_coef));
}

}  // namespace skrca::garch
