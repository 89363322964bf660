// The recursion of GARCH, GJR and threshold GARCH: see process.py.
#pragma once

#include <algorithm>

#include "volatility/garch/kernels/variance.hpp"

namespace skrca::garch {

// The level is the standard deviation to the power 1 or 2. The parameters are omega, the
// coefficients of rises, those of falls if they differ, and the betas.
class PowerRecursion final : public VarianceRecursion {
   public:
    PowerRecursion(Index n_alphas, Index n_betas, bool asymmetric, Index power);

    Index n_params() const override { return first_beta_ + n_betas_; }
    Index state_size() const override { return std::max(n_alphas_, n_betas_); }
    void start(Values params, const RowErrors& errors, Output state) const override;
    void filter(const RegimeParams& regime, const RowErrors& errors, Output levels,
                Output variances) const override;
    void reverse(const RegimeParams& regime, const RowErrors& errors, Values levels,
                 Output by_levels, const RegimeSlopes& by) const override;
    double variance(Values params, Values state) const override;
    void step(Values params, double error, Output state) const override;

   private:
    template <class T>
    struct Coefficients {
        T rise;
        T fall;
        T beta;
    };

    // They are zero beyond their orders.
    template <class T>
    Coefficients<T> at(std::span<const T> params, Index lag) const;
    template <class T>
    std::vector<T> in_gaps(std::span<const T> params, std::span<const T> shape,
                           bool is_alone) const;
    Matrix<> carried(const RegimeParams& regime) const;
    // An error times its entry here is its magnitude to the power.
    Values factors(const RowErrors& errors) const {
        return is_squared_ ? errors.values : errors.signs;
    }
    double presample(const RowErrors& errors) const;

    Index n_alphas_;
    Index n_betas_;
    Index first_fall_ = 1;
    Index first_beta_ = 0;
    bool is_squared_;
};

}  // namespace skrca::garch
