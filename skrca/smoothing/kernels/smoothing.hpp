// Exponential smoothing in its innovations form: the filter, the likelihood and its profile.
//
// The weights are (alpha, beta, gamma, phi). A state is the level, the trend, and one effect for
// each step of the season, beginning with the next. Variances are in units of the noise's.
#pragma once

#include "native/search/optimiser.hpp"
#include "parts/kernels/noise.hpp"

namespace skrca::smoothing {

inline constexpr Index kWeights = 4;

struct FilteredRows {
    Vector state;
    Matrix<> cov;
    Vector means;  // of each row, given the rows before it
    Vector variances;
};

// The Kalman filter, which is the plain smoothing recursion while the state is known exactly.
FilteredRows filter(Values weights, Values state, MatrixView<> cov, Values values);

// The parameters are the weights that `present` lists, the coefficients of the columns of
// `directions` in the initial state, those of the columns of `exog`, the noise variance and the
// noise's shape.
class SmoothingKernel final : public Likelihood {
   public:
    // Weights under which the initial state's effect grows by `max_growth` a step are infeasible.
    SmoothingKernel(Vector values, Matrix<> exog, Indices present, Matrix<> directions,
                    Index n_shapes, double max_growth);

    Index n_weights() const { return std::ssize(present_); }
    Index n_params() const override { return n_weights() + n_linear() + 1 + n_shapes_; }
    double loglik(Values params, Output gradient) override;
    // The parameters of a normal model that has these weights, and the best of the others.
    // Leaves the scores of that model. It is empty if the weights are infeasible.
    Vector concentrate(Values weights, double floor_var);
    // The log-likelihood of the scores. Fills its derivatives by the weights.
    double score(double noise_var, const Noise& noise, Output by_weights, Output by_shape);

   private:
    // The parameters that the errors are linear in.
    Index n_linear() const { return directions_.cols() + exog_.cols(); }
    template <class T>
    std::array<T, kWeights> all_weights(std::span<const T> params) const;
    template <class Visit>
    void visit_errors(Values params, Visit visit) const;
    bool is_stable(Values params) const;
    void find_scores(Values params);

    Vector values_;
    Matrix<> exog_;
    Indices present_;
    Matrix<> directions_;
    Index n_shapes_;
    double max_growth_;
    // For each observed row, its error over the root of its variance, with derivatives by the
    // weights. Then the sum of the logarithms of those variances.
    Vector scores_, by_scores_, ones_;
    std::vector<std::array<double, kWeights>> slopes_;
    Dual<kWeights> log_variances_;
};

// The normal likelihood of the weights alone, with the other parameters concentrated out.
class Profile final : public Likelihood {
   public:
    Profile(SmoothingKernel full, double floor_var)
        : full_(std::move(full)), floor_var_(floor_var) {}

    Index n_params() const override { return full_.n_weights(); }
    Vector concentrate(Values weights) { return full_.concentrate(weights, floor_var_); }
    // The other parameters are at an optimum, so their own change does not enter the gradient.
    double loglik(Values weights, Output gradient) override {
        const Vector params = concentrate(weights);
        return params.empty() ? -kInfinity : full_.score(params.back(), {}, gradient, {});
    }

   private:
    SmoothingKernel full_;
    double floor_var_;
};

}  // namespace skrca::smoothing
