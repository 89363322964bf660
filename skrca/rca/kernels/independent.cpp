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
           std::ranges::any_of(squared_lags, [=](double own) { return own > large_lag; });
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

Run search(const Sample& sample, double floor_var, Vector earlier, Stopping stopping) {
    Scoring scoring(sample, floor_var);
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
    if (n_random > 0 && plain[sample.n_coef()] > kNearFloor * floor_var) {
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
    } else if (!earlier.empty()) {
        try_starts({std::move(earlier)});
    }
    if (!best.is_valid()) {
        best.point = std::move(plain);
    }
    return best;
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

Run fit_independent(const Design& design, bool random, Values earlier, Stopping stopping) {
    design.check();
    const Index n_steps = std::ssize(design.target);
    const Index n_variances = 1 + (random ? design.lags.rows() : 0);
    require(n_steps > 0 && stopping.tol > 0, "A fit needs some steps, and a positive tolerance.");
    require(earlier.empty() || std::ssize(earlier) == design.n_coef() + n_variances,
            "The start has the wrong number of parameters.");
    Scaled scaled = scale(design);
    Sample sample{std::move(scaled.target), std::move(scaled.regressors),
                  Matrix<>(n_variances, n_steps, 1.0), Flags(n_steps, 1),
                  Vector(design.weights.begin(), design.weights.end())};
    const double factor = 1 / scaled.unit;
    for (Index j = 1; j < n_variances; ++j) {
        std::ranges::transform(design.lags[j - 1], sample.features[j].begin(),
                               [=](double lag) { return (lag * factor) * (lag * factor); });
    }
    Vector start(earlier.begin(), earlier.end());
    if (!start.empty()) {
        start = to_working_units(scaled, std::move(start));
    }
    Run best = search(sample, scaled.floor_var, std::move(start), stopping);
    const double shift = static_cast<double>(n_steps) * std::log(scaled.unit);
    best.point = to_user_units(scaled, std::move(best.point));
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
        const Flags complete(n_obs, 1);
        const double floor_sd = rounding_floor(levels);
        const Design design{rows[0],
                            rows.view().block(1, n_lags),
                            rows.view().block(0, 0),
                            complete,
                            has_intercept,
                            floor_sd,
                            {}};
        const Run run = fit_independent(design, random, {}, stopping);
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
