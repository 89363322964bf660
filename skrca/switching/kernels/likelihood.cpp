#include "switching/kernels/likelihood.hpp"

#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"
#include "native/vectors.hpp"
#include "switching/kernels/floors.hpp"

namespace skrca::switching {
namespace {

// The log-likelihood that a narrow regime can gain from rows that line up by chance.
constexpr double kChanceGain = 6.0;

Model checked(Model model) {
    model.check();
    return model;
}

bool forecast_alike(const States& states, const Rows& rows, Index first, Index second) {
    const double sd = std::sqrt(states.noise_var[first]);
    bool alike = std::abs(sd - std::sqrt(states.noise_var[second])) < 0.01 * sd;
    Index t = 0;
    for (; t < rows.size && alike; ++t) {
        double gap = 0.0;
        for (Index j = 0; j < states.coef.cols(); ++j) {
            gap += (states.coef(first, j) - states.coef(second, j)) * rows.regressors(j, t);
        }
        alike = std::abs(gap) < 0.02 * sd;
    }
    poll_interrupt((t + 1) * states.coef.cols());
    return alike;
}

}  // namespace

SwitchingLikelihood::SwitchingLikelihood(Sample sample, Model model, Coordinates coordinates,
                                         double floor_var)
    : LegacyLikelihood(std::move(coordinates)),
      sample_(std::move(sample)),
      model_(checked(std::move(model))),
      floor_var_(floor_var),
      expectation_(sample_.rows, model_),
      states_(model_, rows().size),
      sums_(model_, rows().size),
      information_(model_.n_coef, model_.n_coef),
      moved_coef_(model_.n_states(), model_.width()),
      slopes_(model_.n_probability_rows(), model_.n_regimes()),
      rewards_(model_.n_regimes()) {
    require(
        rows().regressors.rows() == model_.width() && rows().inputs.rows() == model_.n_inputs &&
            this->coordinates().n_params() == model_.n_params() &&
            size() == (model_.fixed_transition ? model_.first_probability() : model_.n_params()),
        "The sample, the model and the coordinates do not match.");
    require(rows().weights.empty() || !model_.is_markov(), "Only independent rows take weights.");
}

SwitchingLikelihood SwitchingLikelihood::excerpt(Index n_rows) const {
    Sample part = sample_;
    part.rows = std::make_shared<const Rows>(rows().excerpt(n_rows));
    return {std::move(part), model_, coordinates(), floor_var_};
}

Vector SwitchingLikelihood::to_params(Values point) const {
    Vector params(model_.n_params());
    coordinates().to_params(point, params);
    return params;
}

double SwitchingLikelihood::expect(Values params, Wanted wanted) {
    evaluated_.clear();
    states_.set(model_, params, rows().inputs);
    const double loglik = expectation_.run(states_, wanted, sums_);
    if (wanted != Wanted::kLoglik) {
        evaluated_.assign(params.begin(), params.end());
    }
    return std::isfinite(loglik) ? loglik : -kInfinity;
}

double SwitchingLikelihood::value(Values params) { return expect(params, Wanted::kLoglik); }

double SwitchingLikelihood::differentiate_tail() const {
    Dual<1> tail(states_.tail);
    tail.slopes[0] = 1.0;
    const double by_peak = log_peak(tail).slopes[0];
    const double dof = 1 / states_.tail;
    double slope = 0.5 * dof * dof * sums_.log_kernels;
    for (Index state = 0; state < model_.n_states(); ++state) {
        slope += by_peak * sums_.mass[state] -
                 0.5 * dof * sums_.squares[state] / states_.noise_var[state];
    }
    return slope;
}

// The derivatives with the stationary distribution held still. Times the probabilities, they are
// expected counts. If inputs drive the chain, they are by the first row's matrix alone.
void SwitchingLikelihood::differentiate_probabilities(MatrixView<double> slopes) const {
    std::ranges::fill(slopes.flat(), 0.0);
    if (model_.uses_histories() && model_.n_inputs == 0) {
        std::ranges::copy(sums_.by_transition.flat(), slopes.flat().begin());
    }
    for (Index state = 0; state < model_.n_states(); ++state) {
        const auto history = model_.histories[state];
        if (!model_.is_markov()) {
            slopes(0, state) = sums_.mass[state] / states_.probabilities(0, state);
        }
        for (Index branch = 0; branch < model_.successors.cols() && !model_.uses_histories();
             ++branch) {
            slopes(history[0], branch) += sums_.by_transition(state, branch);
        }
        for (Index age = 1; age < std::ssize(history); ++age) {
            slopes(history[age], history[age - 1]) +=
                sums_.first[state] / states_.probabilities(history[age], history[age - 1]);
        }
    }
}

// `by_first` has the derivatives by the first row's matrix, from which the chain starts.
TransitionSums SwitchingLikelihood::transition_sums(MatrixView<> by_first) {
    for (Index i = 0; i < sums_.by_transition.rows(); ++i) {
        sums_.by_transition(i, 0) = by_first.flat()[i];
    }
    return sum_transitions(model_, rows().inputs, states_.varying, sums_.by_transition);
}

// By Fisher's identity, the gradient is that of the complete-data log-likelihood, averaged over the
// smoothed probabilities. That costs one backward pass whatever the number of parameters, and EM
// needs the same sums. Dual numbers would carry every parameter through every step of the filter.
double SwitchingLikelihood::loglik(Values params, Output gradient) {
    const double loglik = expect(params, Wanted::kGradientSums);
    std::ranges::fill(gradient, 0.0);
    for (Index term = 0; term < model_.terms.rows(); ++term) {
        const Index state = model_.terms(term, 0);
        model_.differentiate_term(term, params, [&](Index regressor, Index at, double slope) {
            gradient[at] += slope * sums_.cross(state, regressor) / states_.noise_var[state];
        });
    }
    for (Index state = 0; state < model_.n_states(); ++state) {
        const double precision = 1 / states_.noise_var[state];
        gradient[model_.variance_at(model_.histories(state, 0))] +=
            0.5 * precision * (sums_.squares[state] * precision - sums_.mass[state]);
    }
    if (model_.has_tail) {
        gradient[model_.tail_at()] = differentiate_tail();
    }
    const MatrixView<double> slopes = model_.probabilities(gradient);
    differentiate_probabilities(slopes);
    if (model_.is_markov()) {  // the chain's stationary start moves with the transition matrix
        std::ranges::fill(rewards_, -1.0);
        for (Index state = 0; state < model_.n_states(); ++state) {
            const Index oldest = model_.histories[state].back();
            rewards_[oldest] += sums_.first[state] / states_.stationary[oldest];
        }
        solve_poisson_equation(states_.reduced, rewards_);
        for (Index regime = 0; regime < model_.n_regimes(); ++regime) {
            add_scaled(slopes[regime], states_.stationary[regime], rewards_);
        }
    }
    if (model_.n_inputs > 0) {
        const TransitionSums sums = transition_sums(slopes);
        std::ranges::copy(sums.by_slopes, gradient.begin() + model_.first_slope());
        for (Index i = 0; i < std::ssize(slopes.flat()); ++i) {
            slopes.flat()[i] = (sums.observed.flat()[i] - sums.expected.flat()[i]) /
                               params[model_.first_probability() + i];
        }
    }
    return loglik;
}

Vector SwitchingLikelihood::occupancy() const {
    Vector counts(model_.n_regimes());
    for (Index state = 0; state < model_.n_states(); ++state) {
        counts[model_.histories(state, 0)] += sums_.mass[state];
    }
    return counts;
}

Regimes SwitchingLikelihood::regimes(Values params) {
    Regimes found{expect(params, Wanted::kGradientSums), occupancy(),
                  Indices(model_.n_regimes(), -1)};
    Indices lasting(model_.n_regimes());  // the state in which a regime has not changed
    for (Index state = 0; state < model_.n_states(); ++state) {
        const auto [least, greatest] = std::ranges::minmax(model_.histories[state]);
        if (least == greatest) {
            lasting[least] = state;
        }
    }
    for (Index second = 1; second < model_.n_regimes(); ++second) {
        for (Index first = 0; first < second && found.repeated[second] < 0; ++first) {
            if (forecast_alike(states_, rows(), lasting[first], lasting[second])) {
                found.repeated[second] = first;
            }
        }
    }
    return found;
}

double SwitchingLikelihood::penalty(Values point) {
    const Vector params = to_params(point);
    return steepness_penalty(model_, params) + narrowness_penalty(params);
}

// Any series offers some narrow regimes by chance. One that rests on a handful of rows has
// collapsed, and cannot win. One with no more rows than a chance cluster of its width must gain
// more than such a cluster would. That gain grows with the logarithm of the number of places where
// a cluster could lie, which is in inverse proportion to its width for each coefficient.
// By the score test, a cluster of m rows in n gains m^2 / (4 sqrt(pi) f n sd) where the other
// regimes' density is f. At a standard normal's peak, that is m^2 / (2.8 n sd).
double SwitchingLikelihood::narrowness_penalty(const Vector& params) {
    const Values variances = Values(params).subspan(model_.n_coef, model_.n_variances());
    if (variances.size() == 1 || !(std::ranges::min(variances) < kNarrow * kNarrow)) {
        return 0.0;
    }
    if (params != evaluated_) {
        expect(params, Wanted::kGradientSums);
    }
    const Vector counts = occupancy();
    double total = 0.0;
    for (Index regime = 0; regime < model_.n_regimes(); ++regime) {
        const double sd = std::sqrt(variances[regime]);
        if (variances[regime] < kNarrow * kNarrow && counts[regime] > 0.5) {
            const bool uses_center = model_.has_center && model_.slots(regime, 0) < 0;
            const auto n_coef = static_cast<double>(model_.n_free(regime) + (uses_center ? 1 : 0));
            const double spare = counts[regime] - 6 - 2 * n_coef;
            if (spare < 0) {
                return kInfinity;
            }
            const double gain = kChanceGain + n_coef * std::log(kNarrow / sd);
            const double by_chance = std::sqrt(2.8 * gain * static_cast<double>(rows().n_obs) * sd);
            total += spare < by_chance ? gain : 0.0;
        }
    }
    return total;
}

}  // namespace skrca::switching
