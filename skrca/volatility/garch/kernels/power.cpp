#include "volatility/garch/kernels/power.hpp"

#include <numeric>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"
#include "parts/kernels/noise.hpp"

namespace skrca::garch {

PowerRecursion::PowerRecursion(Index n_alphas, Index n_betas, bool asymmetric, Index power)
    : n_alphas_(n_alphas), n_betas_(n_betas), is_squared_(power == 2) {
    require(1 <= n_alphas && 0 <= n_betas && state_size() <= 100 && (power == 1 || power == 2),
            "An order or the power is out of range.");
    first_fall_ += asymmetric ? n_alphas : 0;
    first_beta_ = first_fall_ + n_alphas;
}

template <class T>
PowerRecursion::Coefficients<T> PowerRecursion::at(std::span<const T> params, Index lag) const {
    return {lag < n_alphas_ ? params[1 + lag] : T(0.0),
            lag < n_alphas_ ? params[first_fall_ + lag] : T(0.0),
            lag < n_betas_ ? params[first_beta_ + lag] : T(0.0)};
}

// Where an error is unknown, its expectation stands in, so the level alone is passed on. These are
// its coefficients.
//
// One of several regimes may be explosive by itself, since it does not last. Its coefficients are
// then lowered until they sum to 1.
template <class T>
std::vector<T> PowerRecursion::in_gaps(std::span<const T> params, std::span<const T> shape,
                                       bool is_alone) const {
    const T magnitude = is_squared_ ? T(1.0) : mean_magnitude(shape);
    std::vector<T> result(state_size());
    T news = 0.0;
    T room = 1.0;
    for (Index lag = 0; lag < state_size(); ++lag) {
        const auto [rise, fall, beta] = at(params, lag);
        result[lag] = 0.5 * magnitude * (rise + fall);
        news += result[lag];
        room -= beta;
    }
    T share = 1.0;
    if (!is_alone && news > room) {
        share = room > 0.0 ? room / news : T(0.0);
    }
    for (Index lag = 0; lag < state_size(); ++lag) {
        result[lag] = at(params, lag).beta + share * result[lag];
    }
    return result;
}

// The coefficients of a level at each lag: in row 0 if its error is unknown, else in row 1.
Matrix<> PowerRecursion::carried(const RegimeParams& regime) const {
    Matrix<> result(2, state_size());
    std::ranges::copy(in_gaps(regime.params, regime.shape, regime.is_alone), result[0].begin());
    std::ranges::copy(regime.params.last(n_betas_), result[1].begin());
    return result;
}

// The level before the first row, and the magnitude to the power of the errors there.
double PowerRecursion::presample(const RowErrors& errors) const {
    return weighted_dot(errors.counted, errors.values, factors(errors)) / errors.n_terms;
}

void PowerRecursion::start(Values params, const RowErrors& errors, Output state) const {
    const double level = presample(errors);
    double total = 0.0;
    for (Index lag = state_size() - 1; lag >= 0; --lag) {
        const auto [rise, fall, beta] = at(params, lag);
        total += 0.5 * (rise + fall) + beta;
        state[lag] = level * total;
    }
}

void PowerRecursion::filter(const RegimeParams& regime, const RowErrors& errors, Output levels,
                            Output variances) const {
    const Index n_rows = errors.size();
    for (Index lag = 0; lag < n_alphas_; ++lag) {
        widely_vectorised([n_rows, coef = at(regime.params, lag), later = levels.subspan(1 + lag),
                           values = Values(errors.values), signs = Values(errors.signs),
                           factors = factors(errors)] {
#pragma omp simd
            for (Index t = 0; t < n_rows; ++t) {
                later[t] += (signs[t] < 0 ? coef.fall : coef.rise) * values[t] * factors[t];
            }
        });
        poll_interrupt(4 * n_rows);
    }
    const Matrix<> table = carried(regime);
    vectorised([=, omega = regime.params[0], known = Values(errors.known), in_gap = table[0],
                betas = table[1], is_squared = is_squared_] {
        // The first lag's term stays in a register, since the next row waits for it.
        double level = 0.0;
        double coef = 0.0;
        for (Index t = 0; t < n_rows; ++t) {
            level = (levels[t] + omega) + coef * level;
            levels[t] = level;
            variances[t] = is_squared ? level : level * level;
            const double* coefs = known[t] > 0 ? betas.data() : in_gap.data();
            coef = coefs[0];
            for (Index lag = 1; lag < std::ssize(betas); ++lag) {
                levels[t + 1 + lag] += coefs[lag] * level;
            }
        }
        levels[n_rows] += coef * level;
    });
}

void PowerRecursion::reverse(const RegimeParams& regime, const RowErrors& errors, Values levels,
                             Output by_levels, const RegimeSlopes& by) const {
    const Index n_rows = errors.size();
    const Matrix<> table = carried(regime);
    by.params[0] += vectorised([=, known = Values(errors.known), in_gap = table[0],
                                betas = table[1], is_squared = is_squared_] {
        double later = 0.0;
        double by_omega = 0.0;
        for (Index t = n_rows - 1; t >= 0; --t) {
            const double* coefs = known[t] > 0 ? betas.data() : in_gap.data();
            double direct = by_levels[t] * (is_squared ? 1.0 : 2 * levels[t]);
            for (Index lag = 1; lag < std::ssize(betas); ++lag) {
                direct += coefs[lag] * by_levels[t + 1 + lag];
            }
            by_levels[t] = later = direct + coefs[0] * later;
            by_omega += later;
        }
        return by_omega;
    });

    const double level = presample(errors);
    Vector by_in_gaps(state_size());
    double by_state = 0.0;
    for (Index lag = 0; lag < state_size(); ++lag) {
        const Coefficients<double> coef = at(regime.params, lag);
        by_state += by_levels[lag];
        // Each term of the likelihood has this share in the derivative by the pre-sample level.
        const double by_term =
            by_state * (0.5 * (coef.rise + coef.fall) + coef.beta) / errors.n_terms;
        const auto [by_rise, by_fall, by_beta, by_in_gap] = widely_vectorised(
            [=, later = by_levels.subspan(1 + lag), power = is_squared_ ? 2.0 : 1.0,
             values = Values(errors.values), signs = Values(errors.signs),
             counted = Values(errors.counted), factors = factors(errors), by_errors = by.errors] {
                const double rise = power * coef.rise;
                const double fall = power * coef.fall;
                const double share = power * by_term;
                double rises = 0.0;
                double falls = 0.0;
                double known = 0.0;
                double unknown = 0.0;
#pragma omp simd reduction(+ : rises, falls, known, unknown)
                for (Index t = 0; t < n_rows; ++t) {
                    const double sign = signs[t];
                    const double news = later[t] * values[t] * factors[t];
                    const double passed = later[t] * levels[t];
                    rises += sign < 0 ? 0.0 : news;
                    falls += sign < 0 ? news : 0.0;
                    known += sign == 0 ? 0.0 : passed;
                    unknown += sign == 0 ? passed : 0.0;
                    const double by_news = (sign < 0 ? fall : rise) * later[t];
                    by_errors[t] += (by_news + share * counted[t]) * factors[t];
                }
                return std::array{rises, falls, known, unknown};
            });
        if (lag < n_alphas_) {
            by.params[1 + lag] += by_rise + 0.5 * level * by_state;
            by.params[first_fall_ + lag] += by_fall + 0.5 * level * by_state;
        }
        if (lag < n_betas_) {
            by.params[first_beta_ + lag] += by_beta + level * by_state;
        }
        by_in_gaps[lag] = by_in_gap;
        poll_interrupt(10 * n_rows);
    }
    if (dot(by_in_gaps, by_in_gaps) == 0) {
        return;
    }
    Vector both(regime.params.begin(), regime.params.end());
    both.insert(both.end(), regime.shape.begin(), regime.shape.end());
    const auto linearised = [&](std::span<const Dual<4>> duals) {
        const auto coefs =
            in_gaps(duals.first(n_params()), duals.subspan(n_params()), regime.is_alone);
        return std::inner_product(coefs.begin(), coefs.end(), by_in_gaps.begin(), Dual<4>());
    };
    Vector by_both(both.size());
    differentiate(linearised, both, by_both);
    add_scaled(by.params, 1.0, by_both);
    add_scaled(by.shape, 1.0, Values(by_both).subspan(n_params()));
}

double PowerRecursion::variance(Values params, Values state) const {
    const double level = params[0] + state[0];
    return is_squared_ ? level : level * level;
}

void PowerRecursion::step(Values params, double error, Output state) const {
    const double level = params[0] + state[0];
    const double news = is_squared_ ? error * error : std::abs(error);
    const Index first = error < 0 ? first_fall_ : 1;
    shift(state, [&](Index lag) {
        return (lag < n_alphas_ ? params[first + lag] * news : 0.0) + at(params, lag).beta * level;
    });
}

}  // namespace skrca::garch
