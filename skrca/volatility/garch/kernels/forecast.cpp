#include "volatility/garch/kernels/forecast.hpp"

#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"

namespace skrca::garch {
namespace {

// Drops a state's first entry, and adds `term(lag)` to each of those that follow.
template <class Term>
void shift(Output state, const Term& term) {
    const Index size = std::ssize(state);
    for (Index lag = 0; lag < size; ++lag) {
        state[lag] = (lag + 1 < size ? state[lag + 1] : 0.0) + term(lag);
    }
}

Index next_regime(Values probabilities, double uniform) {
    Index regime = 0;
    while (regime + 1 < std::ssize(probabilities) && uniform >= probabilities[regime]) {
        uniform -= probabilities[regime++];
    }
    return regime;
}

}  // namespace

MeanOutput filter_mean(const Mean& mean, Values state, Vector values, Index first) {
    mean.check();
    require(std::ssize(state) == mean.size(), "The state does not match the polynomials.");
    MeanOutput out{Vector(values.size() + state.size()), Vector(values.size()), {}};
    std::ranges::copy(state, out.forecasts.begin());
    run_mean(mean, first, values, out.errors, out.forecasts);
    out.state.assign(out.forecasts.end() - mean.size(), out.forecasts.end());
    out.forecasts.resize(values.size());
    for (double& forecast : out.forecasts) {
        forecast += mean.intercept;
    }
    return out;
}

LevelOutput filter_levels(const Variance& variance, double inverse_dof, MatrixView<> state,
                          Values errors, const Flags& known) {
    variance.check();
    require(state.has_shape(variance.n_regimes(), variance.size()) && known.size() == errors.size(),
            "The state does not match the model, or the flags do not match the errors.");
    News news(known);
    news.fill(errors, errors, variance.power);
    LevelOutput out{Matrix<>(variance.n_regimes(), std::ssize(errors)), Matrix<>(state)};
    for (Index k = 0; k < variance.n_regimes(); ++k) {
        Vector ahead(errors.size() + state[k].size());
        std::ranges::copy(state[k], ahead.begin());
        const Vector in_gaps =
            gap_coefficients<double>(variance.rise[k], variance.fall[k], variance.beta[k],
                                     mean_size(inverse_dof, variance.power), state.rows() == 1);
        run_level(variance, k, in_gaps, news, ahead);
        std::ranges::copy(Values(ahead).first(errors.size()), out.levels[k].begin());
        std::ranges::copy(Values(ahead).last(variance.size()), out.state[k].begin());
    }
    return out;
}

// With d the state's error, a missing row gives d'[i] = d[i + 1] + ar[i] d[0] + (ar[i] + ma[i]) e,
// and an observed one d'[i] = d[i + 1] - ma[i] d[0].
Uncertainty filter_uncertainty(const Mean& mean, Matrix<> cov, Values noise_variances,
                               const Flags& missing, const Flags& settled) {
    mean.check();
    const Index size = mean.size();
    require(cov.has_shape(size, size) && missing.size() == noise_variances.size() &&
                settled.size() == missing.size(),
            "The covariance does not match the model, or the flags do not match the rows.");
    Vector variances(missing.size());
    Vector gain(size);
    Vector head(size + 1);
    bool is_zero = false;
    for (Index t = 0; t < std::ssize(missing) && size > 0; ++t) {
        if (settled[t] != 0 && !is_zero) {
            std::ranges::fill(cov.flat(), 0.0);
            is_zero = true;
        }
        is_zero = is_zero && missing[t] == 0;
        if (is_zero) {
            continue;
        }
        std::ranges::copy(cov[0], head.begin());
        variances[t] = std::max(head[0], 0.0);
        const double noise = missing[t] != 0 ? noise_variances[t] : 0.0;
        for (Index i = 0; i < size; ++i) {
            gain[i] = missing[t] != 0 ? mean.ar[i] : -mean.ma[i];
        }
        for (Index i = 0; i < size; ++i) {
            for (Index j = 0; j < size; ++j) {
                cov(i, j) = (std::max(i, j) + 1 < size ? cov(i + 1, j + 1) : 0.0) +
                            gain[i] * (head[j + 1] + gain[j] * head[0]) + gain[j] * head[i + 1] +
                            noise * (mean.ar[i] + mean.ma[i]) * (mean.ar[j] + mean.ma[j]);
            }
        }
        poll_interrupt(10 * size * size);
    }
    return {std::move(variances), std::move(cov)};
}

Matrix<> filter_regimes(Matrix<> transition, Vector predicted, MatrixView<> densities,
                        bool smoothed) {
    const Chain chain = dense_chain(std::move(transition), predicted);
    require(densities.rows() == chain.n_states(), "There must be densities for each regime.");
    Matrix<> filtered(densities.rows(), densities.cols());
    skrca::filter(chain, densities, densities.cols(), predicted, filtered);
    if (smoothed) {
        Vector later(predicted.size(), 1.0);
        Matrix<> by_transition = chain.transition;
        skrca::smooth(chain, densities, densities.cols(), later, filtered, by_transition);
    }
    return filtered;
}

Steps step_paths(const Mean& mean, const Variance& variance, MatrixView<> transition, Paths paths,
                 MatrixView<> noise, MatrixView<> uniforms) {
    mean.check();
    variance.check();
    const Index n_paths = std::ssize(paths.regimes);
    const Index n_regimes = variance.n_regimes();
    const Index size = variance.size();
    require(transition.has_shape(n_regimes, n_regimes) && all_below(paths.regimes, n_regimes) &&
                paths.means.has_shape(n_paths, mean.size()) &&
                paths.levels.has_shape(n_paths, n_regimes * size) && noise.cols() == n_paths &&
                uniforms.has_shape(noise.rows(), n_paths),
            "The paths or the shocks do not match the model.");
    Steps out{Matrix<>(noise), Matrix<>(noise), Matrix<>(noise), {}};
    const bool is_squared = variance.power == 2;
    for (Index t = 0; t < noise.rows(); ++t) {
        for (Index path = 0; path < n_paths; ++path) {
            const Index regime = paths.regimes[path];
            const double level = variance.omega[regime] + paths.levels(path, regime * size);
            const double error = noise(t, path) * (is_squared ? std::sqrt(level) : level);
            const double forecast = mean.intercept + (mean.size() > 0 ? paths.means(path, 0) : 0.0);
            const double value = forecast + error;
            out.values(t, path) = value;
            out.means(t, path) = forecast;
            out.variances(t, path) = is_squared ? level : level * level;
            shift(paths.means[path],
                  [&](Index lag) { return mean.ar[lag] * value + mean.ma[lag] * error; });
            const double news = is_squared ? error * error : std::abs(error);
            const Matrix<>& by_news = error < 0 ? variance.fall : variance.rise;
            for (Index k = 0; k < n_regimes; ++k) {
                const Output state = paths.levels[path].subspan(k * size, size);
                const double own = variance.omega[k] + state[0];
                shift(state, [&](Index lag) {
                    return by_news(k, lag) * news + variance.beta(k, lag) * own;
                });
            }
            paths.regimes[path] = next_regime(transition[regime], uniforms(t, path));
        }
        poll_interrupt(n_paths * (20 + 4 * (mean.size() + n_regimes * size)));
    }
    out.paths = std::move(paths);
    return out;
}

}  // namespace skrca::garch
