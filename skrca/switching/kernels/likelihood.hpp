// The likelihood of one switching model on some rows, in working units.
#pragma once

#include "native/search/optimiser.hpp"
#include "switching/kernels/driven.hpp"
#include "switching/kernels/expectation.hpp"

namespace skrca::switching {

class SwitchingLikelihood final : public Likelihood {
   public:
    SwitchingLikelihood(std::shared_ptr<const Rows> rows, Model model);

    const Model& model() const { return model_; }
    const std::shared_ptr<const Rows>& rows() const { return expectation_.rows(); }
    Index n_params() const override { return model_.n_params(); }
    double loglik(Values params, Output gradient) override;
    double value(Values params) override { return expect(params, Wanted::kLoglik); }
    // The expected number of rows (K) in each regime.
    Vector occupancy(Values params);

    // The E step. Returns the log-likelihood.
    double expect(Values params, Wanted wanted);
    // The sums under normal noise for rows whose states are given, where -1 is no state.
    void expect_labelled(Values params, std::span<const Index> labels);

    // These are as of the last E step.
    const States& states() const { return states_; }
    const Sums& sums() const { return sums_; }
    std::array<double, 2> by_shapes(Values params) const;
    // The derivatives with the stationary distribution held still. Times the probabilities, they
    // are expected counts. If inputs drive the chain, they are by the first row's matrix alone.
    MatrixView<double> by_probabilities();
    // `by_first` has the derivatives by the first row's matrix, from which the chain starts.
    LogitSums logit_sums(MatrixView<> by_first);

   private:
    double by_log_variance(Index state) const;

    Model model_;
    Expectation expectation_;
    Vector evaluated_;  // the parameters of the sums
    States states_;
    Sums sums_;
    Matrix<> by_probabilities_;
    Vector rewards_;  // (K)
};

}  // namespace skrca::switching
