// Transitions that inputs drive, by a multinomial logit (Filardo, 1994).
//
// The model's matrix holds where the inputs are zero. Each input has a slope for each switch from
// one regime to another, in the matrix's order: its effect on the log odds against staying. With
// slopes of zero this is the constant model, so the search's starts serve both.
#pragma once

#include "switching/kernels/model.hpp"

namespace skrca::switching {

// The bound on a slope, which keeps it finite where an input separates the switches from the stays.
// An input's unit is its usual distance from its median.
inline constexpr double kMaxSlope = 30.0;

// Fills the matrix into each column of `inputs` (n_inputs, n), as the columns of `varying`.
void fill_transitions(const Model& model, Values params, MatrixView<> inputs,
                      MatrixView<double> varying);

// What an optimum loses in the ranking for steep slopes. Where regimes are hard to tell apart, some
// threshold in the inputs fits the switches by chance. Beyond a slope of 4 this falls off as the
// logarithm of a Cauchy density does.
double steepness_penalty(const Model& model, Values params);

// Sums over the rows.
struct TransitionSums {
    Matrix<> observed;   // (K, K) the transitions, given all the data
    Matrix<> expected;   // (K, K) those that the logit expects from the same regimes
    Vector by_slopes;    // the log-likelihood's derivatives
    Vector information;  // on each slope alone, were the regimes known
};

// `by_varying` has the log-likelihood's derivatives by the entries of `varying`.
TransitionSums sum_transitions(const Model& model, MatrixView<> inputs, MatrixView<> varying,
                               MatrixView<> by_varying);

}  // namespace skrca::switching
