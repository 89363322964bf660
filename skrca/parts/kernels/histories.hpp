// The recursions of chain.hpp for states that are runs of regimes, as `enumerate_states` in
// process.py lists them. The transitions may change from step to step.
//
// States that differ only in their oldest regime are neighbours and have the same successors, so
// they are summed first. That saves a factor of K.
#pragma once

#include "parts/kernels/chain.hpp"

namespace skrca {

struct Transitions {
    Index n_regimes = 0;
    // A row for each entry of the matrix. A single column holds at every step.
    MatrixView<> entries;  // (K * K, n)
    Index first = 0;       // the column that leads out of the first step

    Index column(Index step) const { return entries.cols() > 1 ? first + step : 0; }
};

// Whether the recursions can take so many states.
inline bool are_histories(Index n_states, Index n_regimes) {
    return n_states == n_regimes || n_states % (n_regimes * n_regimes) == 0;
}

double filter(const Transitions& transitions, MatrixView<> densities, Index n_steps,
              Output predicted, MatrixView<double> filtered);

// `by_transition` is shaped as the entries.
void smooth(const Transitions& transitions, MatrixView<> densities, Index n_steps, Output later,
            MatrixView<double> probabilities, MatrixView<double> by_transition);

}  // namespace skrca
