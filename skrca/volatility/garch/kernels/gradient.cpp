// The passes of garch_likelihood.cpp in reverse. `by_x` is the log-likelihood's derivative by x.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"
#include "volatility/garch/kernels/likelihood.hpp"

namespace skrca::garch {
namespace {

double sum(Values values) {
    return vectorised(
        [=] { return sum_of(std::ssize(values), [=](Index i) { return values[i]; }); });
}

}  // namespace

// By Fisher's identity, the other derivatives are each regime's own, weighted by its probability
// given all the rows.
void GarchLikelihood::reverse_regimes(Output by_own) {
    const Index n_regimes = variance_.n_regimes();
    const MatrixView<double> by_transition(&by_own[n_regimes * n_each_], n_regimes, n_regimes);
    Vector by_initial(n_regimes, 1.0);
    skrca::smooth(chain_, densities_, n_rows_, by_initial, weights_, by_transition);
    const double total = dot(by_initial, chain_.initial);
    for (double& value : by_initial) {
        value = value / total - 1;
    }
    Matrix<> reduced = chain_.transition;
    reduce_states(reduced, chain_.initial);
    solve_poisson_equation(reduced, by_initial);
    for (Index k = 0; k < n_regimes; ++k) {
        add_scaled(by_transition[k], chain_.initial[k], by_initial);
        std::ranges::transform(weights_[k], counted_, weights_[k].begin(), std::multiplies());
    }
}

// Sets `by_levels_` to the densities' derivatives, and adds to `by_errors_` and `by_shape`.
void GarchLikelihood::reverse_scores(Index regime, Shape<double>& by_shape) {
    std::ranges::fill(Output(by_levels_).last(variance_.size()), 0.0);
    vectorised([&by_shape, shape = shape_, is_squared = variance_.power == 2,
                errors = Values(errors_).last(n_rows_), weights = weights_[regime],
                precisions = precisions_[regime], pulls = pulls_[regime],
                by_errors = Output(by_errors_), by_levels = Output(by_levels_)] {
        const double left = 1 / (1 - shape.skew);
        const double right = -1 / (1 + shape.skew);
        double by_shift = 0.0;
        double by_slope = 0.0;
        double by_skew = 0.0;
#pragma omp simd reduction(+ : by_shift, by_slope, by_skew)
        for (Index t = 0; t < std::ssize(errors); ++t) {
            const double precision = precisions[t];
            const double score = errors[t] * precision;
            const double moved = shape.slope * score + shape.shift;
            const double pull = weights[t] * pulls[t];
            by_shift += pull;
            by_slope += pull * score;
            by_skew += pull * moved * (moved < 0 ? left : right);
            by_errors[t] += pull * shape.slope * precision;
            by_levels[t] = -(weights[t] + pull * shape.slope * score) *
                           (is_squared ? 0.5 * precision * precision : precision);
        }
        by_shape.shift += by_shift;
        by_shape.slope += by_slope;
        by_shape.skew += by_skew;
    });
    if (specification_.n_shapes > 0) {
        by_shape.weight -= variance_.n_regimes() > 1 ? dot(weights_[regime], log_kernels_[regime])
                                                     : sum_of_logs(kernels_[regime]);
    }
}

// Adds to `by_rises_` and `by_falls_`, and returns the derivative by the pre-sample level.
double GarchLikelihood::reverse_levels(Index regime, Output by_own, Output by_in_gaps) {
    const Index size = variance_.size();
    vectorised([size, by_levels = Output(by_levels_), known = Values(news_.known),
                beta = variance_.beta[regime], in_gaps = in_gaps_[regime]] {
        double later = 0.0;
        for (Index t = std::ssize(known) - 1; t >= 0; --t) {
            const double* coefs = known[t] > 0 ? beta.data() : in_gaps.data();
            double own = by_levels[t];
            for (Index lag = 1; lag < size; ++lag) {
                own += coefs[lag] * by_levels[t + 1 + lag];
            }
            by_levels[t] = later = own + coefs[0] * later;
        }
    });
    const Output by_regime = by_own.subspan(regime * n_each_, n_each_);
    const Index n_alphas = specification_.n_alphas;
    const Index falls = specification_.asymmetric ? 1 + n_alphas : 1;
    by_regime[0] = sum(by_levels_);
    double by_presample = 0.0;
    double by_state = 0.0;
    for (Index lag = 0; lag < size; ++lag) {
        const Values later = Values(by_levels_).subspan(1 + lag);
        const double rise = variance_.rise(regime, lag);
        const double fall = variance_.fall(regime, lag);
        by_state += by_levels_[lag];
        by_presample += by_state * (0.5 * (rise + fall) + variance_.beta(regime, lag));
        if (lag < n_alphas) {
            by_regime[1 + lag] += dot(news_.rises, later) + 0.5 * presample_ * by_state;
            by_regime[falls + lag] += dot(news_.falls, later) + 0.5 * presample_ * by_state;
            add_scaled(by_rises_, rise, later);
            add_scaled(by_falls_, fall, later);
        }
        if (lag < specification_.n_betas) {
            by_regime[falls + n_alphas + lag] =
                weighted_dot(news_.known, levels_[regime], later) + presample_ * by_state;
        }
        by_in_gaps[lag] = weighted_dot(news_.unknown, levels_[regime], later);
    }
    return by_presample;
}

void GarchLikelihood::reverse_errors(Values params, Output gradient) {
    const Index size = mean_.size();
    if (size == 0 && n_mean_ == 1) {
        gradient[0] = -sum(by_errors_);
        return;
    }
    const Output by_ahead = mean_ahead_;
    std::ranges::fill(by_ahead, 0.0);
    Vector by_values(filled_.size());
    for (Index t = std::ssize(filled_) - 1; t >= 0; --t) {
        double by_value = 0.0;
        double by_error = t < first_ ? 0.0 : by_errors_[t - first_];
        for (Index lag = 0; lag < size; ++lag) {
            by_value += mean_.ar[lag] * by_ahead[t + 1 + lag];
            by_error += mean_.ma[lag] * by_ahead[t + 1 + lag];
        }
        if (std::isnan(sample_.values[t])) {
            by_ahead[t] = by_value;
        } else {
            by_ahead[t] = t < first_ ? 0.0 : -by_error;
            by_values[t] = by_value - by_ahead[t];
        }
        if (size > 30) {
            poll_interrupt(2 * size);
        }
    }
    gradient[0] = sum(by_ahead);
    for (Index k = 0; k < sample_.regressors.rows(); ++k) {
        gradient[1 + factors_.n_coef + k] = -dot(by_values, sample_.regressors[k]);
    }
    arima::Step by_step;
    by_step.clear(size + 1);
    const Vector& differencing = specification_.differencing;
    for (const Index lag : factors_.ar_lags) {
        for (Index i = 0; i < std::ssize(differencing); ++i) {
            if (differencing[i] != 0) {
                by_step.ar[lag - 1] += differencing[i] * dot(filled_, by_ahead.subspan(lag + i));
                poll_interrupt(n_rows_);
            }
        }
    }
    for (const Index lag : factors_.ma_lags) {
        by_step.shock[lag] = dot(errors_, by_ahead.subspan(lag));
    }
    arima::reverse_multiply(factors_, params.subspan(1, factors_.n_coef), by_step,
                            gradient.subspan(1, factors_.n_coef));
}

double GarchLikelihood::loglik(Values params, Output gradient) {
    const double result = value(params);
    std::ranges::fill(gradient, 0.0);
    if (!std::isfinite(result)) {
        return -kInfinity;
    }
    const Output by_own = gradient.subspan(n_mean_);
    const Index n_regimes = variance_.n_regimes();
    if (n_regimes > 1) {
        reverse_regimes(by_own);
    }
    for (Vector* own : {&by_errors_, &by_rises_, &by_falls_}) {
        std::ranges::fill(*own, 0.0);
    }
    Shape<double> by_shape{.constant = n_terms_, .slope = 0.0};
    Matrix<> by_in_gaps(n_regimes, variance_.size());
    double by_presample = 0.0;
    for (Index regime = 0; regime < n_regimes; ++regime) {
        reverse_scores(regime, by_shape);
        by_presample += reverse_levels(regime, by_own, by_in_gaps[regime]);
    }
    vectorised([by_term = by_presample / n_terms_, signs = signs(),
                is_squared = variance_.power == 2, errors = Values(errors_).last(n_rows_),
                by_errors = Output(by_errors_), by_rises = Values(by_rises_),
                by_falls = Values(by_falls_), counted = Values(counted_),
                known = Values(news_.known)] {
#pragma omp simd
        for (Index t = 0; t < std::ssize(errors); ++t) {
            const double error = errors[t];
            const double by_rise = by_rises[t];
            const double by_fall = by_falls[t];
            const double by_size = by_term * counted[t] + (signs[t] < 0 ? by_fall : by_rise);
            by_errors[t] +=
                known[t] * by_size * (is_squared ? 2 * error : std::copysign(1.0, signs[t]));
        }
    });
    reverse_errors(params, gradient);

    if (specification_.n_shapes > 0) {
        by_shape.width =
            (shape_.slope * by_shape.slope + shape_.shift * by_shape.shift) / (2 * shape_.width);
    }
    using Number = Dual<4>;
    const auto linearised = [&](std::span<const Number> own) {
        const Shape<Number> at = shape(own);
        Number total = by_shape.constant * at.constant + by_shape.slope * at.slope +
                       by_shape.shift * at.shift + by_shape.skew * at.skew +
                       by_shape.weight * at.weight + by_shape.width * at.width;
        for (Index regime = 0; regime < n_regimes; ++regime) {
            if (dot(by_in_gaps[regime], by_in_gaps[regime]) > 0) {
                const std::vector<Number> coefs = in_gaps(own, regime);
                total = std::inner_product(coefs.begin(), coefs.end(), by_in_gaps[regime].begin(),
                                           total);
                poll_interrupt(1'000);
            }
        }
        return total;
    };
    Vector rest(by_own.size());
    differentiate(linearised, params.subspan(n_mean_), rest);
    add_scaled(by_own, 1.0, rest);
    return result;
}

}  // namespace skrca::garch
