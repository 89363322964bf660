// The likelihood of any RCA model, in working units.
#pragma once

#include "base/estimation/kernels/optimiser.hpp"
#include "base/native/dual.hpp"
#include "rca/kernels/sample.hpp"

namespace skrca::rca {

// The parameters are the sample's, then the errors' partial autocorrelations.
class RcaLikelihood final : public Likelihood {
   public:
    // Values are those of data in the user's units, which are `unit` times the working ones.
    RcaLikelihood(Coordinates coordinates, Sample sample, double unit);

    double loglik(Values params, Output gradient) override;
    double penalty(Values point) override;

    // Each step's term of the log-likelihood. A step that is not complete has 0.
    Vector terms(Values params);
    // The derivatives of those terms, with a row for each parameter.
    Matrix<> scores(Values params);

   private:
    using Number = Dual<4>;

    // Each fills `terms_` and the gradient, and also `scores` unless that has no rows.
    void differentiate_independent(Values params, Output gradient, MatrixView<double> scores);
    void differentiate_filtered(Values params, Output gradient, MatrixView<double> scores);
    // Fills `residuals_` and `added_`.
    void regress(Values params);
    Index first_partial() const { return sample_.n_coef() + sample_.n_variances(); }

    Sample sample_;
    double log_unit_;
    Vector residuals_;
    Vector added_;
    Vector terms_;
    std::vector<Number> dual_residuals_;
    std::vector<Number> dual_variances_;
};

}  // namespace skrca::rca
