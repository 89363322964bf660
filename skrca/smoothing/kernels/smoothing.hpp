// Exponential smoothing in its innovations form: the filter, and the profile likelihood.
//
// `params` is (alpha, beta, gamma, phi). A state is the level, the trend, and one effect for each
// step of the season, beginning with the next. Variances are in units of the noise's.
#pragma once

#include "native/search/optimiser.hpp"

namespace skrca::smoothing {

inline constexpr Index kParams = 4;
inline constexpr Index kMaxPeriod = 1000;

struct Filtered {
    Vector state;
    Matrix<> cov;
    Vector means;  // of each row, given the rows before it
    Vector variances;
};

// The Kalman filter, which is the plain smoothing recursion while the state is known exactly.
Filtered filter(Values params, Values state, MatrixView<> cov, Values values);

// The likelihood of `params`, with the initial state and the noise variance at their best values.
class Profile final : public LegacyLikelihood {
   public:
    Profile(Coordinates coordinates, Values values, Index period, bool has_trend, double floor_var);

    double loglik(Values params, Output gradient) override;
    // The best initial state, by least squares. Its seasonal effects sum to zero.
    Vector initial_state(Values params) const;

   private:
    Vector values_;
    Index period_;
    bool has_trend_;
    double floor_var_;
};

}  // namespace skrca::smoothing
