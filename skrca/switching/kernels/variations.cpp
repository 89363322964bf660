// Starts that change one or two regimes of an optimum.
#include <algorithm>
#include <cmath>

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
    if (model_.is_markov()) {
        std::ranges::swap_ranges(probabilities[first], probabilities[second]);
    }
}

// Copies a regime's own coefficients and variance.
void Starts::take_regime(Output params, Values other, Index regime) const {
    const Index neighbour = (regime + 1) % model_.n_regimes();
    for (Index j = 0; j < model_.width(); ++j) {
        if (const Index at = model_.slots(regime, j); at >= 0 && at != model_.slots(neighbour, j)) {
            params[at] = other[at];
        }
    }
    if (!model_.shared_variance) {
        params[model_.variance_at(regime)] = other[model_.variance_at(regime)];
    }
}

// A regime is fitted to a few rows, which are more often those with large residuals.
void Starts::make_rare(Output params, Index regime) {
    std::ranges::fill(labels_, -1);
    const Index n_candidates = 1 + random_.below(12);
    for (Index i = 0; i <= model_.n_free(regime); ++i) {
        Index row = random_.below(rows_.size);
        for (Index candidate = 1; candidate < n_candidates; ++candidate) {
            const Index other = random_.below(rows_.size);
            row = std::abs(rows_.residuals[other]) > std::abs(rows_.residuals[row]) ? other : row;
        }
        labels_[row] = regime;
    }
    take_regime(params, fit_labels(Vector(params.begin(), params.end())), regime);
    if (!model_.shared_variance) {
        params[model_.variance_at(regime)] = 0.1 + 0.4 * random_.uniform();
    }
    const MatrixView<double> probabilities = model_.probabilities(params);
    if (model_.is_markov()) {
        std::ranges::fill(probabilities[regime], 1.0);
    }
    for (Index row = 0; row < probabilities.rows(); ++row) {
        probabilities(row, regime) = 0.04;
    }
}

// A regime is replaced by its counterpart in a fresh start.
void Starts::replace(Output params, Index regime) {
    const Vector other = fresh_params();
    take_regime(params, other, regime);
    const MatrixView<double> probabilities = model_.probabilities(params);
    for (Index i = 0; i < probabilities.rows(); ++i) {
        for (Index j = 0; j < probabilities.cols(); ++j) {
            if (j == regime || (model_.is_markov() && i == regime)) {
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
    if (model_.is_markov()) {
        std::ranges::copy(probabilities[kept], probabilities[replaced].begin());
    }
    for (Index row = 0; row < probabilities.rows(); ++row) {
        const double share = model_.is_markov() ? random_.uniform() : 0.5 * random_.uniform();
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

std::vector<Vector> Starts::variations(Values point, Index count) {
    const Index n_regimes = model_.n_regimes();
    std::vector<std::pair<Index, Index>> pairs;
    for (Index first = 0; first < n_regimes && !model_.shared_variance; ++first) {
        for (Index second = first; second < n_regimes; ++second) {
            pairs.emplace_back(first, second);
        }
    }
    random_.shuffle(std::span(pairs));
    std::vector<Vector> points;
    for (Index turn = 0; turn < count; ++turn) {
        Vector params = likelihood_.to_params(point);
        const Index regime = random_.below(n_regimes);
        const double choice = random_.uniform();
        if (!pairs.empty() && turn % 3 < 2) {
            trade(params, pairs.back().first, pairs.back().second);
            pairs.pop_back();
        } else if (choice < 0.25 && n_regimes > 1) {
            split(params, regime, (regime + 1 + random_.below(n_regimes - 1)) % n_regimes);
        } else if (choice < 0.6 && n_regimes > 2) {
            make_rare(params, regime);
        } else if (choice > 0.9 && model_.is_markov() && !model_.fixed_transition) {
            redraw_transitions(params);
        } else {
            replace(params, regime);
        }
        // Away from the bounds, where a run cannot begin.
        for (double& variance : Output(params).subspan(model_.n_coef, model_.n_variances())) {
            variance = std::max(variance, 1.1 * likelihood_.floor_var());
        }
        for (double& probability : model_.probabilities(Output(params)).flat()) {
            probability += 1 / static_cast<double>(rows_.size);
        }
        points.push_back(likelihood_.coordinates().to_point(params, 1e-12));
    }
    return points;
}

}  // namespace skrca::switching
