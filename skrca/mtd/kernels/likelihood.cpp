#include "mtd/kernels/likelihood.hpp"

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::mtd {
namespace {

constexpr Index kShared = 4;  // the parameters before the lag weights
// A binomial probability stays this far from 0 and 1, as in process.py.
constexpr double kLeastProbability = 1e-12;

void check(const Rows& rows, Index n_pairs) {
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

}  // namespace

double mixture_loglik(const Rows& rows, Values lag_weights, Values log_densities,
                      Output by_lag_weights, Output by_log_densities) {
    const Index n_lags = rows.pairs.cols();
    Vector densities(log_densities.size());
    std::ranges::transform(log_densities, densities.begin(), [](double own) { return exp(own); });
    std::ranges::fill(by_lag_weights, 0.0);
    std::ranges::fill(by_log_densities, 0.0);
    Vector own(n_lags);
    Vector sums(rows.weights.size(), 1.0);  // whose logarithms are taken together
    double total = 0.0;
    for (Index row = 0; row < rows.pairs.rows(); ++row) {
        const auto pairs = rows.pairs[row];
        double sum = 0.0;
        for (Index lag = 0; lag < n_lags; ++lag) {
            own[lag] = densities[pairs[lag]];
            sum += lag_weights[lag] * own[lag];
        }
        if (1e-200 < sum && sum < 1e200) {
            sums[row] = sum;
        } else {
            const double top = rescale(pairs, lag_weights, log_densities, own);
            sum = dot(own, lag_weights);
            total += rows.weights[row] * (top + log(sum));
        }
        const double factor = rows.weights[row] / sum;
        for (Index lag = 0; lag < n_lags; ++lag) {
            by_lag_weights[lag] += factor * own[lag];
            by_log_densities[pairs[lag]] += factor * own[lag] * lag_weights[lag];
        }
    }
    total += widely_vectorised([&] {
        return sum_of(std::ssize(sums),
                      [&](Index row) { return rows.weights[row] * vector_log(sums[row]); });
    });
    poll_interrupt(10 * std::ssize(rows.pairs.flat()) + 200 * std::ssize(log_densities));
    return std::isnan(total) ? -kInfinity : total;
}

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
    for (Dual<1>& own : weights) {
        own /= total;
    }
    return weights;
}

NumericLikelihood::NumericLikelihood(Coordinates coordinates, Rows rows, Matrix<> pairs,
                                     Components components)
    : LegacyLikelihood(std::move(coordinates)),
      rows_(std::move(rows)),
      pairs_(std::move(pairs)),
      components_(std::move(components)) {
    check(rows_, pairs_.rows());
    const Index n_lags = rows_.pairs.cols();
    const Index n_listed = std::ssize(components_.long_memory_lags);
    require(pairs_.cols() == 2 && 0 <= components_.kind &&
                components_.kind <= static_cast<Index>(Kind::kNormal) &&
                (n_listed == 0 || n_listed == n_lags) &&
                this->coordinates().n_params() == kShared + (n_listed > 0 ? 1 : n_lags),
            "The pairs, the components and the parameters do not agree.");
}

Dual<4> NumericLikelihood::pair_log_density(Values params, double lagged, double value) const {
    std::array<Dual<4>, kShared> duals;
    for (Index i = 0; i < kShared; ++i) {
        duals[i] = params[i];
        duals[i].slopes[i] = 1.0;
    }
    const auto& [first, coef, dispersion, zero_prob] = duals;
    Dual<4> mean = (components_.by_mean ? first * (1.0 - coef) : first) + coef * lagged;
    if (const double n = components_.n_trials; n > 0) {
        mean =
            std::clamp(mean, Dual<4>(n * kLeastProbability), Dual<4>(n * (1 - kLeastProbability)));
    }
    const auto kind = static_cast<Kind>(components_.kind);
    const bool is_zero = value == components_.zero;
    if (is_zero && kind != Kind::kCount) {
        return log(zero_prob);
    }
    const Dual<4> own = log_density(kind, value, mean, dispersion);
    if (zero_prob.value == 0) {
        return own;
    }
    return is_zero ? log(zero_prob + (1.0 - zero_prob) * exp(own)) : own + log1p(-zero_prob);
}

double NumericLikelihood::loglik(Values params, Output gradient) {
    Vector logs(pairs_.rows());
    std::vector<std::array<double, kShared>> slopes(pairs_.rows());
    for (Index pair = 0; pair < pairs_.rows(); ++pair) {
        const Dual<4> own = pair_log_density(params, pairs_(pair, 0), pairs_(pair, 1));
        logs[pair] = own.value;
        slopes[pair] = own.slopes;
    }
    Vector weights(params.begin() + kShared, params.end());
    std::vector<Dual<1>> decaying;
    if (!components_.long_memory_lags.empty()) {
        decaying = long_memory_weights(components_.long_memory_lags, params[kShared]);
        weights.resize(decaying.size());
        std::ranges::transform(decaying, weights.begin(), &Dual<1>::value);
    }
    Vector by_weights(weights.size());
    Vector by_logs(logs.size());
    const double total = mixture_loglik(rows_, weights, logs, by_weights, by_logs);

    std::ranges::fill(gradient, 0.0);
    for (Index pair = 0; pair < pairs_.rows(); ++pair) {
        for (Index i = 0; i < kShared; ++i) {
            gradient[i] += by_logs[pair] * slopes[pair][i];
        }
    }
    for (Index lag = 0; lag < std::ssize(weights); ++lag) {
        if (decaying.empty()) {
            gradient[kShared + lag] = by_weights[lag];
        } else {
            gradient[kShared] += by_weights[lag] * decaying[lag].slopes[0];
        }
    }
    return total;
}

CategoricalLikelihood::CategoricalLikelihood(Coordinates coordinates, Rows rows, Index n_classes)
    : LegacyLikelihood(std::move(coordinates)), rows_(std::move(rows)), n_classes_(n_classes) {
    const Index n_pairs = this->coordinates().n_params() - rows_.pairs.cols();
    check(rows_, n_pairs);
    require(n_pairs > 0 && n_classes > 0 && n_pairs % n_classes == 0 &&
                size() == this->coordinates().n_params(),
            "The lag weights and a whole transition matrix must each have a coordinate.");
}

double CategoricalLikelihood::loglik(Values params, Output gradient) {
    const Index n_lags = rows_.pairs.cols();
    const Values transition = params.subspan(n_lags);
    const Output by_transition = gradient.subspan(n_lags);
    Vector logs(transition.size());
    std::ranges::transform(transition, logs.begin(), [](double own) { return log(own); });
    const double total = mixture_loglik(rows_, params, logs, gradient.first(n_lags), by_transition);
    for (Index pair = 0; pair < std::ssize(transition); ++pair) {
        by_transition[pair] = transition[pair] > 0 ? by_transition[pair] / transition[pair] : 0.0;
    }
    return total;
}

void CategoricalLikelihood::begin(Run& run, Index /*max_iter*/) {
    Vector params(size());
    Vector gradient(size());
    run.value = coordinates().to_params(run.point, params) ? loglik(params, gradient) : -kInfinity;
    run.inverse_curvature = Matrix<>(size(), size());
    for (Index first = 0, length = rows_.pairs.cols(); first < size(); length = n_classes_) {
        const Values point = Values(run.point).subspan(first, length);
        const double count =
            dot(Values(params).subspan(first, length), Values(gradient).subspan(first));
        const double inverse = dot(point, point) / (4 * std::max(count, 1.0));
        for (const Index last = first + length; first < last; ++first) {
            run.inverse_curvature(first, first) = inverse;
        }
    }
}

}  // namespace skrca::mtd
