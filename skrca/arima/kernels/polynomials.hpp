// The AR and MA polynomials, each the product of an ordinary and a seasonal factor.
#pragma once

#include <array>
#include <numeric>

#include "native/arrays.hpp"

namespace skrca::arima {

inline constexpr Index kMaxDegree = 1'000;

// The lags of each factor, in increasing order. Seasonal lags count in seasons.
struct Orders {
    Indices ar;
    Indices ma;
    Indices seasonal_ar;
    Indices seasonal_ma;
    Index period = 1;
};

// One factor, and its place in a vector of all the coefficients.
struct Factor {
    Indices lags;
    Index first = 0;
    // The factor is 1 - sign * (the sum of its terms).
    double sign = 1.0;

    Index size() const { return std::ssize(lags); }
    Index degree() const { return lags.empty() ? 0 : lags.back(); }
    // Whether the lags are k, 2k, 3k and so on, which partial autocorrelations can describe.
    bool is_complete() const;
    // An AR factor's value at 1.
    double at_one(Values coef) const {
        return 1 - std::accumulate(coef.begin() + first, coef.begin() + first + size(), 0.0);
    }
};

// The factors in the order of `Orders`. Factor i + 2 is the seasonal partner of factor i.
struct Factors {
    explicit Factors(const Orders& orders);

    std::array<Factor, 4> each;
    Index period = 1;
    Index n_coef = 0;
    // The lags at which each whole polynomial can be other than zero.
    Indices ar_lags;
    Indices ma_lags;

    bool is_seasonal() const { return each[2].first < n_coef; }
    Index ar_degree() const { return ar_lags.empty() ? 0 : ar_lags.back(); }
    Index ma_degree() const { return ma_lags.empty() ? 0 : ma_lags.back(); }
    // The intercept is this times the mean.
    double ar_at_one(Values coef) const { return each[0].at_one(coef) * each[2].at_one(coef); }
};

// A step of Harvey's state, whose first entry, the head, is the series' value:
//
//     state[i] = ar[i] * state[0] + state[i + 1] + shock[i] * noise,    shock = (1, ma...)
//
// Both vectors end in an extra zero, for the step to shift in. A gradient has the same form.
struct Step {
    Vector ar;
    Vector shock;

    Index size() const { return std::ssize(ar) - 1; }
    void clear(Index size) {
        ar.assign(size + 1, 0.0);
        shock.assign(size + 1, 0.0);
    }
};

// Multiplies the factors out.
void multiply(const Factors& factors, Values coef, Step& step);
// Turns derivatives by the result of `multiply` into derivatives by the coefficients.
void reverse_multiply(const Factors& factors, Values coef, const Step& by_step, Output by_coef);

// The share of its variance that an autoregression with this factor leaves to the noise. It is
// positive only if the roots are outside the unit circle.
double unexplained_share(const Factor& factor, Values coef);
// The logarithm of a positive share. Adds `weight` times its derivatives to `by_coef`.
double log_unexplained_share(const Factor& factor, Values coef, double weight, Output by_coef);

}  // namespace skrca::arima
