#include <algorithm>
#include <cmath>

#include "arima/kernels/search.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

// The mean square that a regression on a constant and `n_lags` lags leaves.
double residual_variance(Values series, Index n_lags) {
    const Index n_rows = std::ssize(series) - n_lags;
    Matrix<> columns(n_lags + 2, n_rows, 1.0);
    for (Index j = 0; j <= n_lags; ++j) {
        std::ranges::copy(series.subspan(j, n_rows), columns[j + 1].begin());
    }
    least_squares(columns);
    return dot(columns[n_lags + 1], columns[n_lags + 1]) / static_cast<double>(n_rows);
}

}  // namespace

BatchFits fit_batch(const Batch& batch, const Orders& orders, bool has_intercept, Effort effort,
                    Index max_rows) {
    const Factors factors(orders);
    const auto& [ar, ma, seasonal_ar, seasonal_ma] = factors.each;
    const Index n_series = batch.checked_size();
    const Index n_constants{has_intercept};
    const Index n_params = n_constants + factors.n_coef + 1;
    const Index fewest = batch.first_row + std::max(n_params, 2 * factors.ar_degree() + 2) + 1;
    BatchFits fits(n_series, n_params, factors.ma_degree());
    for (Index row = 0; row < n_series; ++row) {
        const Values levels = batch.part(batch.levels, row);
        poll_interrupt(std::ssize(levels));
        if (std::ssize(levels) < fewest || std::ssize(levels) > max_rows ||
            !std::isfinite(dot(levels, levels))) {
            continue;
        }
        const Values series = batch.part(batch.differenced, row).subspan(batch.first_row);
        const double floor_var = std::pow(rounding_floor(levels), 2);
        Matrix<> columns(n_constants + 1, std::ssize(series), 1.0);
        std::ranges::copy(series, columns[n_constants].begin());
        const Fit fit = fit_normal(
            {std::move(columns), Vector(series.size(), 1.0), {}, has_intercept, true, floor_var},
            orders, {}, effort);
        const Values coef = Values(fit.params).subspan(n_constants);
        const double least = std::max(2 * floor_var, 1e-12 * coef.back());
        // Rounding can leave a root of an MA factor inside the unit circle.
        if (fit.converged && fit.shifts.size() == fits.shifts[row].size() &&
            unexplained_share(ma, coef) > 0 && unexplained_share(seasonal_ma, coef) > 0 &&
            coef.back() > least && residual_variance(series, ar.degree()) > least) {
            std::ranges::copy(fit.params, fits.params[row].begin());
            std::ranges::copy(fit.shifts, fits.shifts[row].begin());
            fits.loglik[row] = fit.loglik;
            fits.n_obs[row] = std::ssize(series);
            fits.n_iter[row] = fit.n_iter;
        }
    }
    return fits;
}

}  // namespace skrca::arima
