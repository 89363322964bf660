// The likelihood of GARCH.
//
// The derivatives of the passes over the rows are taken in reverse, so a gradient costs about one
// more pass however many parameters there are. `by_x` is the log-likelihood's derivative by x.
#pragma once

#include "native/search/optimiser.hpp"
#include "volatility/garch/kernels/mean.hpp"
#include "volatility/garch/kernels/regimes.hpp"

namespace skrca::garch {

// The parameters are the mean's, each regime's, the transition matrix if there are several
// regimes, and the noise's shape.
class GarchLikelihood final : public Likelihood {
   public:
    // The flags are those of `RowErrors`. The recursion must outlive the likelihood.
    GarchLikelihood(const VarianceRecursion& recursion, MeanSample sample, const Flags& known,
                    const Flags& counted, Index n_regimes, Index n_shapes);

    Index n_params() const override;
    // With an empty gradient, it leaves out the reverse passes.
    double loglik(Values params, Output gradient) override;
    double value(Values params) override { return loglik(params, {}); }
    // From now on each error keeps the sign that it has at these parameters. That takes out the
    // kinks which the errors' magnitudes give the likelihood wherever an error is zero.
    void hold_signs(Values params);

   private:
    // Where a regime's parameters begin. The transition matrix follows the last regime's.
    Index place(Index regime) const { return mean_.n_params() + regime * recursion_->n_params(); }

    const VarianceRecursion* recursion_;
    MeanErrors mean_;
    RowErrors errors_;
    RegimeFilter regimes_;
    Index n_regimes_;
    Index n_shapes_;
    bool holds_signs_ = false;
    // These two have a row for each regime.
    Matrix<> levels_;
    Matrix<> variances_;
    Matrix<> by_errors_;  // the total, and one regime's part
    Vector by_levels_;
};

}  // namespace skrca::garch
