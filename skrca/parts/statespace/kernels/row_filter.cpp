#include <algorithm>
#include <limits>

#include "parts/statespace/kernels/filter.hpp"

namespace skrca::statespace {
namespace {

// Stationary regimes and hidden terms, and lags that are all observed.
FilterState stationary_state(const StateSpace& system) {
    const Index size = system.size();
    const Index n_lags = system.n_lags();
    FilterState state{system.regimes.initial, Matrix<>(system.n_regimes(), size),
                      Matrix<>(system.n_regimes() * size, size), Flags(n_lags, 1)};
    for (Index k = 0; k < system.n_regimes(); ++k) {
        for (Index h = 0; h < system.n_hidden(); ++h) {
            std::ranges::copy(system.mean.hidden_cov[h],
                              state.cov[k * size + n_lags + h].begin() + n_lags);
        }
    }
    return state;
}

}  // namespace

FilterOutput filter_each_row(const StateSpace& system, MatrixView<> rows,
                             const Matrix<Index>& exog_columns, MatrixView<> exog_moments) {
    system.check();
    const Index n_older = exog_columns.rows() - 1;
    require(n_older >= 0 && n_older + system.n_lags() <= rows.cols(),
            "The rows have too few lags for the filter's steps.");
    const auto is_column = [&](Index column) { return -1 <= column && column < rows.cols(); };
    require(exog_columns.cols() == system.n_exog() &&
                std::ranges::all_of(exog_columns.flat(), is_column),
            "exog_columns must name a column of the rows for each exogenous term.");
    require(exog_moments.rows() == 2 && exog_moments.cols() == system.n_exog(),
            "exog_moments must have a mean and a variance for each exogenous term.");

    const FilterState start = stationary_state(system);
    Filter filter(system);
    FilterState state = start;
    FilterOutput steps = FilterOutput::sized(n_older + 1, system.n_regimes());
    const auto table = [&] { return Matrix<>(rows.rows(), system.n_regimes()); };
    FilterOutput result{table(), table(), table(), {}, {}};
    // The target's place stays 0. Its mixture is recorded before the value is used, and a value
    // that is present takes the filter's fast path.
    Vector values(n_older + 1);
    Matrix<> exog(n_older + 1, system.n_exog());
    for (Index row = 0; row < rows.rows(); ++row) {
        std::ranges::copy(start.probability, state.probability.begin());
        if (system.n_hidden() > 0) {
            state.mean = start.mean;
            state.cov = start.cov;
        }
        for (Index k = 0; k < system.n_regimes(); ++k) {
            std::copy_n(rows[row].begin() + n_older, system.n_lags(), state.mean[k].begin());
        }
        std::ranges::reverse_copy(rows[row].first(n_older), values.begin());
        for (Index step = 0; step <= n_older; ++step) {
            for (Index j = 0; j < exog.cols(); ++j) {
                const Index column = exog_columns(n_older - step, j);
                exog(step, j) =
                    column < 0 ? std::numeric_limits<double>::quiet_NaN() : rows(row, column);
            }
        }
        filter.run(state, values, {exog, exog_moments}, {.random_inputs = true}, steps);
        std::ranges::copy(steps.predicted[n_older], result.predicted[row].begin());
        std::ranges::copy(steps.means[n_older], result.means[row].begin());
        std::ranges::copy(steps.variances[n_older], result.variances[row].begin());
    }
    return result;
}

}  // namespace skrca::statespace
