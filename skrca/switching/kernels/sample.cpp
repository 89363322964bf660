#include "switching/kernels/sample.hpp"

#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"
#include "switching/kernels/floors.hpp"

namespace skrca::switching {
namespace {

struct Extent {
    double mean = 0.0;
    double least = 0.0;
    double greatest = 0.0;
};

Values without_missing_ends(Values series) {
    while (!series.empty() && std::isnan(series.front())) {
        series = series.subspan(1);
    }
    while (!series.empty() && std::isnan(series.back())) {
        series = series.first(series.size() - 1);
    }
    return series;
}

// The sum is of differences from the first value, so that a constant series has an exact mean.
Extent extent_of(Values series) {
    if (series.empty()) {
        return {};
    }
    Extent extent{0.0, series[0], series[0]};
    double count = 0.0;
    for (const double value : series) {
        if (!std::isnan(value)) {
            extent.mean += value - series[0];
            extent.least = std::min(extent.least, value);
            extent.greatest = std::max(extent.greatest, value);
            ++count;
        }
    }
    extent.mean = series[0] + extent.mean / count;
    return extent;
}

Vector plain_residuals(const Rows& rows) {
    const Index width = rows.regressors.rows();
    Matrix<> gram(width, width);
    for (Index i = 0; i < width; ++i) {
        for (Index j = 0; j <= i; ++j) {
            gram(i, j) = dot(rows.regressors[i], rows.regressors[j]);
        }
        poll_interrupt(i * rows.size);
    }
    cholesky(gram);
    Vector residuals(rows.target.begin(), rows.target.end());
    Vector coef(width);
    for (int pass = 0; pass < 2; ++pass) {  // the second recovers what the normal equations lose
        for (Index i = 0; i < width; ++i) {
            coef[i] = dot(rows.regressors[i], residuals);
        }
        cholesky_solve(gram, coef);
        for (Index i = 0; i < width; ++i) {
            add_scaled(residuals, -coef[i], rows.regressors[i]);
        }
    }
    return residuals;
}

double largest_magnitude(Values values) {
    double largest = 0.0;
    for (const double value : values) {
        largest = std::max(largest, std::abs(value));
    }
    return largest;
}

void divide(Output values, double unit) {
    const double scale = 1 / unit;
    for (double& value : values) {
        value *= scale;
    }
}

// Steps before the first complete one and after the last add nothing to the likelihood of a
// stationary chain, but would shift the starts. A driven chain needs the earlier ones.
Rows centred_rows(const Design& design, double origin, Values origins) {
    const Flags& complete = design.complete;
    const bool is_driven = design.inputs.rows() > 0;
    const Index first = is_driven ? std::ssize(complete) - design.inputs.cols()
                                  : std::ranges::find(complete, Flag{1}) - complete.begin();
    const auto is_complete = [&](Index t) { return first + t >= 0 && complete[first + t] == 1; };
    const Index end = complete.rend() - std::find(complete.rbegin(), complete.rend(), Flag{1});
    Rows rows(std::max<Index>(end - first, 0), std::ssize(origins));
    rows.n_obs = std::ranges::count(complete, Flag{1});
    const auto copy = [&](Values from, double own_origin, Output to) {
        for (Index t = 0; t < rows.size; ++t) {
            to[t] = is_complete(t) ? from[first + t] - own_origin : 0.0;
        }
    };
    copy(design.target, origin, rows.target);
    if (!design.weights.empty()) {
        rows.weights.resize(rows.target.size());
        copy(design.weights, 0.0, rows.weights);
    }
    for (Index t = 0; t < rows.size; ++t) {
        rows.regressors(0, t) = is_complete(t) ? 1.0 : 0.0;
    }
    rows.inputs = Matrix<>(design.inputs.rows(), rows.size);
    for (Index i = 0; i < rows.inputs.rows(); ++i) {
        std::copy_n(design.inputs[i].begin(), rows.size, rows.inputs[i].begin());
    }
    Index j = 1;
    for (const MatrixView<> part : {design.lags, design.exog}) {
        for (Index i = 0; i < part.rows(); ++i, ++j) {
            copy(part[i], origins[j], rows.regressors[j]);
        }
    }
    return rows;
}

}  // namespace

Rows::Rows(Index n_rows, Index n_regressors)
    : size(n_rows), target((n_rows + 15) / 16 * 16), regressors(n_regressors, std::ssize(target)) {}

Rows Rows::excerpt(Index n_rows) const {
    constexpr Index kStretch = 62;
    const Index n_parts = n_rows / kStretch;
    const Index length = size / n_parts;
    Indices worst(n_parts);
    Vector sizes(n_parts);
    for (Index part = 0; part < n_parts; ++part) {
        for (Index t = 0; t < length; ++t) {
            if (const double own = std::abs(residuals[part * length + t]); own > sizes[part]) {
                sizes[part] = own;
                worst[part] = t;
            }
        }
    }
    const double median = usual_size(sizes, -1.0);
    Rows chosen(n_parts * kStretch, regressors.rows());
    chosen.residuals.resize(chosen.target.size());
    chosen.inputs = Matrix<>(inputs.rows(), chosen.size);
    chosen.weights.resize(weights.empty() ? 0 : chosen.target.size());
    for (Index part = 0; part < n_parts; ++part) {
        const Index around = std::clamp<Index>(worst[part] - kStretch / 2, 0, length - kStretch);
        const Index start = part * length + (sizes[part] < median ? 0 : around);
        const auto copy = [&](Values from, Output to) {
            std::ranges::copy(from.subspan(start, kStretch), to.begin() + part * kStretch);
        };
        for (Index i = 0; i < inputs.rows(); ++i) {
            copy(inputs[i], chosen.inputs[i]);
        }
        copy(target, chosen.target);
        copy(residuals, chosen.residuals);
        if (!weights.empty()) {
            copy(weights, chosen.weights);
        }
        for (Index j = 0; j < regressors.rows(); ++j) {
            copy(regressors[j], chosen.regressors[j]);
        }
    }
    chosen.n_obs = std::ranges::count(chosen.regressors[0], 1.0);
    return chosen;
}

Sample::Sample(const Design& design, bool centred, double resolution) {
    const Index n_steps = std::ssize(design.target);
    const Index first_exog = 1 + design.lags.rows();
    const Index width = first_exog + design.exog.rows();
    require(design.lags.cols() == n_steps && design.exog.cols() == n_steps &&
                std::ssize(design.complete) == n_steps &&
                (design.weights.empty() || std::ssize(design.weights) == n_steps) &&
                (design.inputs.rows() == 0 || design.inputs.cols() >= n_steps),
            "The design's arrays do not match.");
    checked_size(width, width);
    const Values series = without_missing_ends(design.series);
    const Extent extent = extent_of(series);
    origins.resize(width);
    if (centred) {
        origin = extent.mean;
        std::fill(origins.begin() + 1, origins.begin() + first_exog, origin);
        const auto n_obs = std::max<Index>(std::ranges::count(design.complete, Flag{1}), 1);
        for (Index j = first_exog; j < width; ++j) {  // an incomplete step holds zeros
            const Values own = design.exog[j - first_exog];
            origins[j] =
                sum_of(n_steps, [=](Index t) { return own[t]; }) / static_cast<double>(n_obs);
        }
    }
    Rows own = centred_rows(design, origin, origins);
    own.residuals = plain_residuals(own);

    const double by_residuals =
        usual_size(Values(own.residuals).first(own.size), 10 * design.rounding);
    const double by_changes = usual_size(changes_of(series), 10 * design.rounding);
    // 1.48 times the median magnitude is a normal's standard deviation.
    unit = std::max(1.48 * (by_changes > 0 ? std::min(by_residuals, by_changes) : by_residuals),
                    design.rounding);
    units.assign(width, unit);
    units[0] = 1.0;
    for (Index j = 1; j < width; ++j) {
        if (j >= first_exog) {
            const double largest = largest_magnitude(own.regressors[j]);
            units[j] = largest > 0 ? largest : 1.0;
        }
        divide(own.regressors[j], units[j]);
    }
    for (Index j = 0; j < width; ++j) {
        const double squares = dot(own.regressors[j], own.regressors[j]);
        sizes.push_back(std::sqrt(squares / static_cast<double>(own.size)));
    }
    divide(own.target, unit);
    divide(own.residuals, unit);
    rows = std::make_shared<const Rows>(std::move(own));

    floor_var = std::pow(floor_sd(series, resolution, unit, design.rounding) / unit, 2);
    const double range = std::max((extent.greatest - extent.least) / unit, 1.0);
    least_center = (extent.least - origin) / unit - range;
    greatest_center = (extent.greatest - origin) / unit + range;
}

}  // namespace skrca::switching
