// The likelihood of a Markov model with moving-average terms, by Kim's (1994) filter.
#pragma once

#include "native/search/optimiser.hpp"
#include "switching/kernels/model.hpp"

namespace skrca::switching {

// The parameters are the model's, and then the coefficients of the past errors: those of each
// regime if they switch. The model's `initial` holds just before the first row.
class MovingAverageLikelihood final : public Likelihood {
   public:
    // A row has the regressors of `RowsView`, and then the target.
    MovingAverageLikelihood(Matrix<> rows, Model model, Index order, bool switches);

    Index n_params() const override;
    double loglik(Values params, Output gradient) override;
    double value(Values params) override { return filter(params); }

   private:
    template <class T>
    T filter(std::span<const T> params) const;

    Matrix<> rows_;
    Model model_;
    Index order_;
    bool switches_;
};

}  // namespace skrca::switching
