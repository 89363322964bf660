#include "arima/kernels/batch.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "arima/kernels/starts.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

// Whether a regression on a constant and `n_lags` lags leaves clearly more than rounding error.
bool has_noise(Values series, Index n_lags, double floor_var) {
    const Index n_rows = std::ssize(series) - n_lags;
    Matrix<> columns(n_lags + 2, n_rows, 1.0);
    for (Index j = 0; j <= n_lags; ++j) {
        std::ranges::copy(series.subspan(j, n_rows), columns[j + 1].begin());
    }
    const double unit = orthonormalise(std::move(columns), 0.0).unit;
    return unit * unit > std::max(2 * floor_var, 1e-12);
}

// Whether rounding has left the roots of the MA factors outside the unit circle.
bool is_invertible(const Factors& factors, Values coef) {
    return unexplained_share(factors.each[1], coef) > 0 &&
           unexplained_share(factors.each[3], coef) > 0;
}

double at_one(const Factor& factor, Values coef) {
    const Values own = coef.subspan(factor.first, factor.size());
    return 1 - std::accumulate(own.begin(), own.end(), 0.0);
}

// Fills a row of `fits`, unless the series is declined.
void fit_row(Values series, double floor_sd, const Orders& orders, Index n_constants, Effort effort,
             BatchFits& fits, Index row) {
    const Index n_rows = std::ssize(series);
    Matrix<> raw(n_constants + 1, n_rows, 1.0);
    std::ranges::copy(series, raw[n_constants].begin());
    auto [columns, recipe, unit] = orthonormalise(std::move(raw), floor_sd);
    const double floor_var = (floor_sd / unit) * (floor_sd / unit);
    ProfileLikelihood likelihood({std::move(columns), Vector(n_rows, 1.0), {}, true, floor_var},
                                 orders);
    const Factors& factors = likelihood.factors();
    const Fit fit = search(likelihood, {}, effort);
    const Values coef = Values(fit.params).first(factors.n_coef);
    const double share = fit.params.back();
    const Values scaled = likelihood.sample().columns[n_constants];
    const bool may_recur = share < 0.5 && !factors.ar_lags.empty();
    if (!(fit.converged && share > 2 * floor_var && is_invertible(factors, coef)) ||
        (may_recur && !has_noise(scaled, factors.ar_degree(), floor_var))) {
        return;
    }
    const Vector shifts = likelihood.shifts(coef);
    if (shifts.size() != fits.shifts[row].size()) {
        return;
    }
    add_scaled(fits.shifts[row], unit, shifts);
    const Output params = fits.params[row];
    if (n_constants > 0) {
        const double mean = unit * (recipe(0, 0) * fit.params[factors.n_coef] - recipe(1, 0));
        params[0] = mean * (at_one(factors.each[0], coef) * at_one(factors.each[2], coef));
    }
    std::ranges::copy(coef, params.begin() + n_constants);
    params.back() = share * (unit * unit);
    fits.loglik[row] = fit.loglik - static_cast<double>(n_rows) * std::log(unit);
    fits.n_obs[row] = n_rows;
    fits.n_iter[row] = fit.n_iter;
}

}  // namespace

BatchFits fit_batch(const Batch& batch, const Orders& orders, bool has_intercept, Effort effort,
                    Index max_rows) {
    const Factors factors(orders);
    const Index n_series = batch.checked_size();
    const Index n_params = Index{has_intercept} + factors.n_coef + 1;
    const Index fewest = batch.first_row + std::max(n_params, 2 * factors.ar_degree() + 2) + 1;
    BatchFits fits(n_series, n_params, factors.ma_degree());
    for (Index row = 0; row < n_series; ++row) {
        const Values levels = batch.part(batch.levels, row);
        poll_interrupt(std::ssize(levels));
        if (fewest <= std::ssize(levels) && std::ssize(levels) <= max_rows &&
            std::isfinite(dot(levels, levels))) {
            fit_row(batch.part(batch.differenced, row).subspan(batch.first_row),
                    rounding_floor(levels), orders, Index{has_intercept}, effort, fits, row);
        }
    }
    return fits;
}

}  // namespace skrca::arima
