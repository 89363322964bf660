// The densities of noise with mean 0 and variance 1, and their derivatives: see noise.py.
//
// A shape holds no parameter for the normal, the degrees of freedom for Student's t, and then the
// skew as well for the skew t of Hansen (1994). A score is an error over its standard deviation.
#pragma once

#include <algorithm>
#include <numbers>

#include "native/dual.hpp"
#include "native/gamma.hpp"

namespace skrca {

// The logarithm of the density of Student's t at zero.
template <class T>
T student_constant(const T& dof) {
    return log_gamma<T>(0.5 * (dof + 1.0)) - log_gamma<T>(0.5 * dof) -
           0.5 * log(std::numbers::pi * (dof - 2.0));
}

// The expected magnitude of the noise, before any skew.
template <class T>
T mean_magnitude(std::span<const T> shape) {
    if (shape.empty()) {
        return std::numbers::sqrt2 * std::numbers::inv_sqrtpi;
    }
    return 2.0 * exp(student_constant(shape[0])) * (shape[0] - 2.0) / (shape[0] - 1.0);
}

// Let w be `slope * score + shift`, divided by 1 - skew where that is negative and by 1 + skew
// elsewhere. The log density is `constant - weight * log1p(width * w^2)`, or for the normal
// `constant - w^2 / 2`.
template <class T>
struct NoiseForm {
    T constant = -0.5 * kLog2Pi;
    T slope = 1.0;
    T shift = 0.0;
    T skew = 0.0;
    T weight = 0.0;
    T width = 0.0;

    static NoiseForm of(std::span<const T> shape) {
        if (shape.empty()) {
            return {};
        }
        const T dof = shape[0];
        const T skew = shape.size() > 1 ? shape[1] : T(0.0);
        const T shift = 2.0 * skew * mean_magnitude(shape);
        const T slope = sqrt(1.0 + 3.0 * skew * skew - shift * shift);
        return {.constant = student_constant(dof) + log(slope),
                .slope = slope,
                .shift = shift,
                .skew = skew,
                .weight = 0.5 * (dof + 1.0),
                .width = 1.0 / (dof - 2.0)};
    }

    T log_density(const T& score) const {
        if (value_of(weight) == 0) {
            return constant - 0.5 * score * score;
        }
        const T moved = slope * score + shift;
        const T scaled = moved / (value_of(moved) < 0 ? 1.0 - skew : 1.0 + skew);
        return constant - weight * log1p(width * scaled * scaled);
    }
};

// As `Noise` in noise.py.
struct NoiseShape {
    double dof = kInfinity;
    double skew = 0.0;
};

class Noise {
   public:
    Noise() = default;
    // A shape outside its range gives NaN densities. Infinite degrees of freedom are the normal.
    explicit Noise(Values shape);
    explicit Noise(NoiseShape shape) : Noise(std::array{shape.dof, shape.skew}) {}

    bool is_normal() const { return n_shapes_ == 0; }
    const NoiseForm<double>& form() const { return form_; }

    // One score's. It is finite however large the score.
    double log_density(double score) const;
    // Each score's, for many at once. An output may be the scores' own array, here and below.
    void log_densities(Values scores, Output logs) const;
    // The weighted sum of the scores' log densities. Fills its derivatives by the scores, and adds
    // those by the shape. A score whose weight is 0 must still be finite.
    double loglik(Values scores, Values weights, Output by_scores, Output by_shape) const;
    // The same for errors that have these variances.
    double loglik(Values errors, Values variances, Values weights, Output by_errors,
                  Output by_variances, Output by_shape) const;

   private:
    std::array<double, 2> shape_{};
    Index n_shapes_ = 0;
    NoiseForm<double> form_;
};

}  // namespace skrca
