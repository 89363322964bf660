#include "volatility/garch/kernels/garch.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::garch {

void run_mean(const Mean& mean, Index first, Output values, Output errors, Output ahead) {
    const Index size = mean.size();
    const double intercept = mean.intercept;
    for (Index t = 0; t < std::ssize(values); ++t) {
        const double forecast = intercept + ahead[t];
        const double value = std::isnan(values[t]) ? forecast : values[t];
        const double error = t < first ? 0.0 : value - forecast;
        values[t] = value;
        errors[t] = error;
        for (Index lag = 0; lag < size; ++lag) {
            ahead[t + 1 + lag] += mean.ar[lag] * value + mean.ma[lag] * error;
        }
        if (size > 30) {
            poll_interrupt(2 * size);
        }
    }
}

News::News(std::span<const Flag> is_known)
    : rises(is_known.size()), falls(rises), known(rises), unknown(rises) {
    for (Index t = 0; t < std::ssize(is_known); ++t) {
        known[t] = is_known[t] != 0 ? 1.0 : 0.0;
        unknown[t] = 1 - known[t];
    }
}

void News::fill(Values errors, Values signs, Index power) {
    vectorised([errors, signs, is_squared = power == 2, up = Output(rises), down = Output(falls),
                mask = Values(known)] {
#pragma omp simd
        for (Index t = 0; t < std::ssize(mask); ++t) {
            const double error = errors[t] * mask[t];
            const double size = error * (is_squared ? error : std::copysign(1.0, signs[t]));
            up[t] = signs[t] < 0 ? 0.0 : size;
            down[t] = signs[t] < 0 ? size : 0.0;
        }
    });
}

void run_level(const Variance& variance, Index regime, Values in_gaps, const News& news,
               Output ahead) {
    const Index n_rows = std::ssize(news.known);
    const Index size = variance.size();
    const double omega = variance.omega[regime];
    for (Index lag = 0; lag < size; ++lag) {
        add_scaled(ahead.subspan(1 + lag).first(n_rows), variance.rise(regime, lag), news.rises);
        add_scaled(ahead.subspan(1 + lag).first(n_rows), variance.fall(regime, lag), news.falls);
        poll_interrupt(4 * n_rows);
    }
    vectorised([=, beta = variance.beta[regime], known = Values(news.known)] {
        // The first lag's term stays in a register, since the next row waits for it.
        double level = 0.0;
        double coef = 0.0;
        for (Index t = 0; t < n_rows; ++t) {
            level = (ahead[t] + omega) + coef * level;
            ahead[t] = level;
            const double* coefs = known[t] > 0 ? beta.data() : in_gaps.data();
            coef = coefs[0];
            for (Index lag = 1; lag < size; ++lag) {
                ahead[t + 1 + lag] += coefs[lag] * level;
            }
        }
        ahead[n_rows] += coef * level;
    });
}

Chain dense_chain(Matrix<> transition, Vector initial) {
    Matrix<Index> successors(transition.rows(), transition.rows());
    for (Index row = 0; row < successors.rows(); ++row) {
        std::iota(successors[row].begin(), successors[row].end(), 0);
    }
    Chain chain{std::move(successors), std::move(transition), std::move(initial)};
    chain.check();
    return chain;
}

}  // namespace skrca::garch
