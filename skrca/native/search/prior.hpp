// The prior against explosive models, which a search subtracts from every log-likelihood.
//
// It is flat wherever forecasts spread no faster than about those of a random walk, so there the
// estimates are exactly those of maximum likelihood. base/estimation/prior.py has the formula.
#pragma once

#include "native/arrays.hpp"

namespace skrca {

// A random walk's variance doubles with the horizon. Up to this factor there is no penalty.
inline constexpr double kTolerated = 4.0;

// An autoregression of some order in K regimes, as a function of a model's parameters. Its entries
// are the coefficients (K, order), the transition matrix (S, K), and if they are random the
// coefficients' covariance (order, order). S is 1 if the regimes are drawn independently, else K.
struct Dynamics {
    Index n_regimes = 0;
    Index n_states = 0;
    Index order = 0;
    Vector constants;  // of each entry
    // Each term adds its slope times a factor to an entry. The factor is of one of three kinds: a
    // parameter, its square root, or the parameter times the square of the first entry.
    Matrix<Index> terms;  // (T, 3): the entry, the parameter, and the kind
    Vector slopes;        // (T)
    double weight = 0.0;  // of the penalty on growth
};

class Prior {
   public:
    Prior() = default;
    // Each row of `limits` is a constant and then slopes. Where its value is positive, the penalty
    // gains the square of that.
    Prior(Index n_params, Dynamics dynamics, Matrix<> limits);

    // Minus the log density. Its derivatives are subtracted from `gradient`, unless that is empty.
    double penalty(Values params, Output gradient = {});
    // The logarithm of the factor by which a forecast's variance grows when its horizon doubles.
    // It is 0 for a model that is plainly stationary.
    double log_growth(Values params);

   private:
    MatrixView<> coef() const;
    MatrixView<> transition() const;
    Values coef_cov() const;
    bool is_contraction() const;
    void arrive(Index step, Index regime);
    double growth_of_entries();
    void pull_back_growth(double factor);

    Dynamics dynamics_;
    Matrix<> limits_;
    Vector entries_;
    Vector by_entries_;
    // At each step and in each state, the second moments of the lags. They are divided by that
    // step's entry of `divisors_`, and by the earlier ones.
    Matrix<> moments_;
    Vector divisors_;
    Vector arriving_;  // (order * order): the moments that one regime is entered with
    Vector product_;   // (order): those times its coefficients
};

}  // namespace skrca
