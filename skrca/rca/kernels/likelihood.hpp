// The likelihood of any RCA model, in working units.
#pragma once

#include "native/dual.hpp"
#include "native/search/optimiser.hpp"
#include "rca/kernels/sample.hpp"

namespace skrca::rca {

// The parameters are the sample's, then the errors' partial autocorrelations. With Student's t
// noise the errors are independent, and the last parameter is 1 over the degrees of freedom.
class RcaLikelihood final : public LegacyLikelihood {
   public:
    // Values are those of data in the user's units, which are `unit` times the working ones.
    RcaLikelihood(Coordinates coordinates, Sample sample, double unit, bool student);

    double loglik(Values params, Output gradient) override;
    double penalty(Values point) override;

    // Each step's term of the log-likelihood, without its weight. A step that is not complete has
    // 0.
    Vector terms(Values params);
    // The derivatives of those terms, with a row for each parameter.
    Matrix<> scores(Values params);

   private:
    using Number = Dual<4>;

    void differentiate(Values params, Output gradient, MatrixView<double> scores);
    // Each fills `terms_` and the gradient, and also `scores` unless that has no rows.
    template <class Density>
    void differentiate_independent(Values params, const Density& density, Output gradient,
                                   MatrixView<double> scores);
    void differentiate_filtered(Values params, Output gradient, MatrixView<double> scores);
    // Fills `residuals_` and `added_`.
    void regress(Values params);
    Index first_partial() const { return sample_.n_coef() + sample_.n_variances(); }

    Sample sample_;
    double log_unit_;
    bool student_;
    Vector by_shape_;
    Vector residuals_;
    Vector added_;
    Vector terms_;
    std::vector<Number> dual_residuals_;
    std::vector<Number> dual_variances_;
};

}  // namespace skrca::rca
