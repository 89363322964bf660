// What the likelihood, the filter and the paths need of a recursion for the variance.
//
// A recursion runs on a level, which is some function of the variance, and knows nothing of the
// mean or the chain. Its state holds what the rows so far add to each of the coming levels.
#pragma once

#include "native/arrays.hpp"

namespace skrca::garch {

// The errors of the mean at n rows.
struct RowErrors {
    Vector known;    // 1 where the error is known, else 0
    Vector counted;  // 1 where it is also a term of the likelihood
    Vector values;   // 0 where it is unknown
    Vector signs;    // 1 or -1, and 0 where it is unknown. A magnitude is `value * sign`.
    double n_terms = 0.0;

    RowErrors(const Flags& is_known, const Flags& is_counted);
    Index size() const { return std::ssize(known); }
    void fill(Values errors, bool keep_signs = false);
};

// One regime's parameters.
struct RegimeParams {
    Values params;
    Values shape;          // of the noise: see noise.hpp
    bool is_alone = true;  // whether it is the only regime
};

// The log-likelihood's derivatives, to which a reverse pass adds.
struct RegimeSlopes {
    Output params;
    Output shape;
    Output errors;
};

// It holds only settings, so regimes and threads share one. `levels` has `state_size()` more
// entries than there are rows.
class VarianceRecursion {
   public:
    VarianceRecursion() = default;
    VarianceRecursion(const VarianceRecursion&) = default;
    VarianceRecursion(VarianceRecursion&&) = default;
    VarianceRecursion& operator=(const VarianceRecursion&) = default;
    VarianceRecursion& operator=(VarianceRecursion&&) = default;
    virtual ~VarianceRecursion() = default;

    // Of one regime.
    virtual Index n_params() const = 0;
    virtual Index state_size() const = 0;

    // Fills the state before the first row of a sample.
    virtual void start(Values params, const RowErrors& errors, Output state) const = 0;
    // Fills each row's variance. `levels` starts as the state followed by zeros, and ends as each
    // row's level, then the state.
    virtual void filter(const RegimeParams& regime, const RowErrors& errors, Output levels,
                        Output variances) const = 0;
    // `start` and `filter` in reverse. `by_levels` starts as the derivatives by the variances
    // followed by zeros, and is overwritten.
    virtual void reverse(const RegimeParams& regime, const RowErrors& errors, Values levels,
                         Output by_levels, const RegimeSlopes& by) const = 0;

    // The variance of the row that follows a state.
    virtual double variance(Values params, Values state) const = 0;
    // Moves a state on by one known error.
    virtual void step(Values params, double error, Output state) const = 0;
};

// Drops a state's first entry, and adds `term(lag)` to each of those that follow.
template <class Term>
void shift(Output state, const Term& term) {
    const Index size = std::ssize(state);
    for (Index lag = 0; lag < size; ++lag) {
        state[lag] = (lag + 1 < size ? state[lag + 1] : 0.0) + term(lag);
    }
}

}  // namespace skrca::garch
