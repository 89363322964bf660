// The recursion of a chance of demand and a size, and its likelihood. See process.py.
#pragma once

#include "native/search/optimiser.hpp"

namespace skrca::demand {

// The mean, weight and damping of the chance, those of the size, the dispersion, and the chance's
// initial level.
inline constexpr Index kParams = 8;

// The state after some rows, and each row's distribution.
struct FilteredRows {
    Vector state;
    Vector chances;
    // Of a size, less 1 if it is a count.
    Vector means;
    Vector dispersions;
};

// A state is the two levels, the variance that missing rows have given the size's level, and 1 if
// the levels have begun to move, as they do from the first value.
// `factors` (2, n) multiply the two levels in each row.
FilteredRows filter(Values params, bool is_count, Values state, Values values,
                    MatrixView<> factors);

// The log-likelihood plus a log prior. The size's mean is in units of `unit`.
class DemandKernel final : public Likelihood {
   public:
    // With u a parameter, or x / (1 + x) for one that has no upper bound, its row of `powers`
    // (kParams, 2) has the powers of u and of 1 - u in its prior.
    DemandKernel(bool is_count, Vector values, Matrix<> factors, double unit, Matrix<> powers);

    Index n_params() const override { return kParams; }
    double loglik(Values params, Output gradient) override;
    double value(Values params) override { return total(params); }
    double log_prior(Values params) const;

   private:
    template <class T>
    T total(std::span<const T> params) const;

    bool is_count_;
    Vector values_;
    Matrix<> factors_;
    double unit_;
    Matrix<> powers_;
};

}  // namespace skrca::demand
