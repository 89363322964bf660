#include "base/statespace/kernels/simulation.hpp"

#include <algorithm>

#include "base/native/interrupt.hpp"

namespace skrca::statespace {
namespace {

Index next_branch(Values probabilities, double uniform) {
    Index branch = 0;
    double passed = 0.0;
    for (Index j = 0; j + 1 < std::ssize(probabilities); ++j) {
        passed += probabilities[j];
        branch += static_cast<Index>(uniform >= passed);
    }
    return branch;
}

void check_paths(const StateSpace& system, const Paths& paths, const Shocks& shocks) {
    const Index n_steps = shocks.noise.rows();
    const Index n_paths = std::ssize(paths.regime);
    require(paths.state.has_shape(n_paths, system.size()) &&
                all_below(paths.regime, system.n_regimes()),
            "The paths do not match the state-space form.");
    require(shocks.noise.cols() == n_paths && shocks.uniform.has_shape(n_steps, n_paths) &&
                shocks.second.has_shape(n_steps, n_paths),
            "Each kind of shock must have a row for each step and a column for each path.");
}

}  // namespace

Steps step_paths(const StateSpace& system, Paths paths, const Shocks& shocks,
                 const Inputs& inputs) {
    system.check();
    check_paths(system, paths, shocks);
    const Index n_steps = shocks.noise.rows();
    const Index n_paths = shocks.noise.cols();
    inputs.check(system, n_steps);

    const auto table = [=] { return Matrix<>(n_steps, n_paths); };
    Steps out{table(), table(), table(), {}};
    std::vector<InputEffect> effects(system.n_regimes());
    Matrix<> transition = system.regimes.transition;
    Vector scratch(system.n_hidden());
    const Index work_per_path = 20 + system.regimes.transition.cols() +
                                system.size() * (2 + system.variance.loadings.rows()) +
                                system.n_hidden() * system.n_hidden();
    for (Index t = 0; t < n_steps; ++t) {
        if (t == 0 || system.n_exog() > 0) {
            for (Index k = 0; k < system.n_regimes(); ++k) {
                effects[k] = input_effect(system.mean, k, inputs, t);
            }
        }
        if (system.regimes.is_driven()) {
            drive_transitions(system.regimes, inputs.rows[t], transition);
            poll_interrupt(std::ssize(transition.flat()) * (10 + system.n_exog()));
        }
        for (Index path = 0; path < n_paths; ++path) {
            if ((t * n_paths + path) % 1024 == 0) {
                poll_interrupt(1024 * work_per_path);
            }
            Index& k = paths.regime[path];
            k = system.regimes.successors(k, next_branch(transition[k], shocks.uniform(t, path)));
            const Output state = paths.state[path];
            const double mean = add_state_effect(effects[k].mean, system.mean.coef[k], state);
            const double noise_var = system.variance.noise_var[k];
            const double added = effects[k].variance + random_coef_variance(system.variance, state);
            double value = mean;
            if (scratch.empty()) {
                value += std::sqrt(noise_var + added) * shocks.noise(t, path);
                push_lag(state, value);
            } else {  // the hidden terms take in the noise, but not the coefficients' randomness
                const double noise = std::sqrt(noise_var) * shocks.noise(t, path);
                value = mean + noise + std::sqrt(added) * shocks.second(t, path);
                push_value(system.mean, state, value, noise, scratch);
            }
            out.values(t, path) = value;
            out.means(t, path) = mean;
            out.variances(t, path) = noise_var + added;
        }
    }
    out.paths = std::move(paths);
    return out;
}

Matrix<> extrapolate(Values values, const Indices& bounds, Values intercept, MatrixView<> coef,
                     MatrixView<> shifts, const Matrix<Index>& steps, const Indices& schedule) {
    const Index n_series = std::ssize(schedule);
    require(std::ssize(bounds) == n_series + 1 && std::ssize(intercept) == n_series &&
                coef.rows() == n_series && shifts.rows() == n_series &&
                all_below(bounds, std::ssize(values) + 1),
            "Each series must have its bounds, its intercept, its coefficients and its shifts.");
    require(all_below(steps.flat(), kMaxEntries), "A step is negative, or too far ahead.");
    Matrix<> means(n_series, steps.cols(), kNaN);
    Vector lags(coef.cols());
    for (Index series = 0; series < n_series; ++series) {
        const Index end = bounds[series + 1];
        require(schedule[series] < steps.rows(), "The schedule names a row that steps lacks.");
        if (schedule[series] < 0 || end - bounds[series] < std::max<Index>(coef.cols(), 1) ||
            std::isnan(values[end - 1])) {
            continue;
        }
        std::ranges::reverse_copy(values.first(end).last(lags.size()), lags.begin());
        double mean = kNaN;
        for (Index column = 0, step = 0; column < steps.cols(); ++column) {
            for (; step < steps(schedule[series], column); ++step) {
                const double shift = step < shifts.cols() ? shifts(series, step) : 0.0;
                mean = add_state_effect(intercept[series] + shift, coef[series], lags);
                push_lag(lags, mean);
                poll_interrupt(1 + coef.cols());
            }
            means(series, column) = mean;
        }
    }
    return means;
}

}  // namespace skrca::statespace
