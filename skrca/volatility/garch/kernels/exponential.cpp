#include "volatility/garch/kernels/exponential.hpp"

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"
#include "parts/kernels/noise.hpp"

namespace skrca::garch {
namespace {

constexpr double kNormalMagnitude = std::numbers::sqrt2 * std::numbers::inv_sqrtpi;

double limited(double score) { return std::clamp(score, -kLargestScore, kLargestScore); }

double mean_square(const RowErrors& errors) {
    return weighted_dot(errors.counted, errors.values, errors.values) / errors.n_terms + 1e-300;
}

}  // namespace

ExponentialRecursion::ExponentialRecursion(Index n_alphas, Index n_betas, bool asymmetric)
    : n_alphas_(n_alphas), n_gammas_(asymmetric ? n_alphas : 0), n_betas_(n_betas) {
    require(1 <= n_alphas && 0 <= n_betas && state_size() <= 100, "An order is out of range.");
}

double ExponentialRecursion::term(Values params, Index lag, double magnitude, double score,
                                  double level) const {
    return (lag < n_betas_ ? params.last(n_betas_)[lag] * level : 0.0) +
           (lag < n_gammas_ ? params[1 + n_alphas_ + lag] * score : 0.0) +
           (lag < n_alphas_ ? params[1 + lag] * (magnitude - kNormalMagnitude) : 0.0);
}

void ExponentialRecursion::start(Values params, const RowErrors& errors, Output state) const {
    const double level = log(mean_square(errors));
    double total = 0.0;
    for (Index lag = state_size() - 1; lag >= 0; --lag) {
        state[lag] = total += term(params, lag, kNormalMagnitude, 0.0, level);
    }
}

// Where an error is unknown, the expected magnitude of its score stands in. Each row waits for the
// last one's score, so all that does not depend on it is found first.
void ExponentialRecursion::filter(const RegimeParams& regime, const RowErrors& errors,
                                  Output levels, Output variances) const {
    const double in_gap = mean_magnitude(regime.shape);
    for (Index t = 0; t < errors.size(); ++t) {
        const double level = levels[t] += regime.params[0];
        const double scale = exp(-0.5 * level);
        const double score = limited(errors.values[t] * scale);
        const double sign = errors.known[t] * errors.signs[t];
        variances[t] = 1 / (scale * scale);
        for (Index lag = 0; lag < state_size(); ++lag) {
            const double rest = term(regime.params, lag, in_gap * (1 - errors.known[t]), 0, level);
            const double slope = term(regime.params, lag, kNormalMagnitude + sign, 1, 0);
            levels[t + 1 + lag] = levels[t + 1 + lag] + rest + slope * score;
        }
    }
    poll_interrupt(30 * state_size() * errors.size());
}

void ExponentialRecursion::reverse(const RegimeParams& regime, const RowErrors& errors,
                                   Values levels, Output by_levels, const RegimeSlopes& by) const {
    std::array<double, 2> by_shape{};
    const auto expected = [](std::span<const Dual<4>> shape) { return mean_magnitude(shape); };
    const double in_gap = differentiate(expected, regime.shape, by_shape);
    const Index first_beta = n_params() - n_betas_;
    // Adds to the slopes of `count` coefficients of a value, and returns the slope by the value.
    const auto pull_back = [&](Index t, Index first, Index count, double value) {
        double total = 0.0;
        for (Index lag = 0; lag < count; ++lag) {
            by.params[first + lag] += by_levels[t + 1 + lag] * value;
            total += by_levels[t + 1 + lag] * regime.params[first + lag];
        }
        return total;
    };
    Vector scales(errors.size());
    widely_vectorised([levels, scales = Output(scales)] {
#pragma omp simd
        for (Index t = 0; t < std::ssize(scales); ++t) {
            scales[t] = vector_exp(-0.5 * levels[t]);
        }
    });
    double by_in_gap = 0.0;
    for (Index t = errors.size() - 1; t >= 0; --t) {
        const double scale = scales[t];
        const double score = limited(errors.values[t] * scale);
        const double magnitude = errors.known[t] > 0 ? score * errors.signs[t] : in_gap;
        const double by_magnitude = pull_back(t, 1, n_alphas_, magnitude - kNormalMagnitude);
        double by_score = pull_back(t, 1 + n_alphas_, n_gammas_, score) * errors.known[t];
        by_score = abs(score) < kLargestScore ? by_score + by_magnitude * errors.signs[t] : 0.0;
        by_in_gap += by_magnitude * (1 - errors.known[t]);
        by.errors[t] += by_score * scale;
        by_levels[t] = by_levels[t] / (scale * scale) - 0.5 * by_score * score +
                       pull_back(t, first_beta, n_betas_, levels[t]);
        by.params[0] += by_levels[t];
    }
    add_scaled(by.shape, by_in_gap, by_shape);

    const double square = mean_square(errors);
    double by_start = 0.0;
    for (Index lag = 0; lag < n_betas_; ++lag) {
        by_start += pull_back(-1, first_beta + lag, n_betas_ - lag, log(square));
    }
    for (Index t = 0; t < errors.size(); ++t) {
        by.errors[t] +=
            2 * by_start / (errors.n_terms * square) * errors.counted[t] * errors.values[t];
    }
}

double ExponentialRecursion::variance(Values params, Values state) const {
    return exp(params[0] + state[0]);
}

void ExponentialRecursion::step(Values params, double error, Output state) const {
    const double level = params[0] + state[0];
    const double score = limited(error * exp(-0.5 * level));
    shift(state, [&](Index lag) { return term(params, lag, abs(score), score, level); });
}

}  // namespace skrca::garch
