// The likelihood of one switching model on one sample, in working units.
#pragma once

#include "native/search/optimiser.hpp"
#include "switching/kernels/driven.hpp"
#include "switching/kernels/expectation.hpp"

namespace skrca::switching {

// A lag's coefficient beyond this may have run off along a ridge.
inline constexpr double kRunaway = 10.0;

// What some parameters imply for the regimes.
struct Regimes {
    double loglik = 0.0;
    Vector occupancy;  // (K) the expected number of rows
    Indices repeated;  // (K) an earlier regime that forecasts alike, or -1
};

class SwitchingLikelihood final : public LegacyLikelihood {
   public:
    // Coordinate i belongs to parameter i. A fixed transition matrix has none. The coordinates
    // must have the sample's bounds on the centre, and `floor_var` as the variances' bound.
    SwitchingLikelihood(Sample sample, Model model, Coordinates coordinates, double floor_var);

    const Model& model() const { return model_; }
    const Rows& rows() const { return expectation_.rows(); }
    double floor_var() const { return floor_var_; }
    // The likelihood of `Rows::excerpt`, in the same coordinates.
    SwitchingLikelihood excerpt(Index n_rows) const;
    Vector to_params(Values point) const;

    double loglik(Values params, Output gradient) override;
    // The log-likelihood alone, which needs no smoother.
    double value(Values params);
    Regimes regimes(Values params);
    double penalty(Values point) override;

    // The number of EM steps with which a run begins.
    void set_em_steps(Index n_steps) { em_steps_ = n_steps; }
    void begin(Run& run, Index max_iter) override;
    // The M step from `params` for rows whose states are given, where -1 is no state. The centre
    // and the probabilities stay, and the tail and the slopes get their starting values.
    Vector fit_labelled(Vector params, std::span<const Index> labels);
    // The same fit, with zeros for a regime's lags if they could explode and rest on no evidence.
    Vector without_unsupported_lags(Vector params);

   private:
    double expect(Values params, Wanted wanted);
    Vector occupancy() const;
    double narrowness_penalty(const Vector& params);
    double differentiate_tail() const;
    void differentiate_probabilities(MatrixView<double> slopes) const;
    TransitionSums transition_sums(MatrixView<> by_first);

    // The parts of EM, in maximisation.cpp.
    void update_coef(Output params, bool moves_center);
    void update_variances(Output params);
    void update_tail(Output params) const;
    void update_probabilities(Output params);
    void update_driven(Output params);
    Matrix<> em_metric(Values params);
    double center_slope(Values params) const;

    Sample sample_;
    Model model_;
    double floor_var_;
    Index em_steps_ = 4;
    Expectation expectation_;
    // These are as of the last E step.
    Vector evaluated_;
    States states_;
    Sums sums_;
    // The Cholesky factor of the coefficients' information, were the states known.
    Matrix<> information_;
    Matrix<> moved_coef_;  // (S, m)
    Matrix<> slopes_;      // shaped as the probabilities
    Vector slope_information_;
    Vector rewards_;  // (K)
};

}  // namespace skrca::switching
