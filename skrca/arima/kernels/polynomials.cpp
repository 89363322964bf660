#include "arima/kernels/polynomials.hpp"

#include <algorithm>

#include "native/autoregression.hpp"
#include "native/dual.hpp"
#include "native/interrupt.hpp"

namespace skrca::arima {
namespace {

// Calls `term(lag, i, j)` for each term of a product. i and j are the places of the ordinary and
// the seasonal coefficient in it, or -1 for a factor's leading 1.
template <class Term>
void for_each_term(const Factors& factors, Index side, const Term& term) {
    const Factor& ordinary = factors.each[side];
    const Factor& seasonal = factors.each[side + 2];
    for (Index i = 0; i < ordinary.size(); ++i) {
        term(ordinary.lags[i], ordinary.first + i, -1);
    }
    for (Index j = 0; j < seasonal.size(); ++j) {
        const Index lag = seasonal.lags[j] * factors.period;
        term(lag, -1, seasonal.first + j);
        for (Index i = 0; i < ordinary.size(); ++i) {
            term(lag + ordinary.lags[i], ordinary.first + i, seasonal.first + j);
        }
    }
}

Indices product_lags(const Factors& factors, Index side) {
    require(factors.each[side].degree() + factors.each[side + 2].degree() * factors.period <=
                kMaxDegree,
            "The largest lag is too large.");
    Indices lags;
    for_each_term(factors, side, [&](Index lag, Index, Index) { lags.push_back(lag); });
    std::ranges::sort(lags);
    lags.erase(std::unique(lags.begin(), lags.end()), lags.end());
    return lags;
}

// The product of 1 - partial^2 over the partial autocorrelations, or 0 if one is not within 1.
template <class T>
T share_of(const Factor& factor, std::span<const T> terms, std::vector<T>& coef) {
    coef.assign(factor.degree(), T(0.0));
    for (Index i = 0; i < factor.size(); ++i) {
        coef[factor.lags[i] - 1] = factor.sign * terms[i];
    }
    T share = 1.0;
    for (Index order = factor.degree() - 1; order >= 0; --order) {
        const T partial = coef[order];
        const T rest = 1.0 - partial * partial;
        if (!(value_of(rest) > 0)) {
            return T(0.0);
        }
        share *= rest;
        raise_order(std::span<T>(coef), order, -partial);
        for (Index j = 0; j < order; ++j) {
            coef[j] /= rest;
        }
    }
    return share;
}

}  // namespace

bool Factor::is_complete() const {
    for (Index i = 1; i < size(); ++i) {
        if (lags[i] != (i + 1) * lags[0]) {
            return false;
        }
    }
    return true;
}

Factors::Factors(const Orders& orders)
    : each{{{orders.ar, 0, 1.0},
            {orders.ma, 0, -1.0},
            {orders.seasonal_ar, 0, 1.0},
            {orders.seasonal_ma, 0, -1.0}}},
      period(orders.period) {
    require(0 < period && period <= kMaxDegree, "The seasonal period is out of range.");
    for (Factor& factor : each) {
        Index previous = 0;
        for (const Index lag : factor.lags) {
            require(previous < lag && lag <= kMaxDegree,
                    "Lags must be positive, increasing and not too large.");
            previous = lag;
        }
        factor.first = n_coef;
        n_coef += factor.size();
    }
    ar_lags = product_lags(*this, 0);
    ma_lags = product_lags(*this, 1);
}

void multiply(const Factors& factors, Values coef, Step& step) {
    step.clear(std::max(factors.ar_degree(), factors.ma_degree() + 1));
    step.shock[0] = 1.0;
    for (const Index side : {0, 1}) {
        const Output whole = side == 0 ? Output(step.ar) : Output(step.shock).subspan(1);
        const double sign = factors.each[side].sign;
        for_each_term(factors, side, [&](Index lag, Index i, Index j) {
            whole[lag - 1] += i < 0 || j < 0 ? coef[std::max(i, j)] : -sign * coef[i] * coef[j];
        });
    }
}

void reverse_multiply(const Factors& factors, Values coef, const Step& by_step, Output by_coef) {
    std::ranges::fill(by_coef, 0.0);
    for (const Index side : {0, 1}) {
        const Values by_whole = side == 0 ? Values(by_step.ar) : Values(by_step.shock).subspan(1);
        const double sign = factors.each[side].sign;
        for_each_term(factors, side, [&](Index lag, Index i, Index j) {
            if (i < 0 || j < 0) {
                by_coef[std::max(i, j)] += by_whole[lag - 1];
            } else {
                by_coef[i] -= sign * coef[j] * by_whole[lag - 1];
                by_coef[j] -= sign * coef[i] * by_whole[lag - 1];
            }
        });
    }
}

double unexplained_share(const Factor& factor, Values coef) {
    thread_local Vector dense;  // kept, because an allocation would show in a short likelihood
    return share_of(factor, coef.subspan(factor.first, factor.size()), dense);
}

double log_unexplained_share(const Factor& factor, Values coef, double weight, Output by_coef) {
    std::vector<Dual<4>> dense;
    Vector gradient(factor.size());
    const auto log_share = [&](std::span<const Dual<4>> terms) {
        poll_interrupt(10 * factor.degree() * factor.degree());
        return log(share_of(factor, terms, dense));
    };
    const double value =
        differentiate(log_share, coef.subspan(factor.first, factor.size()), gradient);
    for (Index i = 0; i < factor.size(); ++i) {
        by_coef[factor.first + i] += weight * gradient[i];
    }
    return value;
}

}  // namespace skrca::arima
