// Entries of the state before `first_random` are observed lags, whose covariances are all zero.
#include "parts/statespace/kernels/filter.hpp"

#include <algorithm>

#include "native/interrupt.hpp"

namespace skrca::statespace {

void FilterState::check(const StateSpace& system) const {
    const Index n_regimes = system.n_regimes();
    require(std::ssize(probability) == n_regimes && mean.has_shape(n_regimes, system.size()) &&
                cov.has_shape(n_regimes * system.size(), system.size()) &&
                std::ssize(seen) == system.n_lags(),
            "The filter's state does not match the state-space form.");
}

FilterOutput FilterOutput::sized(Index n_rows, Index n_regimes) {
    const auto table = [=] { return Matrix<>(n_rows, n_regimes); };
    return {table(), table(), table(), table(), Flags(n_rows)};
}

Filter::Filter(const StateSpace& system)
    : system_(system),
      noise_(system.noise),
      transition_(system.regimes.transition),
      predicted_(system.n_regimes()),
      value_mean_(system.n_regimes()),
      value_var_(system.n_regimes()),
      mean_(system.n_regimes(), system.size()),
      cov_(system.n_regimes() * system.size(), system.size()),
      old_with_value_(system.size()),
      new_with_value_(system.size()),
      moved_(system.n_hidden(), system.size()) {
    for (Index h = 0; h < system.n_hidden(); ++h) {
        for (Index source = 0; source < system.n_hidden(); ++source) {
            if (const double entry = system.mean.hidden_transition(h, source); entry != 0) {
                nonzero_.push_back({h, system.n_lags() + source, entry});
            }
        }
    }
}

double Filter::run(FilterState& state, Values values, const Inputs& inputs, FilterOptions options,
                   FilterOutput& output) {
    const Index n_lags = system_.n_lags();
    double loglik = 0.0;
    for (Index t = 0; t < std::ssize(values);) {
        const bool observed = !std::isnan(values[t]);
        bool all_seen = observed;
        bool informative = observed && t >= options.first_informative;
        for (Index i = 0; i < n_lags; ++i) {
            if (state.seen[i] == 0) {
                all_seen = false;
                informative = informative && (options.exact_gaps || system_.mean.needed[i] == 0);
            }
        }
        if (all_seen && informative && is_steady(state)) {
            loglik += run_steady(state, values, t, output);
            continue;
        }
        for (Index k = 0; k < system_.n_regimes(); ++k) {
            const InputEffect effect = input_effect(system_.mean, k, inputs, t);
            value_mean_[k] = effect.mean;
            value_var_[k] = system_.variance.noise_var[k] + effect.variance;
            informative = informative && (effect.complete || options.random_inputs);
        }
        if (system_.regimes.is_driven()) {
            drive_transitions(system_.regimes, inputs.rows[t], transition_);
        }
        loglik += take_row(state, values[t], informative, all_seen ? n_lags : 0);
        if (!output.informative.empty()) {
            output.informative[t] = static_cast<Flag>(informative);
            for (Index k = 0; k < system_.n_regimes(); ++k) {
                output.predicted(t, k) = predicted_[k];
                output.means(t, k) = value_mean_[k];
                output.variances(t, k) = value_var_[k];
                output.filtered(t, k) = state.probability[k];
            }
        }
        ++t;
    }
    return loglik;
}

// Takes in one value, given the inputs' part of its moments. Returns its log density, or 0.
double Filter::take_row(FilterState& state, double value, bool informative, Index first_random) {
    const Index n_random = system_.size() - first_random;
    poll_interrupt(std::ssize(system_.regimes.transition.flat()) *
                   (10 + system_.size() + n_random * (n_random + std::ssize(nonzero_))));
    mix_regimes(state, first_random);
    for (Index k = 0; k < system_.n_regimes(); ++k) {
        predict_value(k, first_random);
        predict_state(state, k, first_random);
        if (!std::isnan(value)) {
            condition(state, k, value, informative, first_random);
        }
    }
    auto newer = static_cast<Flag>(!std::isnan(value));
    for (Flag& seen : state.seen) {
        std::swap(seen, newer);
    }
    if (informative) {
        return update_regimes(state, value);
    }
    std::ranges::copy(predicted_, state.probability.begin());
    return 0.0;
}

// Finds the next regime's probabilities, and the state's moments given that regime. Sources are
// merged one at a time around a running mean. Raw second moments would lose all precision on a
// series whose level is far from zero.
void Filter::mix_regimes(const FilterState& state, Index first_random) {
    const Regimes& regimes = system_.regimes;
    const Index size = system_.size();
    std::ranges::fill(predicted_, 0.0);
    for (Index source = 0; source < system_.n_regimes(); ++source) {
        const Values own_mean = state.mean[source];
        const MatrixView<> own_cov = state.cov.view().block(source * size, size);
        for (Index branch = 0; branch < regimes.successors.cols(); ++branch) {
            const Index k = regimes.successors(source, branch);
            const double flow = state.probability[source] * transition_(source, branch);
            const bool is_first = predicted_[k] == 0;
            predicted_[k] += flow;
            const Output mean = mean_[k];
            const MatrixView<double> cov = cov_.view().block(k * size, size);
            if (is_first) {
                for (Index i = 0; i < size; ++i) {
                    mean[i] = own_mean[i];
                }
                for (Index i = first_random; i < size; ++i) {
                    for (Index j = first_random; j < size; ++j) {
                        cov(i, j) = own_cov(i, j);
                    }
                }
            } else if (first_random < size) {
                const double share = flow / predicted_[k];
                for (Index i = first_random; i < size; ++i) {
                    const double gap = (1 - share) * (own_mean[i] - mean[i]);
                    for (Index j = first_random; j < size; ++j) {
                        const double between = gap * (own_mean[j] - mean[j]);
                        cov(i, j) += share * (own_cov(i, j) - cov(i, j) + between);
                    }
                }
                for (Index i = first_random; i < size; ++i) {
                    mean[i] += share * (own_mean[i] - mean[i]);
                }
            }
        }
    }
}

// Adds the state's part to the value's mean and variance in one regime.
void Filter::predict_value(Index regime, Index first_random) {
    const Index size = system_.size();
    const Values coef = system_.mean.coef[regime];
    const Matrix<>& loadings = system_.variance.loadings;
    const MatrixView<double> cov = cov_.view().block(regime * size, size);
    value_mean_[regime] = add_state_effect(value_mean_[regime], coef, mean_[regime]);
    double variance = value_var_[regime] + random_coef_variance(system_.variance, mean_[regime]);
    for (Index i = first_random; i < size; ++i) {
        const Values row = cov[i].subspan(first_random);
        old_with_value_[i] = add_state_effect(0.0, coef.subspan(first_random), row);
        variance += coef[i] * old_with_value_[i];
        for (Index r = 0; r < loadings.rows(); ++r) {
            if (loadings(r, i) != 0) {
                variance +=
                    loadings(r, i) * add_state_effect(0.0, loadings[r].subspan(first_random), row);
            }
        }
    }
    const double noise_var = system_.variance.noise_var[regime];
    if (variance < 0.5 * noise_var) {
        // Rounding error exceeds the state's covariance, which would diverge if it were kept.
        std::ranges::fill(old_with_value_, 0.0);
        std::ranges::fill(cov.flat(), 0.0);
    }
    value_var_[regime] = variance < noise_var ? noise_var : variance;
}

// Finds the new state's moments in one regime, before the value is seen.
void Filter::predict_state(FilterState& state, Index regime, Index first_random) {
    const Index size = system_.size();
    const Index n_lags = system_.n_lags();
    const Mean& form = system_.mean;
    const Values old_mean = mean_[regime];
    const MatrixView<> old_cov = cov_.view().block(regime * size, size);
    const Output mean = state.mean[regime];
    const MatrixView<double> cov = state.cov.view().block(regime * size, size);

    for (Index i = 0; i < n_lags; ++i) {
        mean[i] = i > 0 ? old_mean[i - 1] : value_mean_[regime];
    }
    std::ranges::fill(moved_.flat(), 0.0);
    for (Index h = 0; h < system_.n_hidden(); ++h) {
        const double with_noise = form.hidden_gain[h] * system_.variance.noise_var[regime];
        const Output row = cov[n_lags + h].subspan(n_lags);
        mean[n_lags + h] = 0.0;
        new_with_value_[n_lags + h] = with_noise;
        for (Index other = 0; other < system_.n_hidden(); ++other) {
            row[other] = with_noise * form.hidden_gain[other];
        }
    }
    for (const auto [h, source, entry] : nonzero_) {
        mean[n_lags + h] += entry * old_mean[source];
        new_with_value_[n_lags + h] += entry * old_with_value_[source];
        const Output moved = moved_[h];
        const Values row = old_cov[source];
        for (Index j = first_random; j < size; ++j) {
            moved[j] += entry * row[j];
        }
    }
    for (const auto [other, source, entry] : nonzero_) {
        for (Index h = other; h < system_.n_hidden(); ++h) {
            cov(n_lags + other, n_lags + h) = cov(n_lags + h, n_lags + other) +=
                entry * moved_(h, source);
        }
    }
    for (Index j = first_random; j < n_lags; ++j) {
        new_with_value_[j] = j > 0 ? old_with_value_[j - 1] : value_var_[regime];
    }
    for (Index j = first_random; j < n_lags; ++j) {
        for (Index i = j; i < size; ++i) {
            double entry = new_with_value_[i];
            if (j > 0) {
                entry = i < n_lags ? old_cov(i - 1, j - 1) : moved_(i - n_lags, j - 1);
            }
            cov(i, j) = cov(j, i) = entry;
        }
    }
}

// Conditions one regime's state on the value. An uninformative value updates only the lags.
void Filter::condition(FilterState& state, Index regime, double value, bool informative,
                       Index first_random) {
    const Index size = system_.size();
    const Output mean = state.mean[regime];
    const MatrixView<double> cov = state.cov.view().block(regime * size, size);
    for (Index i = first_random; i < (informative ? size : system_.n_lags()); ++i) {
        const double gain = new_with_value_[i] / value_var_[regime];
        mean[i] += gain * (value - value_mean_[regime]);
        for (Index j = i; j < size; ++j) {
            cov(j, i) = cov(i, j) -= gain * new_with_value_[j];
        }
    }
    if (system_.n_lags() > 0) {
        mean[0] = value;
        for (Index j = 0; first_random == 0 && j < size; ++j) {
            cov(0, j) = cov(j, 0) = 0.0;
        }
    }
}

// Applies Bayes' rule to the regimes, safe from underflow, and returns the value's log density.
double Filter::update_regimes(FilterState& state, double value) {
    Vector& weights = state.probability;
    double nearest = kInfinity;
    for (Index k = 0; k < system_.n_regimes(); ++k) {
        weights[k] = -noise_.log_density((value - value_mean_[k]) / std::sqrt(value_var_[k]));
        if (predicted_[k] > 1e-200) {
            nearest = std::min(nearest, weights[k]);
        }
    }
    double total = 0.0;
    for (Index k = 0; k < system_.n_regimes(); ++k) {
        const double closeness = weights[k] > nearest ? std::exp(nearest - weights[k]) : 1.0;
        weights[k] = predicted_[k] * closeness / std::sqrt(value_var_[k]);
        total += weights[k];
    }
    for (double& weight : weights) {
        weight /= total;
    }
    return std::log(total) - nearest;
}

// Whether the model is linear and normal, and its hidden terms are known.
bool Filter::is_steady(const FilterState& state) const {
    if (system_.n_regimes() > 1 || system_.variance.loadings.rows() + system_.n_exog() > 0 ||
        !noise_.is_normal()) {
        return false;
    }
    for (Index i = system_.n_lags(); i < system_.size(); ++i) {
        if (std::abs(state.cov(i, i)) > 1e-15 * system_.variance.noise_var[0]) {
            return false;
        }
    }
    return true;
}

// The steady-state filter, which has no covariance to update. It takes in `row`, which must be
// observed, and the rows after it up to the next gap. Returns their log-likelihood.
double Filter::run_steady(FilterState& state, Values values, Index& row, FilterOutput& output) {
    const Mean& form = system_.mean;
    const Output known = state.mean[0];
    const double noise_var = system_.variance.noise_var[0];
    const Index first = row;
    double squares = 0.0;
    for (; row < std::ssize(values) && !std::isnan(values[row]); ++row) {
        const double expected = add_state_effect(form.intercept[0], form.coef[0], known);
        const double error = values[row] - expected;
        squares += error * error;
        push_value(form, known, values[row], error, old_with_value_);
        if (!output.informative.empty()) {
            output.informative[row] = 1;
            output.predicted(row, 0) = output.filtered(row, 0) = 1.0;
            output.means(row, 0) = expected;
            output.variances(row, 0) = noise_var;
        }
        if (row % 256 == 0) {
            poll_interrupt(256 * (system_.size() + system_.n_hidden() * system_.n_hidden()));
        }
    }
    const auto count = static_cast<double>(row - first);
    return -0.5 * (squares / noise_var + count * (kLog2Pi + std::log(noise_var)));
}

}  // namespace skrca::statespace
