// Dual numbers: a function written as a template over its scalar also gives exact derivatives.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "native/arrays.hpp"

namespace skrca {

// So that unqualified calls in a template find these for a double, and those below for a dual.
using std::abs, std::exp, std::log, std::log1p, std::sin, std::sqrt;

// A value, and its derivatives in N directions. Comparisons look at the value alone.
template <Index N>
struct Dual {
    double value = 0.0;
    std::array<double, N> slopes{};

    Dual() = default;
    Dual(double constant) : value(constant) {}

    // f(x), given the function's value and derivative at x.
    Dual chain(double result, double derivative) const {
        Dual out(result);
        for (Index i = 0; i < N; ++i) {
            out.slopes[i] = derivative * slopes[i];
        }
        return out;
    }
    // f(x, y), given the function's value and its two partial derivatives.
    static Dual chain(double result, const Dual& x, double by_x, const Dual& y, double by_y) {
        Dual out(result);
        for (Index i = 0; i < N; ++i) {
            out.slopes[i] = by_x * x.slopes[i] + by_y * y.slopes[i];
        }
        return out;
    }

    friend Dual operator-(const Dual& x) { return x.chain(-x.value, -1.0); }
    friend Dual operator+(const Dual& x, const Dual& y) {
        return chain(x.value + y.value, x, 1.0, y, 1.0);
    }
    friend Dual operator-(const Dual& x, const Dual& y) {
        return chain(x.value - y.value, x, 1.0, y, -1.0);
    }
    friend Dual operator*(const Dual& x, const Dual& y) {
        return chain(x.value * y.value, x, y.value, y, x.value);
    }
    friend Dual operator/(const Dual& x, const Dual& y) {
        const double inverse = 1 / y.value;
        const double ratio = x.value * inverse;
        return chain(ratio, x, inverse, y, -ratio * inverse);
    }
    friend Dual operator+(const Dual& x, double c) { return x.chain(x.value + c, 1.0); }
    friend Dual operator+(double c, const Dual& x) { return x + c; }
    friend Dual operator-(const Dual& x, double c) { return x + -c; }
    friend Dual operator-(double c, const Dual& x) { return x.chain(c - x.value, -1.0); }
    friend Dual operator*(const Dual& x, double c) { return x.chain(x.value * c, c); }
    friend Dual operator*(double c, const Dual& x) { return x * c; }
    friend Dual operator/(const Dual& x, double c) { return x * (1 / c); }
    friend Dual operator/(double c, const Dual& x) {
        const double inverse = 1 / x.value;
        return x.chain(c * inverse, -c * inverse * inverse);
    }
    Dual& operator+=(const auto& other) { return *this = *this + other; }
    Dual& operator-=(const auto& other) { return *this = *this - other; }
    Dual& operator*=(const auto& other) { return *this = *this * other; }
    Dual& operator/=(const auto& other) { return *this = *this / other; }
    friend auto operator<=>(const Dual& x, const Dual& y) { return x.value <=> y.value; }

    friend Dual abs(const Dual& x) { return x.value < 0 ? -x : x; }
    friend Dual exp(const Dual& x) {
        const double result = std::exp(x.value);
        return x.chain(result, result);
    }
    friend Dual log(const Dual& x) { return x.chain(std::log(x.value), 1 / x.value); }
    friend Dual log1p(const Dual& x) { return x.chain(std::log1p(x.value), 1 / (1 + x.value)); }
    friend Dual sin(const Dual& x) { return x.chain(std::sin(x.value), std::cos(x.value)); }
    friend Dual sqrt(const Dual& x) {
        const double root = std::sqrt(x.value);
        return x.chain(root, 0.5 / root);
    }
};

inline double value_of(double x) { return x; }
template <Index N>
double value_of(const Dual<N>& x) {
    return x.value;
}

// Calls `pass(duals, first, count)` once for each group of N coordinates of `point`. In a call,
// slope i of every dual number is the derivative by coordinate `first + i`, for i below `count`.
template <Index N, class Pass>
void for_each_direction(Values point, const Pass& pass) {
    const Index size = std::ssize(point);
    std::vector<Dual<N>> duals(point.begin(), point.end());
    for (Index first = 0; first < std::max<Index>(size, 1); first += N) {
        const Index count = std::min(N, size - first);
        for (Index i = 0; i < count; ++i) {
            duals[first + i].slopes[i] = 1.0;
        }
        pass(std::span<const Dual<N>>(duals), first, count);
        for (Index i = 0; i < count; ++i) {
            duals[first + i].slopes[i] = 0.0;
        }
    }
}

// Returns `function(point)` and fills its gradient. The function takes a span of dual numbers.
template <Index N = 4, class Function>
double differentiate(const Function& function, Values point, Output gradient) {
    double value = 0.0;
    for_each_direction<N>(point, [&](std::span<const Dual<N>> duals, Index first, Index count) {
        const Dual<N> result = function(duals);
        value = result.value;
        std::copy_n(result.slopes.begin(), count, gradient.begin() + first);
    });
    return value;
}

}  // namespace skrca
