#include "switching/kernels/rows.hpp"

#include <algorithm>
#include <cmath>

#include "switching/kernels/floors.hpp"

namespace skrca::switching {

Rows::Rows(const RowsView& view, const Indices& starts, Index length)
    : size(std::ssize(starts) * length),
      target((size + 15) / 16 * 16),
      regressors(view.regressors.rows(), std::ssize(target)),
      residuals(target.size()),
      weights(view.weights.empty() ? 0 : target.size()),
      inputs(view.inputs.rows(), size) {
    const auto copy = [&](Values from, Output to) {
        for (Index part = 0; part < std::ssize(starts) && !to.empty(); ++part) {
            require(starts[part] + length <= std::ssize(from), "The rows' arrays do not match.");
            std::ranges::copy(from.subspan(starts[part], length), to.begin() + part * length);
        }
    };
    copy(view.target, target);
    copy(view.residuals, residuals);
    copy(view.weights, weights);
    for (Index i = 0; i < inputs.rows(); ++i) {
        copy(view.inputs[i], inputs[i]);
    }
    require(regressors.rows() > 0, "The regressors must include the constant.");
    for (Index j = 0; j < regressors.rows(); ++j) {
        copy(view.regressors[j], regressors[j]);
    }
    n_obs = std::ranges::count(regressors[0], 1.0);
}

Rows Rows::excerpt(Index n_rows) const {
    constexpr Index kStretch = 62;
    const Index n_parts = n_rows / kStretch;
    const Index length = size / n_parts;
    Indices starts(n_parts);
    Vector largest(n_parts);
    for (Index part = 0; part < n_parts; ++part) {
        const Values errors = Values(residuals).subspan(part * length, length);
        const auto worst =
            std::ranges::max_element(errors, {}, [](double e) { return std::abs(e); });
        largest[part] = std::abs(*worst);
        starts[part] =
            std::clamp<Index>(worst - errors.begin() - kStretch / 2, 0, length - kStretch);
    }
    const double median = usual_size(largest, -1.0);
    for (Index part = 0; part < n_parts; ++part) {
        starts[part] = part * length + (largest[part] < median ? 0 : starts[part]);
    }
    return {{target, regressors, residuals, weights, inputs}, starts, kStretch};
}

}  // namespace skrca::switching
