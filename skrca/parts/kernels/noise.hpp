// Densities of noise with unit variance. They are templates, so likelihoods can differentiate them.
#pragma once

#include <numbers>

#include "native/dual.hpp"

namespace skrca {

// log(Gamma(x)) for positive x, by Stirling's series. std::lgamma writes to a global variable.
template <class T>
T log_gamma(T x) {
    T product = 1.0;
    for (int step = 0; step < 12 && x < 12.0; ++step) {
        product *= x;
        x += 1.0;
    }
    const T inverse = 1.0 / x;
    const T square = inverse * inverse;
    T series = 1.0 / 1188 - square * (691.0 / 360360);
    for (const double term : {-1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12}) {
        series = term + square * series;
    }
    return (x - 0.5) * log(x) - x + 0.5 * kLog2Pi + inverse * series - log(product);
}

// The log density of Student's t with unit variance is
//     student_constant(dof) - (dof + 1) / 2 * log1p(z * z / (dof - 2)).
template <class T>
T student_constant(const T& dof) {
    return log_gamma<T>(0.5 * (dof + 1.0)) - log_gamma<T>(0.5 * dof) -
           0.5 * log(std::numbers::pi * (dof - 2.0));
}

}  // namespace skrca
