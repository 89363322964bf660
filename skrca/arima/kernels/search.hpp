// Maximum likelihood under normal noise, for one series or many.
//
// A model starts from the optimum of each model that has one lag fewer, and a search never goes
// downhill. Those optima are found just as in fits of their own, so by induction a model fits no
// worse than any that is nested in it. The constants in search.cpp limit that to where it is
// affordable.
#pragma once

#include "arima/kernels/profile.hpp"
#include "native/search/batch.hpp"

namespace skrca::arima {

struct Effort {
    Index n_starts = 0;  // 0 is the default, which a long series with white errors does not use up
    Stopping stopping;
};

// A fit in the units of its sample.
struct Fit {
    Vector params;  // as in `ArimaLikelihood`
    double loglik = -kInfinity;
    bool converged = true;
    Index n_iter = 1;
    Matrix<> rivals;  // the coefficients at which the further starts ended
    Vector shifts;    // as in `Innovations`
};

// The best fit from all the starts. The coefficients `start` are the first, unless it is empty.
Fit fit_normal(DifferencedSample sample, const Orders& orders, Values start, Effort effort);

// The same for many series. It declines one that has a gap, that is too short or too long, that
// does not converge, or that its lags fit almost exactly.
BatchFits fit_batch(const Batch& batch, const Orders& orders, bool has_intercept, Effort effort,
                    Index max_rows);

}  // namespace skrca::arima
