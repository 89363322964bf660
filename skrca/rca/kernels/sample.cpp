#include "rca/kernels/sample.hpp"

#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::rca {
namespace {

// A step has lost its variance if that is this many times smaller than the next step's in size.
constexpr double kCollapseRatio = 1e7;
constexpr double kCollapsePenalty = 1e9;

// The value to measure a variable from. Subtracting it removes a large level. Subtracting the mean
// would too, but would wipe out the early values of a series that grows by orders of magnitude.
double nearest_to_zero(Values values, std::span<const Flag> complete) {
    double nearest = 0.0;
    double least = kInfinity;
    for (Index t = 0; t < std::ssize(values); ++t) {
        if (std::abs(values[t]) < least && complete[t] != 0) {
            nearest = values[t];
            least = std::abs(nearest);
        }
    }
    return nearest;
}

// Writes a variable in working units, and returns its origin.
double scale_variable(const Design& design, Values values, double unit, Output result) {
    const double origin = design.has_intercept ? nearest_to_zero(values, design.complete) : 0.0;
    const double factor = 1 / unit;
    const std::span<const Flag> complete = design.complete;
    for (Index t = 0; t < std::ssize(values); ++t) {
        result[t] = (values[t] - origin) * factor * complete[t];
    }
    poll_interrupt(std::ssize(values));
    return origin;
}

// Takes each later lag net of its projection on the first. On an explosive path the lags are
// otherwise too nearly parallel for the normal equations.
void net_later_lags(Scaled& scaled, Index first, Index n_lags) {
    const Values leading = scaled.regressors[first];
    const double length = dot(leading, leading);
    const double rounding = 1e-30 * length + static_cast<double>(leading.size()) * scaled.floor_var;
    for (Index j = first + 1; j < first + n_lags; ++j) {
        const Output lag = scaled.regressors[j];
        const double overlap = length > 0 ? dot(lag, leading) / length : 0.0;
        add_scaled(lag, -overlap, leading);
        if (dot(lag, lag) < rounding) {
            std::ranges::fill(lag, 0.0);
        }
        scaled.to_user(first, j) = -overlap;
        if (first > 0) {
            scaled.to_user(0, j) -= overlap * scaled.to_user(0, first);
        }
    }
}

// Whether the noise has vanished at steps to which the coefficients add no variance.
bool has_only_noise_collapsed(const Sample& sample, Values variances) {
    bool some_have_none = false;
    bool some_have_more = false;
    for (Index t = 0; t < sample.n_steps(); ++t) {
        double added = 0.0;
        for (Index j = 1; j < sample.n_variances(); ++j) {
            added += variances[j] * sample.features(j, t);
        }
        if (added > 0 && added < kCollapseRatio * variances[0]) {
            return false;
        }
        some_have_none = some_have_none || (added <= 0 && sample.complete[t] != 0);
        some_have_more = some_have_more || added > 0;
    }
    return some_have_none && some_have_more;
}

// A covariance of low rank can take the variance from any step, though never exactly. That shows
// as a gap in the lower half of the steps' variances.
bool has_variance_gap(const Sample& sample, Values variances) {
    Vector added(sample.n_steps());
    sample.added_variances(variances, 0, added);
    Vector totals;
    for (Index t = 0; t < sample.n_steps(); ++t) {
        if (sample.complete[t] != 0 && !std::isnan(variances[0] + added[t])) {
            totals.push_back(variances[0] + added[t]);
        }
    }
    const auto is_gap = [](double low, double high) { return high > kCollapseRatio * low; };
    if (totals.empty() || !is_gap(std::ranges::min(totals), std::ranges::max(totals))) {
        return false;
    }
    std::ranges::sort(totals);
    totals.resize(totals.size() / 2 + 1);
    return std::ranges::adjacent_find(totals, is_gap) != totals.end();
}

}  // namespace

void Design::check() const {
    const Index n_steps = std::ssize(target);
    require(lags.cols() == n_steps && exog.cols() == n_steps && std::ssize(complete) == n_steps &&
                (weights.empty() || weights.size() == target.size()),
            "The target, lags, exogenous terms, flags and weights must cover the same steps.");
}

void Sample::check() const {
    require(regressors.cols() == n_steps() && features.cols() == n_steps() &&
                std::ssize(complete) == n_steps() && n_variances() > 0 &&
                (weights.empty() || weights.size() == target.size()),
            "The target, regressors, features, flags and weights must cover the same steps.");
}

Scaled scale(const Design& design) {
    const Index n_coef = design.n_coef();
    const Index first = Index{design.has_intercept};
    const Index n_lags = design.lags.rows();
    const double unit = typical_size(design.target);
    const double floor_sd = design.floor_sd / unit;
    Scaled scaled;
    scaled.target.resize(design.target.size());
    scaled.regressors = Matrix<>(n_coef, std::ssize(design.target));
    scaled.unit = unit;
    scaled.floor_var = floor_sd * floor_sd;
    scaled.offset.resize(n_coef);
    scaled.to_user = Matrix<>(n_coef, n_coef);
    const double target_origin = scale_variable(design, design.target, unit, scaled.target);
    if (design.has_intercept) {
        std::ranges::copy(design.complete, scaled.regressors[0].begin());
        scaled.offset[0] = target_origin;
        scaled.to_user(0, 0) = unit;
    }
    for (Index j = first; j < n_coef; ++j) {
        const bool is_lag = j < first + n_lags;
        const Values values = is_lag ? design.lags[j - first] : design.exog[j - first - n_lags];
        const double own_unit = is_lag ? unit : typical_size(values);
        const double origin = scale_variable(design, values, own_unit, scaled.regressors[j]);
        scaled.to_user(j, j) = unit / own_unit;
        scaled.to_user(0, j) -= origin * scaled.to_user(j, j);
    }
    if (n_lags > 1) {
        net_later_lags(scaled, first, n_lags);
    }
    return scaled;
}

Vector to_user_units(const Scaled& scaled, Vector params) {
    const Index n_coef = scaled.to_user.rows();
    for (Index i = 0; i < n_coef; ++i) {
        params[i] = scaled.offset[i] + dot(scaled.to_user[i].subspan(i), Values(params).subspan(i));
    }
    params[n_coef] *= scaled.unit * scaled.unit;
    return params;
}

Vector to_working_units(const Scaled& scaled, Vector params) {
    const Index n_coef = scaled.to_user.rows();
    for (Index i = n_coef - 1; i >= 0; --i) {
        const double later = dot(scaled.to_user[i].subspan(i + 1), Values(params).subspan(i + 1));
        params[i] = (params[i] - scaled.offset[i] - later) / scaled.to_user(i, i);
    }
    params[n_coef] /= scaled.unit * scaled.unit;
    return params;
}

void Sample::residuals(Values coef, Index first, Output result) const {
    std::ranges::copy(Values(target).subspan(first, result.size()), result.begin());
    for (Index j = 0; j < n_coef(); ++j) {
        add_scaled(result, -coef[j], regressors[j].subspan(first));
    }
}

void Sample::added_variances(Values variances, Index first, Output result) const {
    std::ranges::fill(result, 0.0);
    for (Index j = 1; j < n_variances(); ++j) {
        add_scaled(result, variances[j], features[j].subspan(first));
    }
    if (has_covariances && !is_joint) {
        for (double& value : result) {
            value = std::max(value, 0.0);  // negative only by rounding
        }
    }
}

double collapse_penalty(const Sample& sample, Values variances) {
    const Values random = variances.subspan(1, sample.n_variances() - 1);
    const bool collapsed = std::ranges::any_of(random, [](double value) { return value != 0; }) &&
                           ((!sample.is_joint && has_only_noise_collapsed(sample, variances)) ||
                            (sample.has_covariances && has_variance_gap(sample, variances)));
    return collapsed ? kCollapsePenalty : 0.0;
}

}  // namespace skrca::rca
