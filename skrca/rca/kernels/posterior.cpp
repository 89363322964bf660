#include "rca/kernels/posterior.hpp"

#include <algorithm>

#include "base/native/dispatch.hpp"
#include "base/native/linalg.hpp"
#include "base/native/vectors.hpp"
#include "rca/kernels/error_filter.hpp"

namespace skrca::rca {
namespace {

// Whether an autoregression's inverse roots all lie within a radius.
bool has_roots_within(Values coef, double radius, Vector& scratch) {
    scratch.assign(coef.begin(), coef.end());
    double power = 1.0;
    for (double& value : scratch) {
        power *= radius;
        value /= power;
    }
    return coef_to_partials(scratch, 1.0);
}

}  // namespace

Posterior::Posterior(PosteriorTerms terms) : terms_(std::move(terms)) {
    const Index n_steps = terms_.series.cols();
    require(n_coef() >= 0 && n_steps > 0 && n_variances() > 0 && terms_.n_errors >= 0 &&
                terms_.n_errors <= 1'000 && terms_.features.cols() == n_steps &&
                std::ssize(terms_.complete) == n_steps &&
                terms_.normal_prior.has_shape(n_coef() + 1, n_coef() + 1) &&
                terms_.gamma_prior.has_shape(2, n_variances()) &&
                terms_.to_lag_coef.cols() == n_coef() + 1 && terms_.to_lag_coef.rows() <= n_coef(),
            "The shapes of the posterior's terms do not match.");
    natural_.resize(size());
    factor_ = terms_.normal_prior;
    variances_.resize(n_steps);
    lag_coef_.resize(terms_.to_lag_coef.rows());
}

double Posterior::log_prior(Values point) {
    double ratios = 1.0;
    for (Index j = 1; j < n_variances(); ++j) {
        ratios += std::exp(point[j]);
    }
    const double log_noise = point[0] - std::log(ratios);
    double value = 0.0;
    for (Index j = 0; j < n_variances(); ++j) {
        const double logarithm = j > 0 ? log_noise + point[j] : log_noise;
        if (!(std::abs(logarithm) < 300)) {
            return -kInfinity;
        }
        natural_[j] = std::exp(logarithm);
        value -= terms_.gamma_prior(0, j) * logarithm + terms_.gamma_prior(1, j) / natural_[j];
    }
    // Uniform coefficients have independent beta partial autocorrelations (Jones, 1987).
    for (Index lag = 1; lag <= terms_.n_errors; ++lag) {
        const Index at = n_variances() + lag - 1;
        const double partial = natural_[at] = std::tanh(point[at]);
        if (!(std::abs(partial) < terms_.max_partial)) {
            return -kInfinity;
        }
        const Index first_shape = (lag + 1) / 2;
        const Index second_shape = lag / 2 + 1;
        value += static_cast<double>(first_shape) * std::log(1 + partial) +
                 static_cast<double>(second_shape) * std::log(1 - partial);
    }
    return value;
}

double Posterior::log_density(Values point) {
    poll_interrupt(100 + std::ssize(terms_.series.flat()) * (n_coef() + 5));
    double value = log_prior(point);
    if (!(value > -kInfinity)) {
        return -kInfinity;
    }
    const bool has_errors = terms_.n_errors > 0;
    const double noise_var = natural_[0] * terms_.features(0, 0);
    const Output variances = variances_;
    std::ranges::fill(variances, has_errors ? 0.0 : noise_var);
    for (Index j = 1; j < n_variances(); ++j) {
        add_scaled(variances, natural_[j], terms_.features[j]);
    }
    if (has_errors) {
        innovations_ = terms_.series;
        whiten(innovations_, variances, terms_.complete, noise_var,
               Values(natural_).subspan(n_variances()));
    }
    const Matrix<>& series = has_errors ? innovations_ : terms_.series;

    value -= 0.5 * sum_of_logs(variances);
    vectorised([=] {
        for (double& variance : variances) {
            variance = 1 / variance;
        }
    });
    for (Index i = 0; i <= n_coef(); ++i) {
        for (Index j = 0; j <= i; ++j) {
            factor_(i, j) =
                terms_.normal_prior(i, j) + weighted_dot(variances, series[i], series[j]);
        }
    }
    cholesky(factor_);
    for (Index i = 0; i < n_coef(); ++i) {
        value -= std::log(factor_(i, i));
    }
    value -= 0.5 * factor_(n_coef(), n_coef()) * factor_(n_coef(), n_coef());
    return value < kInfinity ? value : -kInfinity;
}

void Posterior::draw_params(Random& random, Output params) const {
    for (Index i = n_coef() - 1; i >= 0; --i) {
        double total = factor_(n_coef(), i) + random.normal();
        for (Index j = i + 1; j < n_coef(); ++j) {
            total -= factor_(j, i) * params[j];
        }
        params[i] = total / factor_(i, i);
    }
    std::ranges::copy(natural_, params.begin() + n_coef());
    partials_to_coef(params.last(terms_.n_errors));
}

// Bisects for a circle that separates the two largest roots, which is cheaper than finding them.
bool Posterior::is_ordered(Values params) {
    for (Index j = 0; j < std::ssize(lag_coef_); ++j) {
        const Values row = terms_.to_lag_coef[j];
        lag_coef_[j] = row.back() + dot(params.first(n_coef()), row);
    }
    double low = 0.0;
    double high = 1.0;
    for (int halving = 0; halving < 50 && !lag_coef_.empty(); ++halving) {
        const double radius = 0.5 * (low + high);
        const bool lags_within = has_roots_within(lag_coef_, radius, scratch_);
        if (lags_within != has_roots_within(params.last(terms_.n_errors), radius, scratch_)) {
            return !lags_within;
        }
        (lags_within ? high : low) = radius;
    }
    return true;
}

}  // namespace skrca::rca
