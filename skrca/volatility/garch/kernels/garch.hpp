// The recursions of GARCH: the model is described in garch/process.py.
//
// Each row adds its effect to the rows that follow it, in an array called `ahead`. So the state
// before a row is the part of that array from the row on.
#pragma once

#include <numbers>

#include "native/arrays.hpp"
#include "parts/kernels/chain.hpp"
#include "parts/kernels/noise.hpp"

namespace skrca::garch {

// An ARMA whose autoregression includes the differencing. Both vectors have the same length.
struct Mean {
    Vector ar;
    Vector ma;
    double intercept = 0.0;

    Index size() const { return std::ssize(ar); }
    void check() const {
        require(ma.size() == ar.size() && size() <= 2'000,
                "The polynomials differ in length, or are too long.");
    }
};

// The recursions of the level, which is the standard deviation to `power`. The matrices have a row
// for each regime and a column for each lag.
struct Variance {
    Vector omega;
    Matrix<> rise;  // multiplies a positive error to the power
    Matrix<> fall;  // and the magnitude of a negative one
    Matrix<> beta;
    Index power = 2;

    Index n_regimes() const { return std::ssize(omega); }
    Index size() const { return beta.cols(); }
    void check() const {
        require(n_regimes() > 0 && size() > 0 && beta.rows() == n_regimes() &&
                    rise.has_shape(n_regimes(), size()) && fall.has_shape(n_regimes(), size()),
                "Each regime must have the same lags, and at least one.");
        require(power == 1 || power == 2, "The power must be 1 or 2.");
    }
};

// Fills the errors of `values`, and replaces each NaN by its forecast. A missing row, and any
// before `first`, has the error 0. `ahead` is `mean.size()` longer than the values. It starts as
// the state followed by zeros, and ends as each row's forecast less the intercept, then the state.
void run_mean(const Mean& mean, Index first, Output values, Output errors, Output ahead);

// What each row passes on to the levels after it.
struct News {
    Vector rises;    // the positive errors to the power; 0 in any other row
    Vector falls;    // the same for the magnitudes of the negative ones
    Vector known;    // 1 where the error is known, else 0
    Vector unknown;  // 1 - known

    explicit News(std::span<const Flag> is_known);
    // An error counts as negative if its entry in `signs` is.
    void fill(Values errors, Values signs, Index power);
};

// Where an error is unknown, its expectation stands in, so the level alone is passed on. These are
// its coefficients. `mean_size` is the expectation of the noise's magnitude to the power.
//
// One of several regimes may be explosive by itself, since it does not last. Its coefficients are
// then lowered until they sum to 1.
template <class T>
std::vector<T> gap_coefficients(std::span<const T> rise, std::span<const T> fall,
                                std::span<const T> beta, const T& mean_size, bool is_alone) {
    std::vector<T> result(beta.size());
    T news = 0.0;
    T room = 1.0;
    for (Index lag = 0; lag < std::ssize(beta); ++lag) {
        result[lag] = 0.5 * mean_size * (rise[lag] + fall[lag]);
        news += result[lag];
        room -= beta[lag];
    }
    T share = 1.0;
    if (!is_alone && news > room) {
        share = room > 0.0 ? room / news : T(0.0);
    }
    for (Index lag = 0; lag < std::ssize(beta); ++lag) {
        result[lag] = beta[lag] + share * result[lag];
    }
    return result;
}

// The expectation of the magnitude, to the power, of Student's t with unit variance. It is the
// normal if `inverse_dof` is 0.
template <class T>
T mean_size(const T& inverse_dof, Index power) {
    if (power == 2) {
        return 1.0;
    }
    if (!(inverse_dof > 0.0)) {
        return std::numbers::sqrt2 * std::numbers::inv_sqrtpi;
    }
    const T dof = 1.0 / inverse_dof;
    return 2.0 * exp(student_constant(dof)) * (dof - 2.0) / (dof - 1.0);
}

// One regime's levels. `ahead` is `variance.size()` longer than the news. It starts as the state
// followed by zeros, and ends as the levels, then the state.
void run_level(const Variance& variance, Index regime, Values in_gaps, const News& news,
               Output ahead);

// The chain in which each regime can follow each.
Chain dense_chain(Matrix<> transition, Vector initial);

}  // namespace skrca::garch
