#include "volatility/garch/kernels/forecast.hpp"

#include "native/interrupt.hpp"
#include "volatility/garch/kernels/regimes.hpp"

namespace skrca::garch {
namespace {

Index checked_regimes(const VarianceRecursion& recursion, const ErrorParams& params) {
    const Index n_regimes = params.regimes.rows();
    require(n_regimes > 0 && params.regimes.cols() == recursion.n_params() &&
                params.transition.has_shape(n_regimes, n_regimes),
            "The parameters do not match the recursion.");
    return n_regimes;
}

Index next_regime(Values probabilities, double uniform) {
    Index regime = 0;
    while (regime + 1 < std::ssize(probabilities) && uniform >= probabilities[regime]) {
        uniform -= probabilities[regime++];
    }
    return regime;
}

}  // namespace

Matrix<> start_variances(const VarianceRecursion& recursion, const ErrorParams& params,
                         Values errors) {
    const Flags all(errors.size(), 1);
    RowErrors rows(all, all);
    rows.fill(errors);
    Matrix<> states(checked_regimes(recursion, params), recursion.state_size());
    for (Index k = 0; k < states.rows(); ++k) {
        recursion.start(params.regimes[k], rows, states[k]);
    }
    return states;
}

FilteredVariances filter_variances(const VarianceRecursion& recursion, const ErrorParams& params,
                                   VarianceState state, Values errors, const Flags& known,
                                   const Flags& counted) {
    const Index n_regimes = checked_regimes(recursion, params);
    const Index size = recursion.state_size();
    require(state.levels.has_shape(n_regimes, size) && std::ssize(state.probabilities) == n_regimes,
            "The state does not match the model.");
    RowErrors rows(known, counted);
    rows.fill(errors);
    const Index first = std::clamp<Index>(state.first, 0, rows.size());
    RowErrors begun({known.begin() + first, known.end()}, {counted.begin() + first, counted.end()});
    begun.fill(errors.subspan(first));
    Matrix<> variances(n_regimes, rows.size());
    for (Index k = 0; k < n_regimes; ++k) {
        Vector levels(state.levels[k].begin(), state.levels[k].end());
        std::ranges::fill(variances[k].first(first), recursion.variance(params.regimes[k], levels));
        levels.resize(size + begun.size());
        recursion.filter({params.regimes[k], params.shape, n_regimes == 1}, begun, levels,
                         variances[k].subspan(first));
        std::ranges::copy(Values(levels).last(size), state.levels[k].begin());
    }
    RegimeFilter regimes(n_regimes, rows.size());
    regimes.chain.transition = params.transition;
    regimes.run(Noise(params.shape), rows, variances, state.probabilities);
    return {std::move(state.levels), std::move(variances), std::move(regimes.probabilities)};
}

GarchSteps step_paths(const VarianceRecursion& recursion, const ErrorParams& params,
                      const IntegratedArma& arma, GarchPaths paths, MatrixView<> noise,
                      MatrixView<> uniforms) {
    arma.check();
    const Index n_paths = std::ssize(paths.regimes);
    const Index n_regimes = checked_regimes(recursion, params);
    const Index size = recursion.state_size();
    require(all_below(paths.regimes, n_regimes) && paths.means.has_shape(n_paths, arma.size()) &&
                paths.levels.has_shape(n_paths, n_regimes * size) && noise.cols() == n_paths &&
                uniforms.has_shape(noise.rows(), n_paths),
            "The paths or the shocks do not match the model.");
    GarchSteps out{{}, Matrix<>(noise), Matrix<>(noise), Matrix<>(noise)};
    for (Index t = 0; t < noise.rows(); ++t) {
        for (Index path = 0; path < n_paths; ++path) {
            const Index regime = paths.regimes[path];
            const auto state = [&](Index k) { return paths.levels[path].subspan(k * size, size); };
            const double variance = recursion.variance(params.regimes[regime], state(regime));
            const double error = noise(t, path) * std::sqrt(variance);
            const double forecast = arma.intercept + (arma.size() > 0 ? paths.means(path, 0) : 0.0);
            const double value = forecast + error;
            out.values(t, path) = value;
            out.means(t, path) = forecast;
            out.variances(t, path) = variance;
            shift(paths.means[path],
                  [&](Index lag) { return arma.ar[lag] * value + arma.ma[lag] * error; });
            for (Index k = 0; k < n_regimes; ++k) {
                recursion.step(params.regimes[k], error, state(k));
            }
            paths.regimes[path] = next_regime(params.transition[regime], uniforms(t, path));
        }
        poll_interrupt(n_paths * (20 + 4 * (arma.size() + n_regimes * size)));
    }
    out.paths = std::move(paths);
    return out;
}

}  // namespace skrca::garch
