// How the parameters of K regimes determine S hidden states, each a regression on m regressors.
//
// The parameters are the centre if there is one, the coefficients, the variances, the tail if the
// noise is Student's t, the slopes of any inputs that drive the transitions (see driven.hpp), and
// then one row of weights or the rows of a transition matrix.
//
// The tail is 1 / dof, and with one a "variance" is the t's squared scale. The likelihood is much
// nearer to a quadratic in those, and the floor on a scale bounds the density whatever the tail.
#pragma once

#include "parts/kernels/histories.hpp"

namespace skrca::switching {

// As `Constraints.model` in constraints.py.
struct Model {
    // Each term adds sign * params[a] * params[b] to a coefficient, where position -1 stands for 1.
    Matrix<Index> terms;  // (T, 4): state, regressor, a, b; in order of state
    Vector signs;         // (T)
    // The position of each regime's coefficients among the parameters; -1 if they are fixed.
    Matrix<Index> slots;       // (K, m)
    Matrix<Index> histories;   // (S, depth): the regimes that a state stands for, newest first
    Matrix<Index> successors;  // (S, K), or (S, 0) for an independent mixture
    // Coefficients that sum to 1. The terms express the first by the others.
    Indices unit_sum;
    Index n_lags = 0;
    Index n_coef = 0;  // with the centre
    bool has_center = false;
    bool shared_variance = false;
    bool fixed_transition = false;
    bool has_tail = false;
    Index n_inputs = 0;

    Index n_regimes() const { return slots.rows(); }
    Index n_states() const { return histories.rows(); }
    Index width() const { return slots.cols(); }
    bool is_markov() const { return successors.cols() > 0; }
    // Whether the passes are those of histories.hpp.
    bool uses_histories() const { return n_inputs > 0 || histories.cols() > 1; }
    Index n_variances() const { return shared_variance ? 1 : n_regimes(); }
    Index n_probability_rows() const { return is_markov() ? n_regimes() : 1; }
    Index tail_at() const { return n_coef + n_variances(); }
    Index first_slope() const { return tail_at() + (has_tail ? 1 : 0); }
    Index n_slopes() const { return n_inputs * n_regimes() * (n_regimes() - 1); }
    Index first_probability() const { return first_slope() + n_slopes(); }
    Index n_params() const { return first_probability() + n_probability_rows() * n_regimes(); }
    Index variance_at(Index regime) const { return n_coef + (shared_variance ? 0 : regime); }
    // Whether a regime's coefficient is free, and not shared with the others.
    bool is_own(Index regime, Index j) const {
        return slots(regime, j) >= 0 && slots(regime, j) != slots((regime + 1) % n_regimes(), j);
    }
    // The number of a regime's free coefficients.
    Index n_free(Index regime) const;

    template <class T>
    MatrixView<T> probabilities(std::span<T> params) const {
        return {params.data() + first_probability(), n_probability_rows(), n_regimes()};
    }

    void check() const;
    void expand_coef(Values params, MatrixView<double> coef) const;
    // Sets the first of the `unit_sum` entries so that they sum to `total`.
    void restore_sum(Output values, double total) const;

    // Calls `visit(regressor, position, derivative)` for each derivative of a term's coefficient.
    template <class Visit>
    void differentiate_term(Index term, Values params, const Visit& visit) const {
        for (Index side = 2; side < 4; ++side) {
            if (terms(term, side) >= 0) {
                const Index other = terms(term, 5 - side);
                visit(terms(term, 1), terms(term, side),
                      signs[term] * (other >= 0 ? params[other] : 1.0));
            }
        }
    }
};

// The parameters of each state, and of the chain between them.
struct States {
    Matrix<> coef;        // (S, m)
    Matrix<Flag> active;  // (S, m): the coefficients that are not fixed at zero
    Vector noise_var;     // (S)
    double tail = 0.0;    // 0 for normal noise
    // An independent mixture's has no branches, and its weights are the initial probabilities.
    Chain chain;
    // Of the regimes. If inputs drive them, `varying` holds the transitions into each row and into
    // the one after the last, and the others are for the first of those matrices.
    Matrix<> varying;        // (K * K, n + 1), or empty
    Matrix<> probabilities;  // (K, K) or (1, K), none of them zero
    Vector stationary;       // (K)
    Matrix<> reduced;        // (K, K), as `reduce_states` leaves it

    // Without rows and their inputs, the transitions are those at inputs of zero.
    explicit States(const Model& model, Index n_rows = 0);
    void set(const Model& model, Values params, MatrixView<> inputs = {});
    // Those out of the rows from `first_row` on.
    Transitions transitions(Index first_row) const;
};

}  // namespace skrca::switching
