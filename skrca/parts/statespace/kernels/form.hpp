// The state-space form, as in form.py, for K regimes, a state of size D and H hidden terms.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "parts/kernels/noise.hpp"

namespace skrca::statespace {

struct Mean {
    Matrix<> coef;               // (K, D)
    Vector intercept;            // (K)
    Matrix<> exog_coef;          // (K, n_exog)
    Matrix<> hidden_transition;  // (H, H)
    Vector hidden_gain;          // (H)
    Matrix<> hidden_cov;         // (H, H)
    Flags needed;                // (D - H)
};

struct Variance {
    Vector noise_var;   // (K)
    Matrix<> loadings;  // (rank, D)
    Vector offsets;     // (rank)
};

struct Regimes {
    Matrix<Index> successors;  // (K, J)
    Matrix<> transition;       // (K, J)
    Vector initial;            // (K)
    // These two are empty unless the exogenous row drives the transitions.
    Matrix<> exog_coef;  // (K * J, n_exog)
    Vector exog_origin;  // (n_exog)

    bool is_driven() const { return !exog_origin.empty(); }
};

struct StateSpace {
    Mean mean;
    Variance variance;
    NoiseShape noise;
    Regimes regimes;

    Index n_regimes() const { return mean.coef.rows(); }
    Index size() const { return mean.coef.cols(); }
    Index n_lags() const { return std::ssize(mean.needed); }
    Index n_hidden() const { return std::ssize(mean.hidden_gain); }
    Index n_exog() const { return mean.exog_coef.cols(); }

    // Throws unless every shape and index fits the others.
    void check() const {
        const Index count = n_regimes();
        require(count > 0 && std::ssize(mean.intercept) == count &&
                    mean.exog_coef.rows() == count && std::ssize(variance.noise_var) == count &&
                    std::ssize(regimes.initial) == count && regimes.successors.rows() == count,
                "Each part of a state-space form must have an entry for each regime.");
        require(n_lags() + n_hidden() == size() && variance.loadings.cols() == size() &&
                    mean.hidden_transition.has_shape(n_hidden(), n_hidden()) &&
                    mean.hidden_cov.has_shape(n_hidden(), n_hidden()),
                "The state must consist of the lags and the hidden terms.");
        require(std::ssize(variance.offsets) == variance.loadings.rows(),
                "Each row of the loadings must have its offset.");
        require(regimes.successors.cols() > 0 && all_below(regimes.successors.flat(), count) &&
                    regimes.transition.has_shape(count, regimes.successors.cols()),
                "Each regime must have successors among the regimes, with their probabilities.");
        require(!regimes.is_driven() ||
                    (std::ssize(regimes.exog_origin) == n_exog() &&
                     regimes.exog_coef.has_shape(count * regimes.successors.cols(), n_exog())),
                "Driven transitions must each have a coefficient for each exogenous term.");
    }
};

// The exogenous terms of some rows. A NaN stands for a random value with the given moments.
struct Inputs {
    MatrixView<> rows;     // (n, n_exog)
    MatrixView<> moments;  // (2, n_exog): means, then variances

    void check(const StateSpace& system, Index n_rows) const {
        require(rows.has_shape(n_rows, system.n_exog()) && moments.has_shape(2, system.n_exog()),
                "The exogenous terms do not match the rows and the coefficients.");
    }
};

// What the intercept and the exogenous terms of one row add in one regime.
struct InputEffect {
    double mean = 0.0;
    double variance = 0.0;
    bool complete = true;  // whether no term that matters is missing
};

inline InputEffect input_effect(const Mean& mean, Index regime, const Inputs& inputs, Index row) {
    InputEffect effect{.mean = mean.intercept[regime]};
    for (Index j = 0; j < inputs.rows.cols(); ++j) {
        const double coef = mean.exog_coef(regime, j);
        if (!std::isnan(inputs.rows(row, j))) {
            effect.mean += coef * inputs.rows(row, j);
        } else if (coef != 0) {
            effect.mean += coef * inputs.moments(0, j);
            effect.variance += coef * coef * inputs.moments(1, j);
            effect.complete = false;
        }
    }
    return effect;
}

// Stands for a probability of zero, so that a chain has one stationary distribution.
inline constexpr double kLeastProbability = 1e-50;

// The multinomial logit. Overwrites `shifts` with probabilities in proportion to
// `probabilities * exp(shifts)`.
inline void shift_odds(Values probabilities, Output shifts) {
    double largest = -kInfinity;
    for (Index j = 0; j < std::ssize(shifts); ++j) {
        largest = probabilities[j] > 0 ? std::max(largest, shifts[j]) : largest;
    }
    double total = 0.0;
    for (Index j = 0; j < std::ssize(shifts); ++j) {
        shifts[j] = probabilities[j] * (shifts[j] < largest ? std::exp(shifts[j] - largest) : 1.0);
        total += shifts[j];
    }
    for (double& share : shifts) {
        share = std::max(share / total, kLeastProbability);
    }
}

// Fills the probabilities (K, J) of the driven transitions into a row that has these terms.
inline void drive_transitions(const Regimes& regimes, Values terms, MatrixView<double> transition) {
    const Output shifts = transition.flat();
    std::ranges::fill(shifts, 0.0);
    for (Index term = 0; term < std::ssize(terms); ++term) {
        const double deviation = terms[term] - regimes.exog_origin[term];
        for (Index i = 0; i < std::ssize(shifts) && !std::isnan(deviation); ++i) {
            shifts[i] += regimes.exog_coef(i, term) * deviation;
        }
    }
    for (Index source = 0; source < transition.rows(); ++source) {
        shift_odds(regimes.transition[source], transition[source]);
    }
}

// The variance that the random coefficients add, given a known state.
inline double random_coef_variance(const Variance& variance, Values state) {
    double total = 0.0;
    for (Index r = 0; r < variance.loadings.rows(); ++r) {
        double exposure = variance.offsets[r];
        for (Index i = 0; i < std::ssize(state); ++i) {
            exposure += variance.loadings(r, i) * state[i];
        }
        total += exposure * exposure;
    }
    return total;
}

// `start` plus the part of the value's mean that comes from the state. Every kernel sums in this
// order, so that their means agree to the last bit.
inline double add_state_effect(double start, Values coef, Values state) {
    for (Index i = 0; i < std::ssize(coef); ++i) {
        start += coef[i] * state[i];
    }
    return start;
}

// Makes `value` the newest of some lags, and drops the oldest.
inline void push_lag(Output lags, double value) {
    for (double& lag : lags) {
        std::swap(lag, value);
    }
}

// Moves a known state on by one step, given the new value and its noise. `scratch` has size H.
inline void push_value(const Mean& mean, Output state, double value, double noise, Output scratch) {
    const Index n_lags = std::ssize(mean.needed);
    const Output hidden = state.subspan(n_lags);
    for (Index i = 0; i < std::ssize(hidden); ++i) {
        scratch[i] = add_state_effect(0.0, mean.hidden_transition[i], hidden);
    }
    for (Index i = 0; i < std::ssize(hidden); ++i) {
        hidden[i] = scratch[i] + mean.hidden_gain[i] * noise;
    }
    push_lag(state.first(n_lags), value);
}

}  // namespace skrca::statespace
