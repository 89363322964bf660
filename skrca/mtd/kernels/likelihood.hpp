// The likelihoods of mixture transition distributions.
#pragma once

#include "mtd/kernels/density.hpp"
#include "native/search/optimiser.hpp"

namespace skrca::mtd {

// Regression rows. A pair is a lagged value with the value that followed it. Counts and categories
// have few distinct pairs, so the density of each is computed once.
struct Rows {
    Matrix<Index> pairs;  // (n_rows, n_lags): which pair each lag forms with the target
    Vector weights;       // (n_rows)
};

// The sum over rows of log(sum over lags of lag weight * density of the pair).
//
// Fills the derivatives by the lag weights and by the log densities. The latter are the pairs'
// expected counts.
double mixture_loglik(const Rows& rows, Values lag_weights, Values log_densities,
                      Output by_lag_weights, Output by_log_densities);

// The components of a model of numbers.
struct Components {
    Index kind = 0;  // a Kind
    // Whether the first parameter is the mean, intercept / (1 - coef), in place of the intercept.
    bool by_mean = false;
    double n_trials = 0.0;  // 0 unless counts are binomial
    // Where the point mass lies, in the units of the pairs. NaN if there is none.
    double zero = 0.0;
    // If not empty, the lags, ascending. The last parameter is then the memory that weights them.
    Indices long_memory_lags;
};

// The parameters are the intercept, the coefficient, the dispersion, the probability of the point
// mass at zero, and then the lag weights or their memory.
class NumericLikelihood final : public LegacyLikelihood {
   public:
    // `pairs` is (n_pairs, 2): the lagged value, then the next.
    NumericLikelihood(Coordinates coordinates, Rows rows, Matrix<> pairs, Components components);

    double loglik(Values params, Output gradient) override;

   private:
    // Its slopes are by the first four parameters.
    Dual<4> pair_log_density(Values params, double lagged, double value) const;

    Rows rows_;
    Matrix<> pairs_;
    Components components_;
};

// The weights of equation 10 of Le, Martin and Raftery (1996), scaled to sum to 1 over `lags`.
std::vector<Dual<1>> long_memory_weights(const Indices& lags, double memory);

// The parameters are the lag weights and then the transition matrix, whose entries are the pairs.
class CategoricalLikelihood final : public LegacyLikelihood {
   public:
    CategoricalLikelihood(Coordinates coordinates, Rows rows, Index n_classes);

    double loglik(Values params, Output gradient) override;
    // The first curvature is the information if each row's lag were known. It is diagonal, so a
    // matrix of many labels needs no Hessian.
    void begin(Run& run, Index max_iter) override;

   private:
    Rows rows_;
    Index n_classes_;
};

}  // namespace skrca::mtd
