// The recursion of EGARCH: see exponential.py.
#pragma once

#include <algorithm>

#include "volatility/garch/kernels/variance.hpp"

namespace skrca::garch {

// An error moves the variance as if it were at most this many standard deviations.
inline constexpr double kLargestScore = 10.0;

// The level is the log variance. The parameters are omega, the alphas, any gammas, and the betas.
class ExponentialRecursion final : public VarianceRecursion {
   public:
    ExponentialRecursion(Index n_alphas, Index n_betas, bool asymmetric);

    Index n_params() const override { return 1 + n_alphas_ + n_gammas_ + n_betas_; }
    Index state_size() const override { return std::max(n_alphas_, n_betas_); }
    void start(Values params, const RowErrors& errors, Output state) const override;
    void filter(const RegimeParams& regime, const RowErrors& errors, Output levels,
                Output variances) const override;
    void reverse(const RegimeParams& regime, const RowErrors& errors, Values levels,
                 Output by_levels, const RegimeSlopes& by) const override;
    double variance(Values params, Values state) const override;
    void step(Values params, double error, Output state) const override;

   private:
    // What a row adds to the level `lag + 1` rows later.
    double term(Values params, Index lag, double magnitude, double score, double level) const;

    Index n_alphas_;
    Index n_gammas_;
    Index n_betas_;
};

}  // namespace skrca::garch
