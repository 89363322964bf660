// The likelihood by which events are judged. See interventions.py.
#pragma once

#include "native/arrays.hpp"

namespace skrca::events {

// A standard deviation from the upper quartile of the errors' sizes. Its square is at least
// `floor`.
double robust_deviation(Vector errors, double floor);

// Student's t log-likelihood of some errors, less a constant for each. It is the greatest over a
// few degrees of freedom, with the scale from some steps of EM.
double student_loglik(Values errors, double floor);

}  // namespace skrca::events
