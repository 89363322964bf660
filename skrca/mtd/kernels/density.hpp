// The log densities of the components, as functions of their mean and their dispersion.
//
// Each is its value where the mean equals the observation, less a deviance (Loader, 2000). That
// avoids the cancellation between log-gamma terms at large counts and at small dispersions.
#pragma once

#include <numbers>

#include "native/gamma.hpp"

namespace skrca::mtd {

// The variance is mean + dispersion * mean^2 for counts, dispersion * mean^2 for the gamma and the
// dispersion itself for the normal. Counts are negative binomial, Poisson or binomial as the
// dispersion is positive, zero or -1 / n_trials. A Weibull has its shape in place of a dispersion.
enum class Law : std::uint8_t { kCount, kGamma, kNormal, kWeibull };

// log(x!) less Stirling's approximation of it, for a positive x.
template <class T>
T stirling_error(const T& x) {
    if (value_of(x) < 16) {
        return log_gamma<T>(x + 1.0) - (x + 0.5) * log(x) + x - 0.5 * kLog2Pi;
    }
    const T s = 1.0 / (x * x);  // the difference above would cancel
    return (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s * (1.0 / 1680 - s / 1188.0)))) / x;
}

// log((base + gap) / base), where `top` is base + gap.
template <class T>
T log_ratio(const T& top, const T& base, const T& gap) {
    return abs(value_of(gap)) < 0.5 * abs(value_of(base)) ? log1p(gap / base) : log(top / base);
}

template <class T>
T count_log_density(double y, const T& mean, const T& dispersion) {
    const double sign = value_of(dispersion);
    const T size = sign < 0 ? T(std::round(1 / sign)) : sign > 0 ? 1.0 / dispersion : T(kInfinity);
    if (y < 0 || y != std::floor(y) || y == kInfinity || (sign < 0 && y > -value_of(size))) {
        return std::isnan(y) ? kNaN : -kInfinity;
    }
    const T gap = mean - y;
    T total = y > 0 ? y * log_ratio(mean, T(y), gap) : T(0.0);
    if (sign < 0 && y == -value_of(size)) {
        return total;
    }
    total -= sign == 0 ? gap : (size + y) * log_ratio(size + mean, size + y, gap);
    if (y > 0) {
        total -= 0.5 * (kLog2Pi + log(y)) + stirling_error(y);
    }
    if (y > 0 && sign != 0) {
        const T errors = stirling_error(abs(size + y)) - stirling_error(abs(size));
        total += (sign > 0 ? errors : -errors) - 0.5 * log1p(y / size);
    }
    return total;
}

template <class T>
T gamma_log_density(double y, const T& mean, const T& dispersion) {
    if (y <= 0 || y == kInfinity) {
        return -kInfinity;
    }
    const T gap = y - mean;
    const T deviance = (gap / mean - log_ratio(T(y), mean, gap)) / dispersion;
    return -deviance - 0.5 * (kLog2Pi + log(dispersion)) - stirling_error(1.0 / dispersion) -
           log(y);
}

// The shape of the Weibull whose variance is `dispersion` times its squared mean.
template <class T>
T weibull_shape(const T& dispersion) {
    constexpr double kZeta2 = std::numbers::pi * std::numbers::pi / 6;
    constexpr double kZeta3 = 1.2020569031595943;
    const T target = log1p(dispersion);
    T inverse = sqrt(target / kZeta2);
    if (value_of(dispersion) < 1e-6) {  // the difference below would cancel
        return 1.0 / (inverse * (1.0 + kZeta3 / kZeta2 * inverse));
    }
    // The difference grows between linearly and as a square, so each step cuts the error to a
    // third.
    for (int step = 0; step < 32; ++step) {
        const T found = log_gamma<T>(1.0 + 2.0 * inverse) - 2.0 * log_gamma<T>(1.0 + inverse);
        inverse *= exp(log(target / found) / 1.5);
    }
    return 1.0 / inverse;
}

template <class T>
T weibull_log_density(double y, const T& mean, const T& shape) {
    if (y <= 0 || y == kInfinity) {
        return -kInfinity;
    }
    const T log_hazard = shape * (log(y / mean) + log_gamma<T>(1.0 + 1.0 / shape));
    return log(shape / y) + log_hazard - exp(std::min(log_hazard, T(600.0)));
}

template <class T>
T log_density(Law kind, double y, const T& mean, const T& dispersion) {
    if (kind == Law::kCount) {
        return count_log_density(y, mean, dispersion);
    }
    if (!(value_of(dispersion) > 0)) {
        return kNaN;
    }
    if (kind == Law::kWeibull) {
        return weibull_log_density(y, mean, dispersion);
    }
    if (kind == Law::kGamma) {
        return gamma_log_density(y, mean, dispersion);
    }
    return -0.5 * (kLog2Pi + log(dispersion) + (y - mean) * (y - mean) / dispersion);
}

}  // namespace skrca::mtd
