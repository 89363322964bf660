// The search for the best optimum: a few steps from every start, and convergence from the best.
#pragma once

#include "switching/kernels/likelihood.hpp"

namespace skrca::switching {

// The best run from `n_starts` starts, and from `warm` unless it is empty. Some of the starts are
// variations on the best optima so far, and more are drawn while they improve on them. The run is
// not valid if every start collapsed.
Run search(SwitchingLikelihood& likelihood, Index n_starts, Stopping stopping, std::uint64_t seed,
           const Vector& warm);

}  // namespace skrca::switching
