// Recursions on a hidden Markov chain. They see only densities, and know nothing of the model.
//
// A state is a regime, or a run of regimes with the newest as its leading digit in base K.
// Densities have a row for each state and a column for each step, and are scaled so that each
// step's largest is near 1 and not above. A long series can be passed in blocks.
#pragma once

#include "native/arrays.hpp"

namespace skrca {

// The least relative log density: far below rounding error, and clear of underflow.
inline constexpr double kLeastLogDensity = -300.0;
// A recursion rescales its vector once the sum falls below this.
inline constexpr double kRescaleBelow = 1e-30;

// The transition matrices between K regimes.
struct Transitions {
    Index n_regimes = 0;
    // A row for each entry of the matrix. A single column holds at every step.
    MatrixView<> entries;  // (K * K, n)
    Index first = 0;       // the column that leads out of the first step
};

// Whether so many states can be runs of so many regimes.
inline bool are_histories(Index n_states, Index n_regimes) {
    return n_states == n_regimes || n_states % (n_regimes * n_regimes) == 0;
}

// S states, each of which leads to K others, as its newest regime does.
struct Chain {
    Matrix<Index> successors;  // (S, K)
    Matrix<> transition;       // (S, K)
    Vector initial;            // (S)

    Index n_states() const { return std::ssize(initial); }
    void check() const;
    // For a chain whose states are single regimes.
    operator Transitions() const {
        return {n_states(), {transition.flat().data(), n_states() * n_states(), 1}, 0};
    }
};

// Hamilton's filter. Fills `n_steps` columns of `filtered`, each up to a factor, and returns their
// log-likelihood. `predicted` holds the first step's probabilities, and is left holding the next's.
double filter(const Transitions& transitions, MatrixView<> densities, Index n_steps,
              Output predicted, MatrixView<double> filtered);

// Overwrites what `filter` gave with the probabilities given all the steps, and adds the
// log-likelihood's derivatives by the transitions' entries to `by_transition`, which has as many.
//
// `later` is proportional to the density of all later steps, given the state at the first of them.
// It begins as ones, and is moved back over these steps.
void smooth(const Transitions& transitions, MatrixView<> densities, Index n_steps, Output later,
            MatrixView<double> probabilities, MatrixView<double> by_transition);

struct Posterior {
    double loglik = 0.0;
    // The probabilities (n, S) given the steps up to each, and given all of them.
    Matrix<> filtered;
    Matrix<> smoothed;
    // The log-likelihood's derivatives by the entries of `Transitions`.
    Matrix<> by_transition;
};

// From log densities (n, S). Unless `varying` is empty, it holds the transitions (K * K, n) out of
// each step.
Posterior posterior(const Chain& chain, MatrixView<> log_densities, MatrixView<> varying);

// The most likely sequence of states, from the same arguments.
Indices viterbi(const Chain& chain, MatrixView<> log_densities, MatrixView<> varying);

// Fills the stationary distribution of a square transition matrix in which every state leads to
// state 0. This is the state reduction of Grassmann, Taksar and Heyman (1985). It subtracts
// nothing, so it stays exact when switches are very rare. The matrix is overwritten.
void reduce_states(MatrixView<double> reduced, Output stationary);

// Solves (I - transition) x = rewards in place, for rewards whose stationary mean is 0. `reduced`
// is as `reduce_states` leaves it.
void solve_poisson_equation(MatrixView<> reduced, Output rewards);

}  // namespace skrca
