// The Kalman filter for autoregressive errors that are seen through noise of changing variance.
//
// Given the past, a residual is the error plus independent noise from the random coefficients.
// The filter of `statespace` gives the same likelihood. This one also takes dual numbers, and
// passes several series through one set of gains, as generalised least squares needs.
#pragma once

#include <algorithm>

#include "native/autoregression.hpp"
#include "native/dual.hpp"
#include "native/interrupt.hpp"

namespace skrca::rca {

// The usual order, at which the state's variance is one number. That is kept as a fraction, so
// that no step has to wait for the division of the step before.
template <class T>
void filter_first_order(MatrixView<T> series, std::span<T> variances,
                        std::span<const Flag> complete, const T noise_var, const T coef) {
    std::vector<T> means(series.rows());
    const T square = coef * coef;
    T top = noise_var;
    T bottom = 1.0 - square;
    for (Index t = 0; t < series.cols(); ++t) {
        if (complete[t] == 0) {
            top = noise_var * bottom + square * top;
            variances[t] = 1.0;
            for (Index row = 0; row < std::ssize(means); ++row) {
                series(row, t) = 0.0;
                means[row] *= coef;
            }
            continue;
        }
        const T added = variances[t];
        const T total = top + added * bottom;
        const T gain = coef * top / total;
        variances[t] = total / bottom;
        top = (noise_var + square * added) * top + noise_var * added * bottom;
        bottom = total;
        if (!(1e-20 < value_of(bottom) && value_of(bottom) < 1e20)) [[unlikely]] {
            top /= bottom;
            bottom = 1.0;
        }
        for (Index row = 0; row < std::ssize(means); ++row) {
            const T value = series(row, t);
            const T expected = means[row];
            series(row, t) = value - expected;
            means[row] = gain * value + (coef - gain) * expected;
        }
    }
}

// The sum of `coef[j] * state[j + 1]`.
template <class T>
T predict_error(const std::vector<T>& coef, std::span<T> state) {
    T total = coef[0] * state[1];
    for (Index j = 1; j < std::ssize(coef); ++j) {
        total += coef[j] * state[j + 1];
    }
    return total;
}

template <class T>
void filter_any_order(MatrixView<T> series, std::span<T> variances, std::span<const Flag> complete,
                      const T noise_var, std::span<const T> partials) {
    const Index order = std::ssize(partials);
    std::vector<T> coef(partials.begin(), partials.end());
    partials_to_coef(std::span<T>(coef));
    // Entry 0 of the state is the present error, and the others are the earlier ones.
    Matrix<T> means(series.rows(), order + 1);
    Matrix<T> cov(order + 1, order + 1);
    const std::vector<T> stationary = partials_to_autocovariances(partials);
    for (Index i = 0; i < order; ++i) {
        for (Index j = 0; j <= i; ++j) {
            cov(i + 1, j + 1) = cov(j + 1, i + 1) = noise_var * stationary[i - j];
        }
    }
    for (Index t = 0; t < series.cols(); ++t) {
        for (Index i = 1; i <= order; ++i) {
            cov(0, i) = cov(i, 0) = predict_error(coef, cov[i]);
        }
        cov(0, 0) = noise_var + predict_error(coef, cov[0]);
        const bool seen = complete[t] != 0;
        variances[t] = seen ? variances[t] + cov(0, 0) : T(1.0);
        const T precision = seen ? 1.0 / variances[t] : T(0.0);
        for (Index row = 0; row < series.rows(); ++row) {
            const std::span<T> mean = means[row];
            mean[0] = predict_error(coef, mean);
            series(row, t) = seen ? series(row, t) - mean[0] : T(0.0);
            const T weight = precision * series(row, t);
            for (Index i = order - 1; i >= 0; --i) {
                mean[i + 1] = mean[i] + cov(0, i) * weight;
            }
        }
        for (Index i = order - 1; i >= 0; --i) {
            const T gain = cov(0, i) * precision;
            for (Index j = i; j >= 0; --j) {
                cov(i + 1, j + 1) = cov(j + 1, i + 1) = cov(i, j) - gain * cov(0, j);
            }
        }
        if (t % 256 == 0) {
            poll_interrupt(256 * order * (order + series.rows()));
        }
    }
}

// Overwrites each row of `series` with its innovations, from the errors' stationary distribution.
//
// `variances` holds what the coefficients add on entry, and the innovations' variances on exit.
// `partials` are the errors' partial autocorrelations. If there are any, the state is carried
// across a step that is not complete, which gets innovation 0 and variance 1.
template <class T>
void filter_errors(MatrixView<T> series, std::span<T> variances, std::span<const Flag> complete,
                   const T noise_var, std::span<const T> partials) {
    if (partials.empty()) {
        for (T& variance : variances) {
            variance += noise_var;
        }
    } else if (partials.size() == 1) {
        filter_first_order(series, variances, complete, noise_var, partials[0]);
    } else {
        filter_any_order(series, variances, complete, noise_var, partials);
    }
    poll_interrupt(10 * std::ssize(series.flat()));
}

// The filter on plain numbers, compiled once for the processor's best instructions.
void whiten(MatrixView<double> series, Output variances, std::span<const Flag> complete,
            double noise_var, Values partials);

}  // namespace skrca::rca
