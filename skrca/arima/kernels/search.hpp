// The search for the best ARMA coefficients.
//
// A model starts from the optimum of each model that has one lag fewer, and a search never goes
// downhill. Those optima are found just as in fits of their own, so by induction a model fits no
// worse than any that is nested in it. The constants in search.cpp limit that to where it is
// affordable.
#pragma once

#include "arima/kernels/likelihood.hpp"

namespace skrca::arima {

struct Effort {
    Index n_starts = 0;  // 0 is the default, which a long series with white errors does not use up
    Stopping stopping;
};

// A fit in the units of the sample.
struct Fit {
    Vector params;  // as in `Profile`
    double loglik = -kInfinity;
    bool converged = true;
    Index n_iter = 1;
};

// The best fit from all the starts, of which the point `start` is the first unless it is empty.
Fit search(ProfileLikelihood& likelihood, Values start, Effort effort);

// The fit from one start.
Fit refine(ProfileLikelihood& likelihood, Values start, Stopping stopping);

// Whether a fit's errors pass Box and Pierce's (1970) test at the 1% level.
bool is_white(Values errors, Index n_fitted);

}  // namespace skrca::arima
