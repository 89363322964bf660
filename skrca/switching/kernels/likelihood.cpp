#include "switching/kernels/likelihood.hpp"

#include <algorithm>
#include <cmath>

#include "native/vectors.hpp"

namespace skrca::switching {
namespace {

Model checked(Model model, const Rows& rows) {
    model.check();
    require(rows.regressors.rows() == model.width() && rows.inputs.rows() == model.n_inputs,
            "The rows and the model do not match.");
    require(rows.weights.empty() || !model.is_markov, "Only independent rows take weights.");
    return model;
}

}  // namespace

SwitchingLikelihood::SwitchingLikelihood(std::shared_ptr<const Rows> rows, Model model)
    : model_(checked(std::move(model), *rows)),
      expectation_(std::move(rows), model_),
      states_(model_, expectation_.rows()->size),
      sums_(model_, expectation_.rows()->size),
      by_probabilities_(model_.n_probability_rows(), model_.n_regimes()),
      rewards_(model_.n_regimes()) {}

double SwitchingLikelihood::expect(Values params, Wanted wanted) {
    evaluated_.clear();
    states_.set(model_, params, rows()->inputs);
    const double loglik = expectation_.run(states_, wanted, sums_);
    if (wanted != Wanted::kLoglik) {
        evaluated_.assign(params.begin(), params.end());
    }
    // A bound on the variance does not hold the scale, which shrinks as the tails grow heavier.
    for (Index at = model_.n_coef; at < model_.first_shape() && !model_.holds_scales; ++at) {
        const double ratio = model_.variance_ratio(params, at);
        if (ratio > 1 && params[at] < (1 - 1e-9) * ratio * model_.floor_var) {
            return -kInfinity;
        }
    }
    return std::isfinite(loglik) ? loglik : -kInfinity;
}

void SwitchingLikelihood::expect_labelled(Values params, std::span<const Index> labels) {
    evaluated_.clear();
    states_.set(model_, params);
    states_.noise = Noise();
    expectation_.run_labelled(states_, labels, sums_);
}

Vector SwitchingLikelihood::occupancy(Values params) {
    if (!std::ranges::equal(params, evaluated_)) {
        expect(params, Wanted::kGradientSums);
    }
    Vector counts(model_.n_regimes());
    for (Index state = 0; state < model_.n_states(); ++state) {
        counts[model_.histories(state, 0)] += sums_.mass[state];
    }
    return counts;
}

double SwitchingLikelihood::by_log_variance(Index state) const {
    return 0.5 * (sums_.squares[state] / states_.noise_var[state] - sums_.mass[state]);
}

std::array<double, 2> SwitchingLikelihood::by_shapes(Values params) const {
    std::array slopes = sums_.by_shapes;
    for (Index state = 0; state < model_.n_states() && model_.holds_scales; ++state) {
        const Index at = model_.variance_at(model_.histories(state, 0));
        const double ratio = model_.variance_ratio(params, at);
        slopes[0] += by_log_variance(state) * (1 - ratio) / params[model_.first_shape()];
    }
    return slopes;
}

MatrixView<double> SwitchingLikelihood::by_probabilities() {
    std::ranges::fill(by_probabilities_.flat(), 0.0);
    if (model_.is_markov && model_.n_inputs == 0) {
        std::ranges::copy(sums_.by_transition.flat(), by_probabilities_.flat().begin());
    }
    for (Index state = 0; state < model_.n_states(); ++state) {
        const auto history = model_.histories[state];
        if (!model_.is_markov) {
            by_probabilities_(0, state) = sums_.mass[state] / states_.probabilities(0, state);
        }
        for (Index age = 1; age < std::ssize(history); ++age) {
            by_probabilities_(history[age], history[age - 1]) +=
                sums_.first[state] / states_.probabilities(history[age], history[age - 1]);
        }
    }
    return by_probabilities_;
}

LogitSums SwitchingLikelihood::logit_sums(MatrixView<> by_first) {
    for (Index i = 0; i < sums_.by_transition.rows(); ++i) {
        sums_.by_transition(i, 0) = by_first.flat()[i];
    }
    return sum_logits(model_, rows()->inputs, states_.varying, sums_.by_transition);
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
        const Index at = model_.variance_at(model_.histories(state, 0));
        gradient[at] += by_log_variance(state) / params[at];
    }
    if (model_.n_shapes > 0) {
        std::copy_n(by_shapes(params).begin(), model_.n_shapes, &gradient[model_.first_shape()]);
    }
    const MatrixView<double> slopes = by_probabilities();
    if (model_.is_markov &&
        model_.initial.empty()) {  // the chain's stationary start moves with the transition matrix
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
        std::ranges::copy(logit_sums(slopes).by_logits, &gradient[model_.first_logit()]);
    } else {
        std::ranges::copy(slopes.flat(), &gradient[model_.first_probability()]);
    }
    return loglik;
}

}  // namespace skrca::switching
