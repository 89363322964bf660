// Starts that change one or two regimes of an optimum.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/linalg.hpp"
#include "switching/kernels/starts.hpp"

namespace skrca::switching {

// Two regimes trade their variances and probabilities. A regime paired with itself narrows.
void Starts::trade(Output params, Index first, Index second) const {
    double& variance = params[model_.variance_at(first)];
    if (first == second) {
        variance = 0.01 * std::min(variance, 1.0);
        return;
    }
    std::swap(variance, params[model_.variance_at(second)]);
    const MatrixView<double> probabilities = model_.probabilities(params);
    for (Index row = 0; row < probabilities.rows(); ++row) {
        std::swap(probabilities(row, first), probabilities(row, second));
    }
    if (model_.is_markov) {
        std::ranges::swap_ranges(probabilities[first], probabilities[second]);
    }
}

// Copies a regime's separate coefficients and variance.
void Starts::take_regime(Output params, Values other, Index regime) const {
    for (Index j = 0; j < model_.width(); ++j) {
        if (model_.is_separate(regime, j)) {
            params[model_.slots(regime, j)] = other[model_.slots(regime, j)];
        }
    }
    if (!model_.shared_variance) {
        params[model_.variance_at(regime)] = other[model_.variance_at(regime)];
    }
}

// Regime `to` takes the place of regime `from`, as far as its form allows.
void Starts::hand_over(Output params, Index from, Index to) const {
    for (Index j = 0; j < model_.width(); ++j) {
        if (model_.is_separate(to, j)) {
            params[model_.slots(to, j)] =
                model_.slots(from, j) >= 0 ? params[model_.slots(from, j)] : 0.0;
        }
    }
    model_.restore_sum(params, 1.0);
    trade(params, from, to);
}

// A regime is replaced by its counterpart in a fresh start.
void Starts::replace(Output params, Index regime) {
    const Vector other = fresh_params();
    take_regime(params, other, regime);
    const MatrixView<double> probabilities = model_.probabilities(params);
    for (Index i = 0; i < probabilities.rows(); ++i) {
        for (Index j = 0; j < probabilities.cols(); ++j) {
            if (j == regime || (model_.is_markov && i == regime)) {
                probabilities(i, j) = model_.probabilities(Values(other))(i, j);
            }
        }
    }
}

// One regime is replaced by a perturbed copy of another, and takes some of its probability.
void Starts::split(Output params, Index kept, Index replaced) {
    const double sd = std::sqrt(params[model_.variance_at(kept)]);
    for (Index j = 0; j < model_.width(); ++j) {
        const Index from = model_.slots(kept, j);
        if (const Index to = model_.slots(replaced, j); to >= 0 && to != from) {
            params[to] = (from >= 0 ? params[from] : 0.0) + (j == 0 ? sd : 0.2) * random_.normal();
        }
    }
    model_.restore_sum(params, 1.0);
    if (!model_.shared_variance) {
        params[model_.variance_at(replaced)] = sd * sd * std::exp(random_.normal() - 1);
    }
    const MatrixView<double> probabilities = model_.probabilities(params);
    if (model_.is_markov) {
        std::ranges::copy(probabilities[kept], probabilities[replaced].begin());
    }
    for (Index row = 0; row < probabilities.rows(); ++row) {
        const double share = model_.is_markov ? random_.uniform() : 0.5 * random_.uniform();
        probabilities(row, replaced) = share * probabilities(row, kept);
        probabilities(row, kept) *= 1 - share;
    }
}

// The regimes stay, and the chain changes. Optima often differ in which transitions are zero.
void Starts::redraw_transitions(Output params) {
    for (double& probability : model_.probabilities(params).flat()) {
        probability = std::pow(random_.exponential(), 2);
    }
}

// A move of a few standard errors, which is longest where the likelihood is flattest.
Vector Starts::perturbed(const Run& optimum) {
    Matrix<> root = optimum.inverse_curvature;
    cholesky(root);
    Vector point = optimum.point;
    const double scale = 1.5 * std::pow(3.0, random_.uniform());
    for (Index j = 0; j < root.cols(); ++j) {
        const double shock = scale * random_.normal();
        for (Index i = j; i < root.rows(); ++i) {
            point[i] += root(i, j) * shock;
        }
    }
    return to_params(point);
}

// One change, of a kind that is drawn at random.
void Starts::vary(Vector& params) {
    const Index n_regimes = model_.n_regimes();
    const Index regime = random_.below(n_regimes);
    const Index other = (regime + 1 + random_.below(n_regimes - 1)) % n_regimes;
    double choice = random_.uniform();
    const auto takes = [&](double share) { return (choice -= share) < 0; };
    if (model_.has_free_center() && random_.uniform() < 0.3) {
        params[0] += random_.normal();
    }
    if (!model_.shared_variance && takes(n_regimes == 2 ? 0.3 : 0.1)) {
        trade(params, regime, random_.below(n_regimes));
    } else if (takes(0.5)) {
        if (model_.n_free(other) != model_.n_free(regime) && random_.uniform() < 0.4) {
            hand_over(params, regime, other);
        }
        remove(params, regime);
        insert(params, regime);
    } else if (takes(0.17)) {
        split(params, regime, other);
    } else if (model_.is_markov && model_.fixed.back() == 0 && takes(0.08)) {
        redraw_transitions(params);
    } else {
        replace(params, regime);
    }
}

// One of some optima, which are in order. The first are the likeliest.
const Run& Starts::choose(std::span<const Run> optima) {
    const double mean_rank = std::min(0.25 * static_cast<double>(optima.size()), 4.0);
    return optima[static_cast<Index>(mean_rank * random_.exponential()) % std::ssize(optima)];
}

Vector Starts::variation(std::span<const Run> optima) {
    const Run& optimum = choose(optima);
    Vector params = to_params(optimum.point);
    if (random_.uniform() < 0.2) {
        params = perturbed(optimum);
    } else {
        vary(params);
    }
    if (model_.n_regimes() > 2 && random_.uniform() < 0.7) {
        vary(params);
    }
    // Away from the bounds, where a run cannot begin.
    for (double& variance : Output(params).subspan(model_.n_coef, model_.n_variances())) {
        variance = std::max(variance, 1.1 * model_.floor_var);
    }
    for (double& probability : model_.probabilities(Output(params)).flat()) {
        probability += 1 / static_cast<double>(rows_.size);
    }
    return to_point(params, 1e-12);
}

Vector Starts::nested(std::span<const Run> optima) {
    Vector params =
        optima.empty() || random_.below(2) == 0 ? fresh_params() : to_params(choose(optima).point);
    Indices regimes(model_.n_regimes());
    std::iota(regimes.begin(), regimes.end(), 0);
    random_.shuffle(std::span(regimes));
    regimes.resize(1 + random_.below(model_.n_regimes() - 2));
    return emptied(std::move(params), regimes);
}

}  // namespace skrca::switching
