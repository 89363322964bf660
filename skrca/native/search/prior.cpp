#include "native/search/prior.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/interrupt.hpp"

namespace skrca {
namespace {

constexpr Index kHorizon = 40;
// The penalty grows as a square up to about this excess of growth in a step, and then more slowly.
constexpr double kScale = 0.01;
// A regime's coefficient is penalised beyond this size.
constexpr double kLargestCoef = 3.0;
// The variance of a random coefficient is penalised beyond this size, in these units.
constexpr double kLargestVariance = 1.1;
constexpr double kVarianceUnit = 0.07;
// Two of the kinds of term.
constexpr Index kRoot = 1;
constexpr Index kRelative = 2;

// The arrays here are too short for the vector instructions of `dot` and `add_scaled` to pay.
double inner(Values first, Values second) {
    return std::inner_product(first.begin(), first.end(), second.begin(), 0.0);
}

void add(Output total, double factor, Values values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
        total[i] += factor * values[i];
    }
}

double total_size(Values values) {
    return std::accumulate(values.begin(), values.end(), 0.0,
                           [](double total, double value) { return total + std::abs(value); });
}

double root(double variance) { return std::sqrt(std::max(variance, 0.0) + 1e-12); }

bool is_mixture(const Dynamics& dynamics) {
    return dynamics.n_states == 1 && dynamics.n_regimes > 1 &&
           std::ssize(dynamics.constants) == dynamics.n_regimes * (dynamics.order + 1);
}

// Regimes that are drawn independently have the second moments of one regime with random
// coefficients, whose recursion is shorter by their number.
Prior pooled(MatrixView<> coef, Values weights) {
    const Index order = coef.cols();
    Vector entries(checked_size(order, order + 1) + 1);
    const Output mean = Output(entries).first(order);
    const MatrixView<double> cov(&entries[order + 1], order, order);
    entries[order] = 1.0;
    for (Index regime = 0; regime < coef.rows(); ++regime) {
        add(mean, weights[regime], coef[regime]);
        for (Index i = 0; i < order; ++i) {
            add(cov[i], weights[regime] * coef(regime, i), coef[regime]);
        }
    }
    for (Index i = 0; i < order; ++i) {
        add(cov[i], -mean[i], mean);
    }
    return {0, {1, 1, order, std::move(entries), Matrix<Index>(0, 3), {}, 0.0}, {}};
}

}  // namespace

Prior::Prior(Index n_params, Dynamics dynamics, Matrix<> limits)
    : dynamics_(std::move(dynamics)), limits_(std::move(limits)) {
    const auto& [n_regimes, n_states, order, constants, terms, slopes, weight] = dynamics_;
    const Index n_cells = checked_size(order, order);
    const Index n_needed = checked_size(n_regimes, order) + checked_size(n_states, n_regimes);
    const Index n_entries = std::ssize(constants);
    bool valid = (n_states == n_regimes || n_states == 1) && (n_regimes > 0 || order == 0) &&
                 (n_entries == n_needed || n_entries == n_needed + n_cells) &&
                 terms.has_shape(std::ssize(slopes), 3) &&
                 (limits_.rows() == 0 || limits_.cols() == 1 + n_params);
    for (Index term = 0; valid && term < terms.rows(); ++term) {
        valid = all_below(terms[term].first(1), n_entries) &&
                all_below(terms[term].subspan(1, 1), n_params);
    }
    require(valid, "The prior's arrays do not match.");
    checked_size(checked_size(2 * kHorizon + 1, n_states), n_cells);
}

MatrixView<> Prior::coef() const { return {entries_.data(), dynamics_.n_regimes, dynamics_.order}; }

MatrixView<> Prior::transition() const {
    return {entries_.data() + coef().flat().size(), dynamics_.n_states, dynamics_.n_regimes};
}

Values Prior::coef_cov() const {
    return Values(entries_).subspan(coef().flat().size() + transition().flat().size());
}

bool Prior::is_contraction() const {
    for (Index state = 0; state < dynamics_.n_states; ++state) {
        double bound = total_size(coef_cov());
        for (Index regime = 0; regime < dynamics_.n_regimes; ++regime) {
            const double size = total_size(coef()[regime]);
            bound += transition()(state, regime) * size * size;
        }
        if (!(bound <= 1)) {
            return false;
        }
    }
    return true;
}

// Fills `arriving_` and `product_` for the step after this one.
void Prior::arrive(Index step, Index regime) {
    const Index order = dynamics_.order;
    std::ranges::fill(arriving_, 0.0);
    for (Index state = 0; state < dynamics_.n_states; ++state) {
        add(arriving_, transition()(state, regime), moments_[step * dynamics_.n_states + state]);
    }
    for (Index i = 0; i < order; ++i) {
        product_[i] = inner(Values(arriving_).subspan(i * order, order), coef()[regime]);
    }
}

double Prior::log_growth(Values params) {
    entries_ = dynamics_.constants;
    for (Index term = 0; term < dynamics_.terms.rows(); ++term) {
        const auto row = dynamics_.terms[term];
        const double param = params[row[1]];
        const double slope =
            dynamics_.slopes[term] * (row[2] == kRelative ? entries_[0] * entries_[0] : 1.0);
        entries_[row[0]] += slope * (row[2] == kRoot ? root(param) : param);
    }
    if (dynamics_.order == 0 || is_contraction()) {
        return 0.0;
    }
    return is_mixture(dynamics_) ? pooled(coef(), transition()[0]).log_growth({})
                                 : growth_of_entries();
}

// The second moments of a forecast's error obey a linear recursion. Every state gets the same
// noise.
double Prior::growth_of_entries() {
    const Index order = dynamics_.order;
    const Index n_states = dynamics_.n_states;
    if (divisors_.empty()) {
        moments_ = Matrix<>((2 * kHorizon + 1) * n_states, order * order);
        divisors_.resize(2 * kHorizon + 1);
        arriving_.resize(order * order);
        product_.resize(order);
    }
    std::array<double, 2 * kHorizon + 1> variances{};
    double noise = 1.0;
    double growth = 0.0;
    for (Index step = 1; step <= 2 * kHorizon; ++step) {
        const MatrixView<double> now = moments_.view().block(step * n_states, n_states);
        std::ranges::fill(now.flat(), 0.0);
        for (Index regime = 0; regime < dynamics_.n_regimes; ++regime) {
            arrive(step - 1, regime);
            const MatrixView<double> next(now[n_states > 1 ? regime : 0].data(), order, order);
            next(0, 0) += noise + inner(product_, coef()[regime]) + inner(coef_cov(), arriving_);
            for (Index i = 1; i < order; ++i) {
                next(0, i) = next(i, 0) += product_[i - 1];
                add(next[i].subspan(1), 1.0, Values(arriving_).subspan((i - 1) * order, order - 1));
            }
        }
        for (Index state = 0; state < n_states; ++state) {
            variances[step] += now(state, 0);
        }
        if (step > order && noise == 1 && variances[step] < 1.0001 * variances[step - order - 1]) {
            return 0.0;
        }
        divisors_[step] = variances[step] > 1e30 ? variances[step] : 1.0;
        if (const double divisor = divisors_[step]; divisor > 1) {
            std::ranges::for_each(now.flat(), [=](double& moment) { moment /= divisor; });
            noise /= divisor;
            variances[step] = 1.0;
            growth += step > kHorizon ? std::log(divisor) : 0.0;
        }
    }
    poll_interrupt(std::ssize(moments_.flat()) * dynamics_.n_regimes);
    return growth + std::log(variances[2 * kHorizon] / variances[kHorizon]);
}

// Adds `factor` times the derivatives of `growth_of_entries` to `by_entries_`, by its adjoint.
void Prior::pull_back_growth(double factor) {
    const Index order = dynamics_.order;
    const Index n_states = dynamics_.n_states;
    const Index n_regimes = dynamics_.n_regimes;
    const MatrixView<double> by_coef(by_entries_.data(), n_regimes, order);
    const MatrixView<double> by_transition(&by_entries_[n_regimes * order], n_states, n_regimes);
    if (is_mixture(dynamics_)) {
        Prior one = pooled(coef(), transition()[0]);
        one.log_growth({});
        one.by_entries_.assign(one.entries_.size(), 0.0);
        one.pull_back_growth(factor);
        const MatrixView<> by_cov(&one.by_entries_[order + 1], order, order);
        for (Index regime = 0; regime < n_regimes; ++regime) {
            for (Index i = 0; i < order; ++i) {
                const double own = inner(by_cov[i], coef()[regime]);
                const double shared = one.by_entries_[i] - 2 * inner(by_cov[i], one.coef()[0]);
                by_coef(regime, i) += transition()(0, regime) * (shared + 2 * own);
                by_transition(0, regime) += coef()(regime, i) * (shared + own);
            }
        }
        return;
    }
    const Values cov = coef_cov();
    Matrix<> later(n_states, order * order);
    Matrix<> earlier = later;
    Matrix<> by_arriving(order, order);
    Vector by_product(order);
    for (Index step = 2 * kHorizon; step > 1; --step) {
        if (step % kHorizon == 0) {
            double variance = 0.0;
            for (Index state = 0; state < n_states; ++state) {
                variance += moments_(step * n_states + state, 0);
            }
            for (Index state = 0; state < n_states; ++state) {
                later(state, 0) += (step > kHorizon ? factor : -factor) / variance;
            }
        }
        std::ranges::for_each(later.flat(), [&](double& slope) { slope /= divisors_[step]; });
        std::ranges::fill(earlier.flat(), 0.0);
        for (Index regime = 0; regime < n_regimes; ++regime) {
            arrive(step - 1, regime);
            const MatrixView<> by_next(later[n_states > 1 ? regime : 0].data(), order, order);
            const Values lags = coef()[regime];
            for (Index i = 0; i < order; ++i) {
                by_product[i] =
                    by_next(0, 0) * lags[i] + (i + 1 < order ? 2 * by_next(0, i + 1) : 0);
            }
            for (Index i = 0; i < order; ++i) {
                by_coef(regime, i) +=
                    by_next(0, 0) * product_[i] +
                    inner(Values(arriving_).subspan(i * order, order), by_product);
                for (Index j = 0; j < order; ++j) {
                    by_arriving(i, j) = 0.5 * (by_product[i] * lags[j] + lags[i] * by_product[j]) +
                                        (std::max(i, j) + 1 < order ? by_next(i + 1, j + 1) : 0);
                }
            }
            add(by_arriving.flat(), by_next(0, 0), cov);
            add(Output(by_entries_).last(cov.size()), by_next(0, 0),
                Values(arriving_).first(cov.size()));
            for (Index state = 0; state < n_states; ++state) {
                const Values before = moments_[(step - 1) * n_states + state];
                by_transition(state, regime) += inner(by_arriving.flat(), before);
                add(earlier[state], transition()(state, regime), by_arriving.flat());
            }
        }
        std::swap(earlier, later);
    }
}

double Prior::penalty(Values params, Output gradient) {
    const bool differentiates = !gradient.empty();
    double total = 0.0;
    for (Index row = 0; row < limits_.rows(); ++row) {
        const Values slopes = limits_[row].subspan(1);
        const double excess = std::max(limits_(row, 0) + inner(slopes, params), 0.0);
        total += excess * excess;
        add(gradient, -2 * excess, slopes.first(gradient.size()));
    }
    constexpr double kUnit = 2 * kHorizon * kScale;
    const double excess = (log_growth(params) - std::log(kTolerated)) / kUnit;
    by_entries_.assign(entries_.size(), 0.0);
    if (!(excess <= 0)) {
        total += dynamics_.weight * std::log1p(excess * excess);
        if (differentiates) {
            pull_back_growth(dynamics_.weight * 2 * excess / (1 + excess * excess) / kUnit);
        }
    }
    for (Index i = 0; i < std::ssize(coef().flat()) && dynamics_.n_regimes > 1; ++i) {
        const double beyond = std::max(std::abs(entries_[i]) - kLargestCoef, 0.0);
        total += beyond * beyond;
        by_entries_[i] += std::copysign(2 * beyond, entries_[i]);
    }
    const Index n_entries = std::ssize(entries_);
    for (Index i = n_entries - std::ssize(coef_cov()); i < n_entries; i += dynamics_.order + 1) {
        const double beyond = std::max(entries_[i] - kLargestVariance, 0.0) / kVarianceUnit;
        total += beyond * beyond;
        by_entries_[i] += 2 * beyond / kVarianceUnit;
    }
    for (Index term = dynamics_.terms.rows() - 1; term >= 0 && differentiates && total > 0;
         --term) {
        const auto row = dynamics_.terms[term];
        const double by_factor = by_entries_[row[0]] * dynamics_.slopes[term];
        double inward = row[2] == kRoot ? 0.5 / root(params[row[1]]) : 1.0;
        if (row[2] == kRelative) {
            inward = entries_[0] * entries_[0];
            by_entries_[0] += 2 * by_factor * params[row[1]] * entries_[0];
        }
        gradient[row[1]] -= by_factor * inward;
    }
    return total;
}

}  // namespace skrca
