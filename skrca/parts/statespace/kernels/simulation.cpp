#include "parts/statespace/kernels/simulation.hpp"

#include <algorithm>

#include "native/interrupt.hpp"

namespace skrca::statespace {
namespace {

// The inner loops run over this many paths, since a path's state is too short to loop over.
constexpr Index kPathsAtOnce = 256;

// One step of some paths, as in `Steps`.
struct Step {
    Output values;
    Output means;
    Output variances;
};

void switch_regimes(const MatrixView<const Index> successors, const MatrixView<> transition,
                    Values uniforms, std::span<Index> regimes) {
    for (Index path = 0; path < std::ssize(regimes) && successors.rows() > 1; ++path) {
        Index branch = 0;
        double passed = 0.0;
        for (Index j = 0; j + 1 < transition.cols(); ++j) {
            passed += transition(regimes[path], j);
            branch += static_cast<Index>(uniforms[path] >= passed);
        }
        regimes[path] = successors(regimes[path], branch);
    }
}

// Fills the means, and the variances that the inputs and the random coefficients add. The sums are
// in the order of `add_state_effect`.
void predict(const StateSpace& system, std::span<const InputEffect> effects,
             std::span<const Index> regimes, const MatrixView<> states, const Step step) {
    const MatrixView<> coef = system.mean.coef;
    for (Index path = 0; path < states.rows(); ++path) {
        step.means[path] = effects[regimes[path]].mean;
        step.variances[path] = effects[regimes[path]].variance;
    }
    for (Index i = 0; i < states.cols(); ++i) {
        for (Index path = 0; path < states.rows(); ++path) {
            step.means[path] += coef(regimes[path], i) * states(path, i);
        }
    }
    const Output exposures = step.values;
    for (Index r = 0; r < system.variance.loadings.rows(); ++r) {
        std::ranges::fill(exposures, system.variance.offsets[r]);
        for (Index i = 0; i < states.cols(); ++i) {
            const double loading = system.variance.loadings(r, i);
            for (Index path = 0; path < states.rows() && loading != 0; ++path) {
                exposures[path] += loading * states(path, i);
            }
        }
        for (Index path = 0; path < states.rows(); ++path) {
            step.variances[path] += exposures[path] * exposures[path];
        }
    }
}

// Completes the variances, draws the values and moves the states on.
void draw(const StateSpace& system, std::span<const Index> regimes,
          std::pair<Values, Values> shocks, const MatrixView<double> states, const Step step) {
    const Values noise_var = system.variance.noise_var;
    const auto [first, second] = shocks;
    if (system.n_hidden() == 0) {
        for (Index path = 0; path < states.rows(); ++path) {
            step.variances[path] += noise_var[regimes[path]];
        }
        for (Index path = 0; path < states.rows(); ++path) {
            step.values[path] = step.means[path] + std::sqrt(step.variances[path]) * first[path];
        }
        for (Index i = states.cols() - 1; i >= 0; --i) {
            for (Index path = 0; path < states.rows(); ++path) {
                states(path, i) = i > 0 ? states(path, i - 1) : step.values[path];
            }
        }
        return;
    }
    // The hidden terms take in the noise, but not the coefficients' randomness.
    Vector scratch(system.n_hidden());
    for (Index path = 0; path < states.rows(); ++path) {
        const double noise = std::sqrt(noise_var[regimes[path]]) * first[path];
        step.values[path] =
            step.means[path] + noise + std::sqrt(step.variances[path]) * second[path];
        step.variances[path] += noise_var[regimes[path]];
        push_value(system.mean, states[path], step.values[path], noise, scratch);
    }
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
        for (Index first = 0; first < n_paths; first += kPathsAtOnce) {
            const Index count = std::min(kPathsAtOnce, n_paths - first);
            const auto part = [=](auto& all) { return all[t].subspan(first, count); };
            const auto regimes = std::span(paths.regime).subspan(first, count);
            const MatrixView<double> states = paths.state.view().block(first, count);
            switch_regimes(system.regimes.successors, transition, part(shocks.uniform), regimes);
            const Step step{part(out.values), part(out.means), part(out.variances)};
            predict(system, effects, regimes, states, step);
            draw(system, regimes, {part(shocks.noise), part(shocks.second)}, states, step);
            poll_interrupt(count * work_per_path);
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
