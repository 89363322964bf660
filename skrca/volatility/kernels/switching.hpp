// Switching volatility: the model is described in switching.py.
#pragma once

#include "arima/kernels/likelihood.hpp"
#include "parts/kernels/chain.hpp"
#include "parts/kernels/noise.hpp"

namespace skrca::volatility {

inline constexpr Index kSwitches = 8;
inline constexpr Index kStates = kSwitches + 1;

// The chain of the number of switches that are on. It starts from its stationary distribution.
Chain volatility_chain(double persistence);

// The log density of the priors at the variance's five parameters, up to a constant.
double log_prior(Values params);

// The log-likelihood plus `log_prior`. The mean's parameters are followed by the noise variance,
// the step, the persistence, the outlier probability, the outlier component's factor and the
// noise's shape.
class VolatilityLikelihood final : public arima::ArimaLikelihood {
   public:
    VolatilityLikelihood(arima::DifferencedSample sample, const arima::Orders& orders,
                         double floor_var, Index n_shapes);

   private:
    // The expected number of rows in one state's two components, and their squared errors.
    struct Sums {
        std::array<double, 2> mass;
        std::array<double, 2> squares;
    };

    double density(Output errors, Values params, Output by_errors, Output by_params) override;
    // These take one block of B rows. A row that is not `present` has an error of zero.
    double fill_densities(Values errors, Values present, double outlier_prob);
    double fill_heavy_tailed(Values errors, Values present, double outlier_prob);
    void add_expectations(Index state, Values probabilities, Values errors, Values present,
                          Sums& sums, Output by_errors, Output by_shape);

    double floor_var_;
    Noise noise_;
    Matrix<> scratch_;        // (3, B)
    Matrix<> variances_;      // (2, kStates): of the ordinary and the outlier component
    Matrix<> densities_;      // (kStates, B), of one block
    Matrix<> outlying_;       // likewise: the outlier component's share of the density
    Matrix<> probabilities_;  // (n_blocks * kStates, B)
    Matrix<> by_transition_;
};

}  // namespace skrca::volatility
