// The likelihood of RCA with independent coefficients and errors, and its own maximiser.
//
// This usual case has a closed-form curvature, so it is fitted by Fisher scoring and Newton's
// method with hand-derived derivatives. For RCA(1) on 200 or 10,000 steps, a whole fit with its
// grid of starts takes half as long as one run of BFGS on `RcaLikelihood` from a good start.
#pragma once

#include "native/search/optimiser.hpp"
#include "rca/kernels/sample.hpp"

namespace skrca::rca {

// A point is the sample's parameters themselves. Every step must be complete.
class Scoring final : public Objective {
   public:
    // The sample must outlive this object.
    explicit Scoring(const Sample& sample);

    Index size() const override { return sample_.n_coef() + sample_.n_variances(); }
    double evaluate(Values point, Output gradient) override;
    void begin(Run& run, Index max_iter) override;
    void advance(Run& run, Stopping stopping) override;
    double penalty(Values point) override;

    // Maximises over the coefficients and a common factor of the variances. Returns the maximum.
    double profile(Output point);

   private:
    enum class Derivatives : std::uint8_t {
        kNone,
        kMean,      // by the coefficients alone
        kExpected,  // by all the parameters, with the expected information
        kObserved,
    };
    struct Sums {
        double log_variances = 0.0;
        double squares = 0.0;  // of the standardised residuals
    };

    // One pass over the sample. It fills `gradient_` and the lower triangle of `information_`.
    Sums pass(Values point, Derivatives wanted);
    double weigh_block(Index first, Index count);
    void add_mean_derivatives(Index first, Index count);
    void add_variance_derivatives(Index first, Index count, bool observed);
    double loglik(Sums sums) const;
    double lower(Index index) const;
    bool find_step(Values point);
    bool take_step(Run& run, double gain, double tol, Derivatives wanted);

    const Sample& sample_;
    Vector gradient_;
    Matrix<> information_;
    Matrix<> factor_;
    Vector step_;
    Vector trial_;
    Vector begun_at_;  // the point of the last pass, if `begin` made it
    Flags moves_;
    // One block of steps. `shares_` has each feature over the variance.
    Vector residuals_;
    Vector precisions_;
    Values weights_;  // empty if they are equal. Otherwise the next three are multiplied by them.
    Vector weighted_precisions_;
    Vector weighted_;  // the residuals over their variances
    Vector excess_;    // the squared standardised residuals, less 1
    Matrix<> shares_;
};

}  // namespace skrca::rca
