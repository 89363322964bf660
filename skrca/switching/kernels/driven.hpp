// Transitions that inputs drive, by a multinomial logit (Filardo, 1994).
//
// Each input has a logit for each switch from one regime to another, in the matrix's order: its
// effect on the log odds against staying. The first input is the constant, and the others' logits
// are slopes. With slopes of zero this is the constant model, so the search's starts serve both.
#pragma once

#include "switching/kernels/model.hpp"

namespace skrca::switching {

// The bound on a logit, which keeps it finite where an input separates the switches from the stays.
// An input's unit is its usual distance from its median.
inline constexpr double kMaxLogit = 30.0;

// Fills the matrix into each column of `inputs` (n_inputs, n), as the columns of `varying`.
void fill_transitions(const Model& model, Values params, MatrixView<> inputs,
                      MatrixView<double> varying);

struct LogitSums {
    Vector by_logits;    // the log-likelihood's derivatives
    Vector information;  // on each logit alone, were the regimes known
};

// `by_varying` has the log-likelihood's derivatives by the entries of `varying`.
LogitSums sum_logits(const Model& model, MatrixView<> inputs, MatrixView<> varying,
                     MatrixView<> by_varying);

}  // namespace skrca::switching
