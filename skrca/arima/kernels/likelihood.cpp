#include "arima/kernels/likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "native/vectors.hpp"
#include "parts/kernels/noise.hpp"

namespace skrca::arima {
namespace {

// The Chandrasekhar recursion never forgets a rounding error of the first variance, so above this
// the Kalman filter takes over.
constexpr double kMaxChandrasekharVariance = 1e6;

// The variance of the autoregression alone, under unit noise. An MA root can cancel one of its
// roots. The whole variance is then small, but its rounding error is as large as this makes it.
double ar_variance(const Factors& factors, Values coef) {
    return 1 /
           (unexplained_share(factors.each[0], coef) * unexplained_share(factors.each[2], coef));
}

}  // namespace

void DifferencedSample::check() const {
    require(columns.rows() > Index{has_intercept} && std::ssize(counted) == columns.cols(),
            "A sample needs a series, and a weight for each row.");
    const Index n_described = gaps.n_slots() > 0 ? columns.cols() : 0;
    require(std::ssize(gaps.slot) == n_described && std::ssize(gaps.clear) == n_described &&
                gaps.loadings.rows() == n_described,
            "The gaps do not match the rows.");
    require(0 <= gaps.n_diffuse && gaps.n_diffuse <= gaps.n_slots() &&
                gaps.n_slots() <= kMaxDegree &&
                std::ranges::all_of(
                    gaps.slot, [&](Index slot) { return -1 <= slot && slot < gaps.n_slots(); }),
            "A slot of the gaps is out of range.");
}

Innovations::Innovations(DifferencedSample differenced, const Orders& orders)
    : sample(std::move(differenced)),
      n_obs(std::reduce(sample.counted.begin(), sample.counted.end())),
      columns(sample.columns.rows(), sample.columns.cols()),
      weights(sample.counted),
      model_{Factors(orders), sample.exact},
      combination_(columns.rows(), 1.0) {
    sample.check();
}

bool Innovations::filter(Values coef) {
    const auto is_invertible = [&](const Factor& factor) {
        return factor.is_complete() || unexplained_share(factor, coef) > 1 / kMaxVariance;
    };
    if (!(ar_variance(factors(), coef) < kMaxVariance && is_invertible(factors().each[1]) &&
          is_invertible(factors().each[3]))) {
        return false;
    }
    multiply(factors(), coef, model_.step);
    double variance = 1.0;
    if (model_.exact) {
        model_.stationary.solve(model_.step);
        variance = model_.stationary.head_row()[0];
    }
    if (!(variance < kMaxVariance)) {
        return false;
    }
    used_kalman_ = sample.gaps.n_slots() > 0 || variance > kMaxChandrasekharVariance ||
                   !chandrasekhar_.covariance_pass(model_, columns.cols());
    if (!used_kalman_) {
        chandrasekhar_.state_pass(model_, sample.columns, columns);
        set_weights(chandrasekhar_.inverse_variances());
    } else if (kalman_.covariance_pass(model_, sample.gaps, columns.cols())) {
        kalman_.state_pass(model_, sample.gaps, sample.columns, columns);
        set_weights(kalman_.inverse_variances());
    } else {
        return false;
    }
    return true;
}

void Innovations::set_weights(Values inverse_variances) {
    const Values counted = sample.counted;
    const Index count = std::ssize(inverse_variances);
    for (Index t = count; t < n_reweighted_; ++t) {
        weights[t] = counted[t];
    }
    n_reweighted_ = count;
    double logs = 0.0;
    double product = 1.0;  // saves a logarithm for most rows
    for (Index t = 0; t < count; ++t) {
        weights[t] = counted[t] * inverse_variances[t];
        product *= counted[t] != 0 ? inverse_variances[t] : 1.0;
        if (product < 1e-100) {
            logs += std::log(std::exchange(product, 1.0));
        }
    }
    log_jacobian = 0.5 * (logs + std::log(product));
}

void Innovations::subtract(Values regression) {
    for (Index j = 0; j < sample.n_regressors(); ++j) {
        combination_[j] = -regression[j];
        add_scaled(columns[sample.n_regressors()], combination_[j], columns[j]);
    }
}

void Innovations::reverse(Values coef, Values by_errors, Output by_coef) {
    const Residuals residuals{combination_, errors(), by_errors, sample.counted};
    by_step_.clear(model_.step.size());
    if (used_kalman_) {
        kalman_.reverse(model_, sample.gaps, residuals, by_step_);
    } else {
        chandrasekhar_.reverse(model_, sample.columns, residuals, by_step_);
    }
    reverse_multiply(factors(), coef, by_step_, by_coef);
}

void Innovations::standardise(Values values, Output result) const {
    for (Index t = 0; t < std::ssize(values); ++t) {
        result[t] = values[t] * (t < n_reweighted_ ? std::sqrt(weights[t]) : weights[t]);
    }
}

Vector Innovations::shifts(Values coef) const {
    if (used_kalman_ || ar_variance(factors(), coef) > kMaxChandrasekharVariance) {
        return {};
    }
    Vector result = chandrasekhar_.shifts(model_, errors());
    result.resize(factors().ma_degree());
    return result;
}

ArimaLikelihood::ArimaLikelihood(DifferencedSample sample, const Orders& orders, Index n_shapes)
    : innovations_(std::move(sample), orders),
      n_constants_(Index{innovations_.sample.has_intercept}),
      n_mean_(innovations_.factors().n_coef + innovations_.sample.n_regressors()),
      n_shapes_(checked_size(n_shapes)),
      regression_(innovations_.sample.n_regressors()),
      errors_(counted().size()),
      by_errors_(counted().size()) {}

Index ArimaLikelihood::place(Index regressor) const {
    return regressor < n_constants_ ? 0 : innovations_.factors().n_coef + regressor;
}

bool ArimaLikelihood::filter(Values params) {
    const Values coef = params.subspan(n_constants_);
    if (!innovations_.filter(coef)) {
        return false;
    }
    for (Index j = 0; j < std::ssize(regression_); ++j) {
        regression_[j] =
            params[place(j)] / (j < n_constants_ ? innovations_.factors().ar_at_one(coef) : 1.0);
    }
    innovations_.subtract(regression_);
    return true;
}

double ArimaLikelihood::loglik(Values params, Output gradient) {
    if (!filter(params)) {
        return -kInfinity;
    }
    const Factors& factors = innovations_.factors();
    const Values coef = params.subspan(n_constants_);
    const Output by_coef = gradient.subspan(n_constants_, factors.n_coef);
    innovations_.standardise(innovations_.errors(), errors_);
    const double value =
        density(errors_, params.subspan(n_mean_), by_errors_, gradient.subspan(n_mean_));
    innovations_.standardise(by_errors_, by_errors_);
    innovations_.reverse(coef, by_errors_, by_coef);
    for (Index j = 0; j < std::ssize(regression_); ++j) {
        gradient[place(j)] = -dot(by_errors_, innovations_.columns[j]);
    }
    if (n_constants_ > 0) {  // the mean is the intercept over the AR factors at 1
        for (const Factor* factor : {&factors.each[0], &factors.each[2]}) {
            for (double& slope : by_coef.subspan(factor->first, factor->size())) {
                slope += gradient[0] * regression_[0] / factor->at_one(coef);
            }
        }
        gradient[0] /= factors.ar_at_one(coef);
    }
    return value + innovations_.log_jacobian;
}

double ArimaLikelihood::density(Output errors, Values params, Output by_errors, Output by_params) {
    const double scale = 1 / std::sqrt(params[0]);
    const auto scaled = [=](double value) { return scale * value; };
    std::ranges::transform(errors, errors.begin(), scaled);
    std::ranges::fill(by_params, 0.0);
    const double value =
        Noise(params.subspan(1)).loglik(errors, counted(), by_errors, by_params.subspan(1));
    by_params[0] = -0.5 * (innovations_.n_obs + dot(errors, by_errors)) / params[0];
    std::ranges::transform(by_errors, by_errors.begin(), scaled);
    return value + innovations_.n_obs * std::log(scale);
}

Matrix<> ArimaLikelihood::standardised(Values params) {
    require(std::ssize(params) == n_params(), "The parameters have the wrong size.");
    const bool is_feasible = filter(params);
    Matrix<> result(innovations_.columns.rows(), innovations_.columns.cols(), kNaN);
    for (Index j = 0; j < result.rows() && is_feasible; ++j) {
        innovations_.standardise(innovations_.columns[j], result[j]);
    }
    return result;
}

}  // namespace skrca::arima
