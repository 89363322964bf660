// The Kalman filter of drifting coefficients, which are seen through the lags that they multiply.
//
// A random walk starts diffuse, and is filtered exactly (Koopman, 1997): the covariance is a finite
// part plus an infinite multiple of a projection, whose rank falls by one at each diffuse step.
#pragma once

#include <algorithm>

#include "native/dual.hpp"
#include "native/interrupt.hpp"

namespace skrca::drifting {

// The filter's work grows as the cube of the number of lags. Python's own limit is lower.
inline constexpr Index kMaxLags = 100;

// The covariance of the coefficients, which does not depend on the series that is filtered.
template <class T>
class CoefCovariance {
   public:
    // `coef_var` is the stationary variance, or the step's if `persistence` is 1.
    CoefCovariance(std::span<const T> coef_var, const T& persistence)
        : finite(std::ssize(coef_var), std::ssize(coef_var)),
          diffuse(finite.rows(), finite.rows()),
          gain(coef_var.size()),
          decay_(persistence * persistence),
          step_var_(coef_var.begin(), coef_var.end()),
          with_value_(coef_var.size()),
          unknown_(coef_var.size()) {
        const bool is_walk = value_of(persistence) == 1;
        for (Index i = 0; i < size(); ++i) {
            finite(i, i) = coef_var[i];
            diffuse(i, i) = is_walk ? 1.0 : 0.0;
            if (!is_walk) {
                step_var_[i] *= 1.0 - decay_;
            }
        }
        n_diffuse = is_walk ? size() : 0;
    }

    Index size() const { return finite.rows(); }

    // Moves on by one step.
    void advance() {
        for (T& entry : finite.flat()) {
            entry *= decay_;
        }
        for (Index i = 0; i < size(); ++i) {
            finite(i, i) += step_var_[i];
        }
    }

    // Conditions on a value with these lags, and sets `gain` and `variance`. Returns false at a
    // diffuse step, which is not a term of the likelihood.
    bool observe(Values lags, const T& noise_var) {
        T added = 0.0;
        for (Index i = 0; i < size(); ++i) {
            with_value_[i] = finite(i, 0) * lags[0];
            for (Index j = 1; j < size(); ++j) {
                with_value_[i] += finite(i, j) * lags[j];
            }
            added += with_value_[i] * lags[i];
        }
        variance = value_of(added) < 0 ? noise_var : noise_var + added;  // negative by rounding
        if (n_diffuse > 0 && observe_diffuse(lags)) {
            return false;
        }
        for (Index i = 0; i < size(); ++i) {
            gain[i] = with_value_[i] / variance;
            for (Index j = 0; j <= i; ++j) {
                finite(j, i) = finite(i, j) -= gain[i] * with_value_[j];
            }
        }
        return true;
    }

    Matrix<T> finite;
    Matrix<> diffuse;
    Index n_diffuse = 0;  // the rank of `diffuse`
    std::vector<T> gain;
    T variance = 0.0;  // of the last value, given those before it

   private:
    // Does nothing and returns false if the lags lie in the directions that are known, but for a
    // part that is lost in their rounding or in the noise.
    bool observe_diffuse(Values lags) {
        double length = 0.0;
        double unknown_length = 0.0;
        for (Index i = 0; i < size(); ++i) {
            unknown_[i] = 0.0;
            for (Index j = 0; j < size(); ++j) {
                unknown_[i] += diffuse(i, j) * lags[j];
            }
            length += lags[i] * lags[i];
            unknown_length += unknown_[i] * unknown_[i];
        }
        if (!(unknown_length > 1e-12 * std::max(length, value_of(variance)))) {
            return false;
        }
        --n_diffuse;
        for (Index i = 0; i < size(); ++i) {
            gain[i] = unknown_[i] / unknown_length;
            for (Index j = 0; j <= i; ++j) {
                finite(j, i) = finite(i, j) +=
                    gain[i] * (gain[j] * variance - with_value_[j]) - with_value_[i] * gain[j];
                const double rest = diffuse(i, j) - value_of(gain[i]) * unknown_[j];
                diffuse(j, i) = diffuse(i, j) = n_diffuse > 0 ? rest : 0.0;
            }
        }
        return true;
    }

    T decay_;
    std::vector<T> step_var_;
    std::vector<T> with_value_;  // the coefficients' covariance with the value
    Vector unknown_;             // the lags' projection on the diffuse directions
};

}  // namespace skrca::drifting
