#include "rca/kernels/sample.hpp"

#include <algorithm>
#include <cmath>

#include "native/vectors.hpp"

namespace skrca::rca {
namespace {

// A step has lost its variance if that is this many times smaller than the next step's in size.
constexpr double kCollapseRatio = 1e7;
constexpr double kCollapsePenalty = 1e9;

// Whether the noise has vanished at steps to which the coefficients add no variance.
bool has_only_noise_collapsed(const Sample& sample, double noise_var, Values added) {
    bool some_have_none = false;
    bool some_have_more = false;
    for (Index t = 0; t < sample.n_steps(); ++t) {
        if (added[t] > 0 && added[t] < kCollapseRatio * noise_var) {
            return false;
        }
        some_have_none = some_have_none || (added[t] <= 0 && sample.complete[t] != 0);
        some_have_more = some_have_more || added[t] > 0;
    }
    return some_have_none && some_have_more;
}

// A covariance of low rank can take the variance from any step, though never exactly. That shows
// as a gap in the lower half of the steps' variances.
bool has_variance_gap(const Sample& sample, double noise_var, Values added) {
    Vector totals;
    for (Index t = 0; t < sample.n_steps(); ++t) {
        if (sample.complete[t] != 0 && !std::isnan(noise_var + added[t])) {
            totals.push_back(noise_var + added[t]);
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

void Sample::residuals(Values coef, Index first, Output result) const {
    std::ranges::copy(Values(target).subspan(first, result.size()), result.begin());
    for (Index j = 0; j < n_coef(); ++j) {
        add_scaled(result, -coef[j], regressors[j].subspan(first));
    }
}

void Sample::added_variances(Values variances, Output result) const {
    std::ranges::fill(result, 0.0);
    for (Index j = 1; j < n_variances(); ++j) {
        add_scaled(result, variances[j], features[j]);
    }
    if (has_covariances && !is_joint) {
        for (double& value : result) {
            value = std::max(value, 0.0);  // negative only by rounding
        }
    }
}

double collapse_penalty(const Sample& sample, Values variances) {
    Vector added(sample.n_steps());
    sample.added_variances(variances, added);
    const bool collapsed =
        (!sample.is_joint && has_only_noise_collapsed(sample, variances[0], added)) ||
        (sample.has_covariances && has_variance_gap(sample, variances[0], added));
    return collapsed ? kCollapsePenalty : 0.0;
}

}  // namespace skrca::rca
