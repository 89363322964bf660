// The likelihoods of mixture transition distributions.
#pragma once

#include "mtd/kernels/density.hpp"
#include "native/search/optimiser.hpp"

namespace skrca::mtd {

// Regression rows. A pair is a lagged value with the value that followed it. Counts and categories
// have few distinct pairs, so the density of each is computed once.
struct PairedRows {
    Matrix<Index> pairs;  // (n_rows, n_lags): which pair each lag forms with the target
    Vector weights;       // (n_rows)
};

// The components of a model of numbers.
struct Components {
    Index kind = 0;  // a Law
    // Which of the intercept, the coefficient, the dispersion and the probability of a point mass
    // at zero are parameters. The lag weights follow, if there are several lags.
    Indices present;
    // The intercept is `level * (1 - coef) + step * parameter`. A binomial's parameter is its mean.
    double level = 0.0;
    double step = 1.0;
    double n_trials = 0.0;  // 0 unless counts are binomial
    // Where the point mass lies, in the units of the pairs. NaN if there is none.
    double zero = 0.0;
    // If not empty, the lags, ascending. One parameter, the memory, then gives their weights.
    Indices long_memory_lags;
};

class MTDKernel final : public Likelihood {
   public:
    // `pairs` is (n_pairs, 2): the lagged value, then the next. The last parameters are the
    // coefficients of `exog` (n_pairs, k). Their effect is added to a normal's mean, and any other
    // mean is multiplied by its exponential.
    MTDKernel(PairedRows rows, Matrix<> pairs, Matrix<> exog, Components components);

    Index n_params() const override;
    double loglik(Values params, Output gradient) override;

   private:
    PairedRows rows_;
    Matrix<> pairs_;
    Matrix<> exog_;
    Components components_;
};

// The weights of equation 10 of Le, Martin and Raftery (1996), scaled to sum to 1 over `lags`.
std::vector<Dual<1>> long_memory_weights(const Indices& lags, double memory);

// The parameters are the lag weights and then the transition matrix, whose entries are the pairs.
class CategoricalKernel final : public Likelihood {
   public:
    CategoricalKernel(PairedRows rows, Index n_pairs);

    Index n_params() const override { return rows_.pairs.cols() + n_pairs_; }
    double loglik(Values params, Output gradient) override;

   private:
    PairedRows rows_;
    Index n_pairs_;
};

}  // namespace skrca::mtd
