// The likelihood has several local maxima when the data has outliers, since either the noise or
// any one coefficient can explain them. So it is first profiled over a grid of ratios between the
// coefficients' variances and the noise's, and every local maximum of the profile is a start.
#include "rca/kernels/independent.hpp"

#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"
#include "native/vectors.hpp"
#include "rca/kernels/scoring.hpp"

namespace skrca::rca {
namespace {

// The logarithm of the factor between a grid's ratios, unless that would take too many.
constexpr double kSpacing = 2.5;
constexpr double kMostPoints = 24;
// A grid ends once its ratio is above the first, and its profile falls by the second in one step.
constexpr double kLargeRatio = 30.0;
constexpr double kSteepFall = 20.0;
// A feature below this counts as zero.
constexpr double kTiny = 1e-150;

// Whether one step's residual or lag is so large that it could decide which maximum is highest.
bool has_influential_step(const Sample& sample, Values point) {
    // In blocks, because fresh memory for a long series would cost more than the arithmetic.
    Vector block(std::min<Index>(sample.n_steps(), 512));
    double squares = 0.0;
    double largest_square = 0.0;
    for (Index first = 0; first < sample.n_steps(); first += std::ssize(block)) {
        block.resize(std::min<Index>(std::ssize(block), sample.n_steps() - first));
        sample.residuals(point, first, block);
        squares += dot(block, block);
        for (const double residual : block) {
            largest_square = std::max(largest_square, residual * residual);
        }
    }
    const Values squared_lags = sample.features[1];
    const double share = std::max(
        2 * static_cast<double>(sample.n_variances() - 1) / static_cast<double>(sample.n_steps()),
        0.1);
    const double large_lag = share * dot(squared_lags, sample.features[0]);
    return largest_square > share * squares ||
           std::ranges::any_of(squared_lags, [=](double lag) { return lag > large_lag; });
}

// The least and the greatest positive value, over the steps, of the sum of some features.
std::pair<double, double> positive_range(MatrixView<> features) {
    double smallest = kInfinity;
    double largest = kTiny;
    for (Index t = 0; t < features.cols(); ++t) {
        double total = features(0, t);
        for (Index j = 1; j < features.rows(); ++j) {
            total += features(j, t);
        }
        smallest = std::min(smallest, total > kTiny ? total : kInfinity);
        largest = std::max(largest, total);
    }
    return {smallest, largest};
}

// The local maxima of the profile through `point` in which `count` variance parameters, from
// `first` on, have one ratio to the noise's. The grid runs from where they matter at no step to
// where they do at nearly every step.
std::vector<Vector> profile_maxima(Scoring& scoring, const Sample& sample, Vector point,
                                   Index first, Index count) {
    std::vector<Vector> maxima;
    const auto [smallest, largest] = positive_range(sample.features.view().block(first, count));
    const double width = std::log(largest) - std::log(smallest) + 2 * kSpacing;
    if (smallest > largest || !std::isfinite(width)) {
        return maxima;
    }
    const double n_points = std::min(std::floor(width / kSpacing), kMostPoints);
    const Output variances = Output(point).subspan(sample.n_coef());
    double previous = -kInfinity;
    bool was_rising = false;
    for (int index = 0; index <= n_points; ++index) {
        const double ratio = index > 0 ? std::exp((index - 1) * width / n_points) / largest : 0.0;
        std::ranges::fill(variances.subspan(first, count), ratio * variances[0]);
        const double value = scoring.profile(point);
        const bool is_rising = value > previous + 1e-6;
        if (is_rising && was_rising) {
            maxima.back() = point;
        } else if (is_rising) {
            maxima.push_back(point);
        }
        if (ratio > kLargeRatio && value < previous - kSteepFall) {
            break;
        }
        was_rising = is_rising;
        previous = value;
    }
    return maxima;
}

Run search(const Sample& sample, Stopping stopping) {
    Scoring scoring(sample);
    const Index n_random = sample.n_variances() - 1;
    Vector plain(scoring.size());
    plain[sample.n_coef()] = 1.0;
    scoring.profile(plain);

    Run best;
    const auto try_starts = [&](std::vector<Vector> starts) {
        Run run = best_of(scoring, std::move(starts), stopping);
        if (beats(run, best)) {
            best = std::move(run);
        }
    };
    if (n_random > 0 && plain[sample.n_coef()] > kNearFloor * sample.floor_var) {
        try_starts(profile_maxima(scoring, sample, plain, 1, n_random));
        if (n_random > 1 && (!sample.weights.empty() || has_influential_step(sample, plain))) {
            for (Index lag = 1; lag <= n_random; ++lag) {  // each lag alone
                try_starts(profile_maxima(scoring, sample, plain, lag, 1));
            }
            for (Index lag = 1; lag <= n_random && best.is_valid(); ++lag) {  // and with the best
                try_starts(profile_maxima(scoring, sample, best.point, lag, 1));
            }
        }
    }
    if (!best.is_valid()) {
        try_starts({plain});
    }
    if (!best.is_valid()) {
        best.point = std::move(plain);
    }
    return best;
}

// Writes a variable in units of `unit`, and returns its origin. That is its value nearest to zero,
// which removes a large level. The mean would too, but would wipe out the early values of a series
// that grows by orders of magnitude.
double scale(Values values, double unit, bool centred, Output result) {
    const auto magnitude = [](double value) { return std::abs(value); };
    const double origin = centred ? std::ranges::min(values, {}, magnitude) : 0.0;
    std::ranges::transform(values, result.begin(),
                           [=, factor = 1 / unit](double x) { return (x - origin) * factor; });
    poll_interrupt(std::ssize(values));
    return origin;
}

// Takes a later lag net of its projection on the first, and returns their slope. On an explosive
// path the lags are otherwise too nearly parallel for the normal equations.
double net_of_first(Values first, Output lag, double floor_var) {
    const double length = dot(first, first);
    const double slope = length > 0 ? dot(lag, first) / length : 0.0;
    add_scaled(lag, -slope, first);
    if (dot(lag, lag) < 1e-30 * length + static_cast<double>(lag.size()) * floor_var) {
        std::ranges::fill(lag, 0.0);
    }
    return slope;
}

// The steps of a series that have their value and all their lags.
Indices complete_steps(const Batch& batch, const Indices& lags, Index series) {
    Indices steps;
    steps.reserve(batch.bounds[series + 1] - batch.bounds[series]);
    for (Index t = batch.bounds[series] + batch.first_row; t < batch.bounds[series + 1]; ++t) {
        double total = batch.differenced[t];
        for (const Index lag : lags) {
            total += batch.differenced[t - lag];
        }
        if (!std::isnan(total)) {
            steps.push_back(t);
        }
    }
    return steps;
}

}  // namespace

Run fit_independent(const Design& design, bool has_intercept, bool random, Stopping stopping) {
    const Index n_steps = std::ssize(design.target);
    require(n_steps > 0 && design.lags.cols() == n_steps && design.exog.cols() == n_steps &&
                (design.weights.empty() || std::ssize(design.weights) == n_steps),
            "The target, lags, exogenous terms and weights must cover the same steps.");
    require(stopping.tol > 0, "A fit needs a positive tolerance.");
    const Index first = Index{has_intercept};
    const Index first_exog = first + design.lags.rows();
    const Index n_coef = first_exog + design.exog.rows();
    const double unit = typical_size(design.target);
    Sample sample{Vector(n_steps),
                  Matrix<>(n_coef, n_steps, 1.0),
                  Matrix<>(1 + (random ? design.lags.rows() : 0), n_steps, 1.0),
                  Flags(n_steps, 1),
                  Vector(design.weights.begin(), design.weights.end()),
                  std::pow(design.floor_sd / unit, 2)};
    const double level = scale(design.target, unit, has_intercept, sample.target);
    Vector units(n_coef);
    Vector origins(n_coef);
    Vector slopes(n_coef);
    for (Index j = first; j < n_coef; ++j) {
        const Values values = j < first_exog ? design.lags[j - first] : design.exog[j - first_exog];
        units[j] = j < first_exog ? unit : typical_size(values);
        origins[j] = scale(values, units[j], has_intercept, sample.regressors[j]);
        if (first < j && j < first_exog) {
            slopes[j] =
                net_of_first(sample.regressors[first], sample.regressors[j], sample.floor_var);
        }
    }
    for (Index j = 1; j < sample.n_variances(); ++j) {
        std::ranges::transform(
            design.lags[j - 1], sample.features[j].begin(),
            [factor = 1 / unit](double x) { return (x * factor) * (x * factor); });
    }

    Run best = search(sample, stopping);
    Vector& params = best.point;
    if (first < first_exog) {
        params[first] -= dot(slopes, params);
    }
    for (Index j = first_exog; j < n_coef; ++j) {
        params[j] *= unit / units[j];
    }
    if (has_intercept) {
        params[0] = level + (unit * params[0] - dot(origins, params));
    }
    params[n_coef] *= unit * unit;
    const double shift = static_cast<double>(n_steps) * std::log(unit);
    best.value -= shift;
    best.score -= shift;
    return best;
}

BatchFits fit_batch(const Batch& batch, const Indices& lags, bool has_intercept, bool random,
                    Stopping stopping) {
    const Index n_series = batch.checked_size();
    require(all_below(lags, batch.first_row + 1), "No lag may reach before the start of a series.");
    const Index n_lags = std::ssize(lags);
    const Index n_coef = Index{has_intercept} + n_lags;
    BatchFits fits(n_series, n_coef + 1 + (random ? n_lags : 0), 0);
    for (Index series = 0; series < n_series; ++series) {
        const Values levels = batch.part(batch.levels, series);
        const Indices steps = complete_steps(batch, lags, series);
        const Index n_obs = std::ssize(steps);
        poll_interrupt(std::ssize(levels) * (n_lags + 1));
        if (n_obs <= fits.params.cols()) {
            continue;
        }
        Matrix<> rows(1 + n_lags, n_obs);
        for (Index j = 0; j <= n_lags; ++j) {
            const Index lag = j > 0 ? lags[j - 1] : 0;
            std::ranges::transform(steps, rows[j].begin(),
                                   [&](Index t) { return batch.differenced[t - lag]; });
        }
        const double floor_sd = rounding_floor(levels);
        const Design design{
            rows[0], rows.view().block(1, n_lags), rows.view().block(0, 0), {}, floor_sd};
        const Run run = fit_independent(design, has_intercept, random, stopping);
        std::ranges::copy(run.point, fits.params[series].begin());
        if (run.converged && run.point[n_coef] > 2 * floor_sd * floor_sd) {
            fits.loglik[series] = run.value;
            fits.n_obs[series] = n_obs;
            fits.n_iter[series] = run.n_iter;
        }
    }
    return fits;
}

}  // namespace skrca::rca
