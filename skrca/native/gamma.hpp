// The gamma function, as a template that also takes dual numbers.
#pragma once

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

}  // namespace skrca
