// The Durbin-Levinson recursion between an autoregression's coefficients, its partial
// autocorrelations and its autocovariances. The templates also take dual numbers.
#pragma once

#include "native/arrays.hpp"

namespace skrca {

// One step: the coefficients of order `order` become those of the next, given its partial.
template <class T>
void raise_order(std::span<T> coef, Index order, T partial) {
    for (Index j = 0; j < (order + 1) / 2; ++j) {
        const T low = coef[j];
        const T high = coef[order - 1 - j];
        coef[j] = low - partial * high;
        coef[order - 1 - j] = high - partial * low;
    }
    coef[order] = partial;
}

// Overwrites partial autocorrelations with the coefficients.
template <class T>
void partials_to_coef(std::span<T> values) {
    for (Index order = 0; order < std::ssize(values); ++order) {
        raise_order(values, order, values[order]);
    }
}

// The autocovariances at lags 0 to p - 1 under unit noise, from p partial autocorrelations.
template <class T>
std::vector<T> partials_to_autocovariances(std::span<const T> partials) {
    std::vector<T> coef(partials.size());
    std::vector<T> covariances(partials.size());
    T variance = 1.0;  // of the error of the predictor that `coef` holds
    for (const T& partial : partials) {
        variance /= 1.0 - partial * partial;
    }
    for (Index lag = 0; lag < std::ssize(partials); ++lag) {
        covariances[lag] = lag == 0 ? variance : T(0.0);
        for (Index j = 0; j < lag; ++j) {
            covariances[lag] += coef[j] * covariances[lag - 1 - j];
        }
        raise_order(std::span<T>(coef), lag, partials[lag]);
    }
    return covariances;
}

// Overwrites coefficients with the partial autocorrelations, each held within `largest`. Returns
// whether all were strictly within it; for a `largest` of 1, whether the process is stationary.
bool coef_to_partials(Output values, double largest);

struct YuleWalker {
    Vector coef;
    Vector partials;
    // Of the predictor's error. It is not positive if the sequence is not positive definite.
    double variance = 0.0;
};

// Solves the Yule-Walker equations for the autocovariances at lags 0 to p.
YuleWalker durbin_levinson(Values covariances);

}  // namespace skrca
