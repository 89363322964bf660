// How the parameters of K regimes determine S hidden states, each a regression on m regressors.
//
// The parameters are the centre if there is one, the coefficients, the variances, the shape of the
// noise, and then one row of weights, the rows of a transition matrix, or the logits of driven.hpp.
#pragma once

#include "parts/kernels/chain.hpp"
#include "parts/kernels/noise.hpp"

namespace skrca::switching {

// As `Constraints.model` in constraints.py.
struct Model {
    // Each term adds sign * params[a] * params[b] to a coefficient, where position -1 stands for 1.
    Matrix<Index> terms;  // (T, 4): state, regressor, a, b; in order of state
    Vector signs;         // (T)
    // The position of each regime's coefficients among the parameters; -1 if they are constants.
    Matrix<Index> slots;      // (K, m)
    Matrix<Index> histories;  // (S, depth): the regimes that a state stands for, newest first
    // Coefficients that sum to 1. The terms express the first by the others.
    Indices unit_sum;
    Index n_lags = 0;
    Index n_coef = 0;  // with the centre
    Index n_shapes = 0;
    Index n_inputs = 0;  // with their constant, if there are any
    bool has_center = false;
    bool shared_variance = false;
    bool is_markov = false;
    Flags fixed;  // (n_params)
    // The least squared scale of a variance that is not fixed, and the bounds on the centre.
    double floor_var = 0.0;
    double least_center = 0.0;
    double greatest_center = 0.0;
    // The regimes' probabilities at the first row. If empty, they are the stationary ones.
    Vector initial;
    // Whether the parameters hold those squared scales in place of their variances.
    bool holds_scales = false;

    Index n_regimes() const { return slots.rows(); }
    Index n_states() const { return histories.rows(); }
    Index width() const { return slots.cols(); }
    Index n_variances() const { return shared_variance ? 1 : n_regimes(); }
    Index n_switches() const { return n_regimes() * (n_regimes() - 1); }
    Index n_probability_rows() const { return is_markov ? n_regimes() : 1; }
    Index variance_at(Index regime) const { return n_coef + (shared_variance ? 0 : regime); }
    Index first_shape() const { return n_coef + n_variances(); }
    Index first_logit() const { return first_shape() + n_shapes; }
    Index first_probability() const { return first_logit() + n_inputs * n_switches(); }
    Index n_params() const {
        return first_probability() + (n_inputs > 0 ? 0 : n_probability_rows() * n_regimes());
    }
    bool has_free_center() const { return has_center && fixed[0] == 0; }
    // The state of a regime that has lasted.
    Index lasting(Index regime) const {
        return regime * (n_states() - 1) / std::max<Index>(n_regimes() - 1, 1);
    }
    // Whether a regime's coefficient is estimated, and not shared with the others.
    bool is_separate(Index regime, Index j) const {
        const Index at = slots(regime, j);
        return at >= 0 && fixed[at] == 0 && at != slots((regime + 1) % n_regimes(), j);
    }
    // The number of a regime's estimated coefficients.
    Index n_free(Index regime) const;
    // A variance over its squared scale: above 1 for Student's t, unless the variance is fixed.
    double variance_ratio(Values params, Index at) const {
        return n_shapes > 0 && fixed[at] == 0 ? 1 / (1 - 2 / params[first_shape()]) : 1.0;
    }

    // With inputs, only a start has these: see starts.hpp.
    template <class T>
    MatrixView<T> probabilities(std::span<T> params) const {
        return {params.data() + first_probability(), n_probability_rows(), n_regimes()};
    }

    void check() const;
    template <class T = double>
    void expand_coef(std::type_identity_t<std::span<const T>> params,
                     std::type_identity_t<MatrixView<T>> coef) const {
        const auto factor = [&](Index at) { return at >= 0 ? params[at] : T(1.0); };
        std::ranges::fill(coef.flat(), 0.0);
        for (Index term = 0; term < terms.rows(); ++term) {
            coef(terms(term, 0), terms(term, 1)) +=
                signs[term] * factor(terms(term, 2)) * factor(terms(term, 3));
        }
    }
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
    Matrix<Flag> active;  // (S, m): the coefficients that are not always zero
    Vector noise_var;     // (S)
    Noise noise;
    Vector initial;  // (S): the probabilities at the first row, or an independent mixture's weights
    // Of the regimes. If inputs drive them, `varying` holds the transitions into each row and into
    // the one after the last, and the others are for the first of those matrices.
    Matrix<> varying;        // (K * K, n + 1), or empty
    Matrix<> probabilities;  // (K, K) or (1, K), none of them zero
    Vector stationary;       // (K)
    Matrix<> reduced;        // (K, K), as `reduce_states` leaves it

    explicit States(const Model& model, Index n_rows = 0);
    // Without inputs, the transitions are `Model::probabilities`.
    void set(const Model& model, Values params, MatrixView<> inputs = {});
    // Those out of the rows from `first_row` on.
    Transitions transitions(Index first_row) const;
};

}  // namespace skrca::switching
