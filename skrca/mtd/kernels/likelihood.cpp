#include "mtd/kernels/likelihood.hpp"

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::mtd {
namespace {

constexpr Index kShared = 4;  // the most parameters before the lag weights
using Number = Dual<kShared>;
// A binomial probability stays this far from 0 and 1, as in transition.py.
constexpr double kLeastProbability = 1e-12;

void check(const PairedRows& rows, Index n_pairs) {
    require(rows.pairs.cols() > 0 && rows.pairs.rows() == std::ssize(rows.weights) &&
                all_below(rows.pairs.flat(), n_pairs),
            "Each row needs a weight, and a valid pair for each of one or more lags.");
}

// Fills a row's densities over the largest that has weight, and returns the logarithm of that.
double rescale(std::span<const Index> pairs, Values lag_weights, Values log_densities,
               Output densities) {
    double top = -kInfinity;
    for (Index lag = 0; lag < std::ssize(pairs); ++lag) {
        top = lag_weights[lag] > 0 ? std::max(top, log_densities[pairs[lag]]) : top;
    }
    for (Index lag = 0; lag < std::ssize(pairs); ++lag) {
        densities[lag] = exp(std::min(log_densities[pairs[lag]] - top, 300.0));
    }
    return top;
}

// The sum over rows of log(sum over lags of lag weight * density of the pair). Fills the
// derivatives by the lag weights and by the log densities.
double mixture_loglik(const PairedRows& rows, Values lag_weights, Values log_densities,
                      Output by_lag_weights, Output by_log_densities) {
    const Index n_lags = rows.pairs.cols();
    Vector densities(log_densities.size());
    std::ranges::transform(log_densities, densities.begin(), [](double x) { return exp(x); });
    std::ranges::fill(by_lag_weights, 0.0);
    std::ranges::fill(by_log_densities, 0.0);
    Vector terms(n_lags);
    Vector sums(rows.weights.size(), 1.0);  // whose logarithms are taken together
    double total = 0.0;
    for (Index row = 0; row < rows.pairs.rows(); ++row) {
        const auto pairs = rows.pairs[row];
        double sum = 0.0;
        for (Index lag = 0; lag < n_lags; ++lag) {
            terms[lag] = densities[pairs[lag]];
            sum += lag_weights[lag] * terms[lag];
        }
        if (1e-200 < sum && sum < 1e200) {
            sums[row] = sum;
        } else {
            const double top = rescale(pairs, lag_weights, log_densities, terms);
            sum = dot(terms, lag_weights);
            total += rows.weights[row] * (top + log(sum));
        }
        const double factor = rows.weights[row] / sum;
        for (Index lag = 0; lag < n_lags; ++lag) {
            by_lag_weights[lag] += factor * terms[lag];
            by_log_densities[pairs[lag]] += factor * terms[lag] * lag_weights[lag];
        }
    }
    total += widely_vectorised([&] {
        return sum_of(std::ssize(sums),
                      [&](Index row) { return rows.weights[row] * vector_log(sums[row]); });
    });
    poll_interrupt(10 * std::ssize(rows.pairs.flat()) + 200 * std::ssize(log_densities));
    return std::isnan(total) ? -kInfinity : total;
}

Number pair_log_density(const Components& components, double value, Number mean,
                        const Number& dispersion, const Number& zero_prob) {
    if (const double n = components.n_trials; n > 0) {
        mean = std::clamp(mean, Number(n * kLeastProbability), Number(n * (1 - kLeastProbability)));
    }
    const auto kind = static_cast<Law>(components.kind);
    const bool is_zero = value == components.zero;
    if (is_zero && kind != Law::kCount) {
        return log(zero_prob);
    }
    const Number drawn = log_density(kind, value, mean, dispersion);
    if (zero_prob.value == 0) {
        return drawn;
    }
    return is_zero ? log(zero_prob + (1.0 - zero_prob) * exp(drawn)) : drawn + log1p(-zero_prob);
}

}  // namespace

std::vector<Dual<1>> long_memory_weights(const Indices& lags, double memory) {
    require(!lags.empty() && std::ranges::is_sorted(lags) && all_below(lags, 1'000'000),
            "The lags must ascend, and be below a million.");
    Dual<1> d(memory);
    d.slopes[0] = 1.0;
    std::vector<Dual<1>> weights;
    Dual<1> weight(1.0);
    Dual<1> total(0.0);
    Index reached = lags[0];
    for (const Index lag : lags) {
        for (; reached < lag; ++reached) {
            weight *= (static_cast<double>(reached) - d) / static_cast<double>(reached + 1);
        }
        weights.push_back(weight);
        total += weight;
    }
    for (Dual<1>& share : weights) {
        share /= total;
    }
    return weights;
}

MTDKernel::MTDKernel(PairedRows rows, Matrix<> pairs, Matrix<> exog, Components components)
    : rows_(std::move(rows)),
      pairs_(std::move(pairs)),
      exog_(std::move(exog)),
      components_(std::move(components)) {
    check(rows_, pairs_.rows());
    const Index n_listed = std::ssize(components_.long_memory_lags);
    require(pairs_.cols() == 2 && exog_.rows() == pairs_.rows() && 0 <= components_.kind &&
                components_.kind <= static_cast<Index>(Law::kWeibull) &&
                (n_listed == 0 || n_listed == rows_.pairs.cols()) &&
                std::ssize(components_.present) <= kShared &&
                all_below(components_.present, kShared),
            "The pairs and the components do not agree.");
}

Index MTDKernel::n_params() const {
    const Index n_free = rows_.pairs.cols() > 1 ? rows_.pairs.cols() : 0;
    return std::ssize(components_.present) + (components_.long_memory_lags.empty() ? n_free : 1) +
           exog_.cols();
}

double MTDKernel::loglik(Values params, Output gradient) {
    std::ranges::fill(gradient, 0.0);
    const Values exog_coef = params.last(exog_.cols());
    const Output by_exog = gradient.last(exog_.cols());
    params = params.first(params.size() - exog_coef.size());
    const bool is_additive = static_cast<Law>(components_.kind) == Law::kNormal;
    const Index n_shared = std::ssize(components_.present);
    const bool is_binomial = components_.n_trials > 0;
    std::array<Number, kShared> shared{0.0, 0.0, is_binomial ? -1 / components_.n_trials : 0.0,
                                       0.0};
    for (Index i = 0; i < n_shared; ++i) {
        shared[components_.present[i]] = params[i];
        shared[components_.present[i]].slopes[i] = 1.0;
    }
    if (static_cast<Law>(components_.kind) == Law::kWeibull) {
        shared[2] = weibull_shape(shared[2]);
    }
    const auto& [first, coef, dispersion, zero_prob] = shared;
    const Number intercept = is_binomial
                                 ? first * (1.0 - coef)
                                 : components_.level * (1.0 - coef) + components_.step * first;
    if (components_.level > 0 && intercept.value <= 0) {
        return -kInfinity;
    }
    Vector logs(pairs_.rows());
    std::vector<std::array<double, kShared>> slopes(pairs_.rows());
    for (Index pair = 0; pair < pairs_.rows(); ++pair) {
        Number mean = intercept + coef * pairs_(pair, 0);
        if (!exog_coef.empty()) {
            const double effect = dot(exog_[pair], exog_coef);
            mean = is_additive ? mean + effect : mean * exp(effect);
        }
        const Number term =
            pair_log_density(components_, pairs_(pair, 1), mean, dispersion, zero_prob);
        logs[pair] = term.value;
        slopes[pair] = term.slopes;
    }
    Vector weights(rows_.pairs.cols(), 1.0);
    std::ranges::copy(params.subspan(n_shared), weights.begin());
    std::vector<Dual<1>> decaying;
    if (!components_.long_memory_lags.empty()) {
        decaying = long_memory_weights(components_.long_memory_lags, params[n_shared]);
        std::ranges::transform(decaying, weights.begin(), &Dual<1>::value);
    }
    Vector by_weights(weights.size());
    Vector by_logs(logs.size());
    const double total = mixture_loglik(rows_, weights, logs, by_weights, by_logs);

    for (Index pair = 0; pair < pairs_.rows(); ++pair) {
        for (Index i = 0; i < n_shared; ++i) {
            gradient[i] += by_logs[pair] * slopes[pair][i];
        }
        if (!exog_coef.empty() &&
            intercept.slopes[0] != 0) {  // the first parameter also acts through the mean alone
            const double by_effect =
                is_additive ? 1.0 : intercept.value + coef.value * pairs_(pair, 0);
            add_scaled(by_exog, by_logs[pair] * slopes[pair][0] / intercept.slopes[0] * by_effect,
                       exog_[pair]);
        }
    }
    if (decaying.empty()) {
        std::copy_n(by_weights.begin(), std::ssize(params) - n_shared, gradient.begin() + n_shared);
    }
    for (Index lag = 0; lag < std::ssize(decaying); ++lag) {
        gradient[n_shared] += by_weights[lag] * decaying[lag].slopes[0];
    }
    return total;
}

CategoricalKernel::CategoricalKernel(PairedRows rows, Index n_pairs)
    : rows_(std::move(rows)), n_pairs_(checked_size(n_pairs)) {
    check(rows_, n_pairs);
}

double CategoricalKernel::loglik(Values params, Output gradient) {
    const Index n_lags = rows_.pairs.cols();
    const Values transition = params.subspan(n_lags);
    const Output by_transition = gradient.subspan(n_lags);
    Vector logs(transition.size());
    std::ranges::transform(transition, logs.begin(), [](double x) { return log(x); });
    const double total = mixture_loglik(rows_, params, logs, gradient.first(n_lags), by_transition);
    for (Index pair = 0; pair < std::ssize(transition); ++pair) {
        by_transition[pair] = transition[pair] > 0 ? by_transition[pair] / transition[pair] : 0.0;
    }
    return total;
}

}  // namespace skrca::mtd
