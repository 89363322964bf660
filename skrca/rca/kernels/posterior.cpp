#include "rca/kernels/posterior.hpp"

#include <algorithm>

#include "native/dispatch.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"
#include "rca/kernels/error_filter.hpp"
#include "rca/kernels/lanes.hpp"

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

// Adds the products of the rows of `series`, over the steps' variances, to a lower triangle.
// Returns the summed logarithms of the variances, and overwrites them.
double add_products(MatrixView<> series, Output variances, Matrix<>& sums) {
    const double log_variances = sum_of_logs(variances);
    widely_vectorised([=] {
        for (double& variance : variances) {
            variance = 1 / variance;
        }
    });
    for (Index i = 0; i < series.rows(); ++i) {
        for (Index j = 0; j <= i; ++j) {
            sums(i, j) += weighted_dot(variances, series[i], series[j]);
        }
    }
    return log_variances;
}

}  // namespace

Posterior::Posterior(PosteriorTerms terms) : terms_(std::move(terms)), innovations_(terms_.series) {
    const Index n_steps = terms_.series.cols();
    require(n_coef() >= 0 && n_steps > 0 && n_variances() > 0 && terms_.n_errors >= 0 &&
                terms_.n_errors <= 1'000 && terms_.features.cols() == n_steps &&
                std::ssize(terms_.complete) == n_steps &&
                terms_.normal_prior.has_shape(n_coef() + 1, n_coef() + 1) &&
                terms_.gamma_prior.has_shape(2, n_variances()) &&
                terms_.to_lag_coef.cols() == n_coef() + 1 && terms_.to_lag_coef.rows() <= n_coef(),
            "The shapes of the posterior's terms do not match.");
    variances_.resize(n_steps);
    lag_coef_.resize(terms_.to_lag_coef.rows());
}

double Posterior::log_prior(Values point, Vector& natural) const {
    natural.resize(size());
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
        natural[j] = std::exp(logarithm);
        value -= terms_.gamma_prior(0, j) * logarithm + terms_.gamma_prior(1, j) / natural[j];
    }
    // Uniform coefficients have independent beta partial autocorrelations (Jones, 1987).
    for (Index lag = 1; lag <= terms_.n_errors; ++lag) {
        const Index at = n_variances() + lag - 1;
        const double partial = natural[at] = std::tanh(point[at]);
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

// Fills in the prior's parts of a trial. It is not feasible if its log density is minus infinity.
void Posterior::begin(Trial& trial) const {
    poll_interrupt(100 + std::ssize(terms_.series.flat()) * (n_coef() + 5));
    trial.log_density = std::fmax(log_prior(trial.point, trial.natural), -kInfinity);
    trial.factor = terms_.normal_prior;
}

void Posterior::evaluate(Trial& trial) {
    if (begin(trial); trial.log_density == -kInfinity) {
        return;
    }
    const double noise_var = trial.natural[0] * terms_.features(0, 0);
    std::ranges::fill(variances_, terms_.n_errors == 0 ? noise_var : 0.0);
    for (Index j = 1; j < n_variances(); ++j) {
        add_scaled(variances_, trial.natural[j], terms_.features[j]);
    }
    if (terms_.n_errors > 0) {
        innovations_ = terms_.series;
        whiten(innovations_, variances_, terms_.complete, noise_var,
               Values(trial.natural).subspan(n_variances()));
    }
    integrate_coef(trial, add_products(innovations_, variances_, trial.factor));
}

void Posterior::evaluate(std::span<Trial> trials) {
    if (terms_.n_errors != 1) {
        std::ranges::for_each(trials, [&](Trial& trial) { evaluate(trial); });
        return;
    }
    std::vector<Lanes> natural(size());
    natural[0].fill(1.0);  // for the lanes that are not used
    for (Index lane = 0; lane < std::ssize(trials); ++lane) {
        Trial& trial = trials[lane];
        begin(trial);
        for (Index j = 0; j < size() && trial.log_density > -kInfinity; ++j) {
            natural[j][lane] = trial.natural[j];
        }
    }
    const WhitenedSums sums =
        whitened_sums(terms_.series, terms_.features, terms_.complete, natural, natural.back());
    for (Index lane = 0; lane < std::ssize(trials); ++lane) {
        for (Index i = 0, entry = 0; i <= n_coef(); ++i) {
            for (Index j = 0; j <= i; ++j) {
                trials[lane].factor(i, j) += sums.gram[entry++][lane];
            }
        }
        integrate_coef(trials[lane], sums.log_variances[lane]);
    }
}

void Posterior::integrate_coef(Trial& trial, double log_variances) const {
    cholesky(trial.factor);
    const double residual = trial.factor(n_coef(), n_coef());
    double value = trial.log_density - 0.5 * (log_variances + residual * residual);
    for (Index i = 0; i < n_coef(); ++i) {
        value -= std::log(trial.factor(i, i));
    }
    trial.log_density = value < kInfinity ? value : -kInfinity;
}

void Posterior::draw_params(const Trial& trial, Random& random, Output params) const {
    for (Index i = n_coef() - 1; i >= 0; --i) {
        double total = trial.factor(n_coef(), i) + random.normal();
        for (Index j = i + 1; j < n_coef(); ++j) {
            total -= trial.factor(j, i) * params[j];
        }
        params[i] = total / trial.factor(i, i);
    }
    std::ranges::copy(trial.natural, params.begin() + n_coef());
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
