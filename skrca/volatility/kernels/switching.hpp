// Switching volatility: the model is described in switching.py.
#pragma once

#include "native/search/optimiser.hpp"
#include "parts/kernels/chain.hpp"

namespace skrca::volatility {

inline constexpr Index kSwitches = 8;
inline constexpr Index kStates = kSwitches + 1;
// The logarithms of the noise variance and of the step, the logits of the persistence and of the
// outlier probability, and the logarithm of the outlier component's factor.
inline constexpr Index kParams = 5;

// The chain of the number of switches that are on. It starts from its stationary distribution.
Chain volatility_chain(double persistence);

struct Smoothed {
    double loglik = 0.0;
    Vector precisions;  // each row's expectation, given all the errors
};

// The log-likelihood of squared errors, plus the log density of independent normal priors.
class VolatilityLikelihood final : public LegacyLikelihood {
   public:
    // NaN is a missing row.
    VolatilityLikelihood(Coordinates coordinates, Vector squares, double floor_var,
                         Vector prior_mean, Vector prior_precision);

    double loglik(Values params, Output gradient) override;
    // Without the priors.
    Smoothed smooth(Values params);

   private:
    // Some consecutive rows.
    struct Block {
        Index first = 0;
        Values squares;
        Values present;
        MatrixView<double> probabilities;  // a row for each state
    };

    Block block(Index number);
    // Returns the log-likelihood, and calls `visit(block)` as each block's smoothing ends.
    template <class Visit>
    double expect(Values params, const Visit& visit);
    double fill_densities(const Block& block, double outlier_prob);

    Vector squares_;  // with zeros in the missing rows
    Vector present_;  // 1, or 0 in a missing row
    double floor_var_;
    Vector prior_mean_;
    Vector prior_precision_;
    Matrix<> variances_;      // (2, kStates): of the ordinary and the outlier component
    Matrix<> densities_;      // (kStates, B), of one block
    Matrix<> outlying_;       // likewise: the outlier component's share of the density
    Matrix<> probabilities_;  // (n_blocks * kStates, B)
    Matrix<> by_transition_;
};

}  // namespace skrca::volatility
