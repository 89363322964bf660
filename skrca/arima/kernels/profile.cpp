#include "arima/kernels/profile.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

Coordinates coordinates_of(const Factors& factors) {
    std::vector<Block> blocks;
    for (const Factor& factor : factors.each) {
        Block& block = blocks.emplace_back();
        block.positions.resize(factor.size());
        std::iota(block.positions.begin(), block.positions.end(), factor.first);
        if (factor.is_complete()) {
            block.transform =
                factor.sign > 0 ? Transform::kAutoregression : Transform::kMovingAverage;
            block.upper = kRadius;
        }
    }
    return {Vector(factors.n_coef), std::move(blocks)};
}

}  // namespace

ProfileLikelihood::ProfileLikelihood(DifferencedSample sample, const Orders& orders)
    : innovations(std::move(sample), orders),
      coordinates(coordinates_of(factors())),
      coef(size()),
      regression(innovations.sample.n_regressors()),
      gram_(std::ssize(regression), std::ssize(regression)),
      by_errors_(innovations.weights.size()),
      by_coef_(size()) {}

double ProfileLikelihood::value(Values point) {
    if (!coordinates.to_params(point, coef) || !innovations.filter(coef)) {
        return -kInfinity;
    }
    const Values weights = innovations.weights;
    const Values errors = innovations.errors();
    for (Index i = 0; i < gram_.rows(); ++i) {
        regression[i] = weighted_dot(weights, innovations.columns[i], errors);
        for (Index j = 0; j <= i; ++j) {
            gram_(i, j) = weighted_dot(weights, innovations.columns[i], innovations.columns[j]);
        }
        poll_interrupt((i + 1) * std::ssize(errors));
    }
    cholesky(gram_);
    cholesky_solve(gram_, regression);
    innovations.subtract(regression);
    const double squares = weighted_dot(weights, errors, errors);
    noise_var = std::max(innovations.sample.floor_var, squares / innovations.n_obs);
    return innovations.log_jacobian -
           0.5 * (innovations.n_obs * (kLog2Pi + std::log(noise_var)) + squares / noise_var);
}

double ProfileLikelihood::evaluate(Values point, Output gradient) {
    double loglik = value(point);
    if (loglik == -kInfinity) {
        return loglik;
    }
    vectorised([by_errors = Output(by_errors_), weights = Values(innovations.weights),
                errors = innovations.errors(), precision = 1 / noise_var] {
#pragma omp simd
        for (Index t = 0; t < std::ssize(errors); ++t) {
            by_errors[t] = -precision * weights[t] * errors[t];
        }
    });
    innovations.reverse(coef, by_errors_, by_coef_);
    for (const Factor& factor : factors().each) {
        if (barrier_ > 0 && !factor.is_complete()) {
            loglik += barrier_ * log_unexplained_share(factor, coef, barrier_, by_coef_);
        }
    }
    coordinates.pull_back(point, by_coef_, gradient);
    return loglik;
}

// The curvature is about n in each coordinate, which saves measuring it. These runs are not ranked
// before they advance, so the first pass is left to BFGS.
void ProfileLikelihood::begin(Run& run, Index /*max_iter*/) {
    run.value = std::numeric_limits<double>::lowest();
    run.inverse_curvature = Matrix<>(size(), size());
    for (Index i = 0; i < size(); ++i) {
        run.inverse_curvature(i, i) = 1 / static_cast<double>(by_errors_.size());
    }
}

// BFGS stops where it first meets the edge of an incomplete factor's region. A logarithmic barrier
// that is lowered in stages lets it move along that edge.
void ProfileLikelihood::advance(Run& run, Stopping stopping) {
    bfgs(*this, run, stopping);
    const auto is_at_edge = [&](const Factor& factor) {
        return !factor.is_complete() && unexplained_share(factor, run.point) < 1e-3;
    };
    if (std::ranges::none_of(factors().each, is_at_edge)) {
        return;
    }
    Run inside = run;
    for (const Factor& factor : factors().each) {
        for (Index i = 0; i < factor.size() && !factor.is_complete(); ++i) {
            inside.point[factor.first + i] *= std::pow(0.99, factor.lags[i]);
        }
    }
    begin(inside, stopping.max_iter);
    for (const double barrier : {1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 0.0}) {
        barrier_ = barrier;
        inside.n_iter = 0;
        bfgs(*this, inside, stopping);
    }
    if (inside.value > run.value) {
        inside.n_iter = run.n_iter;
        run = std::move(inside);
    }
}

}  // namespace skrca::arima
