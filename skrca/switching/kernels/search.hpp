// The search for the best optimum: a few steps from every start, and convergence from the best.
#pragma once

#include "switching/kernels/em.hpp"

namespace skrca::switching {

// The best run from `n_starts` starts, and from each row of `given`. Some of the starts are
// variations on the best optima so far, and more are drawn while they improve on them. The run is
// not valid if every start collapsed. It has parameters in place of its point, and those and
// `given` hold variances.
Run search(EmObjective& objective, Index n_starts, Stopping stopping, std::uint64_t seed,
           MatrixView<> given);

}  // namespace skrca::switching
