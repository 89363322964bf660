// Starts that take one regime out of an optimum, and put it back where it gains most among many
// places. The best optimum often has a regime on a few rows, which a start finds only if it is
// close. This follows the greedy insertion of Verbeek, Vlassis and Kröse (2003).
#include <algorithm>
#include <cmath>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"
#include "switching/kernels/floors.hpp"
#include "switching/kernels/starts.hpp"

namespace skrca::switching {
namespace {

// The residuals of a regime that has lasted.
Vector residuals_of(const Model& model, const Rows& rows, Values params, Index regime) {
    Matrix<> coef(model.n_states(), model.width());
    model.expand_coef(params, coef);
    Vector residuals(rows.target.begin(), rows.target.end());
    for (Index j = 0; j < model.width(); ++j) {
        add_scaled(residuals, -coef(model.lasting(regime), j), rows.regressors[j]);
    }
    return residuals;
}

// Replaces each residual with `floor + weight * exp(-0.5 * (residual / sd)^2)`.
void to_densities(Output residuals, double sd, Values weights, double floor) {
    vectorised([=, decay = 0.5 / (sd * sd)] {
#pragma omp simd
        for (Index t = 0; t < std::ssize(residuals); ++t) {
            const double exponent = decay * residuals[t] * residuals[t];
            residuals[t] = floor + weights[t] * vector_exp(exponent < 50 ? -exponent : -50.0);
        }
    });
}

// One over each row's density, were the regimes drawn independently; 0 for a missing row.
Vector inverse_densities(const Model& model, const Rows& rows, Values params) {
    States states(model);
    states.set(model, params);
    Vector total(rows.target.size(), 1e-8);
    for (Index regime = 0; regime < model.n_regimes(); ++regime) {
        const double sd = std::sqrt(params[model.variance_at(regime)]);
        Vector densities = residuals_of(model, rows, params, regime);
        to_densities(densities, sd, rows.regressors[0], 0.0);
        add_scaled(total, states.stationary[regime] / sd, densities);
    }
    std::ranges::transform(rows.regressors[0], total, total.begin(), std::divides());
    return total;
}

// A regime's residuals as a linear function of its own coefficients.
struct Regression {
    Indices slots;
    Vector residuals;
    Matrix<> slopes;  // of the fitted values: a row for each slot

    Regression(const Model& model, const Rows& rows, Vector params, Index regime)
        : residuals(residuals_of(model, rows, params, regime)) {
        for (Index j = 0; j < model.width(); ++j) {
            if (model.is_separate(regime, j)) {
                slots.push_back(model.slots(regime, j));
            }
        }
        slopes = Matrix<>(std::ssize(slots), std::ssize(residuals));
        for (Index i = 0; i < slopes.rows(); ++i) {
            params[slots[i]] += 1;
            std::ranges::transform(residuals, residuals_of(model, rows, params, regime),
                                   slopes[i].begin(), std::minus());
            params[slots[i]] -= 1;
        }
    }

    // The change of the coefficients that fits some rows.
    void fit(std::span<const Index> chosen, Matrix<>& gram, Output change) const {
        std::ranges::fill(gram.flat(), 0.0);
        std::ranges::fill(change, 0.0);
        for (const Index t : chosen) {
            for (Index i = 0; i < slopes.rows(); ++i) {
                change[i] += slopes(i, t) * residuals[t];
                for (Index j = 0; j <= i; ++j) {
                    gram(i, j) += slopes(i, t) * slopes(j, t);
                }
            }
        }
        cholesky(gram);
        cholesky_solve(gram, change);
    }
};

}  // namespace

// The regimes are never entered, and EM and BFGS both leave them so.
Vector Starts::emptied(Vector params, const Indices& regimes) const {
    const MatrixView<double> probabilities = model_.probabilities(Output(params));
    for (double& probability : probabilities.flat()) {
        probability += 1e-3;
    }
    for (const Index regime : regimes) {
        for (Index row = 0; row < probabilities.rows(); ++row) {
            probabilities(row, regime) = 0.0;
        }
        if (!model_.shared_variance) {
            params[model_.variance_at(regime)] = 1 + model_.floor_var;
        }
    }
    return to_point(params);
}

// The other regimes take over its rows, in a few steps of EM.
void Starts::remove(Vector& params, Index regime) {
    Run run;
    run.point = emptied(params, {regime});
    objective_.begin(run, 2);
    params = to_params(run.point);
}

// Each candidate passes through a few rows, which are more often those that the others fit badly.
// A narrow regime is a search for ties, which takes many candidates and any rows.
void Starts::insert(Output params, Index regime) {
    const bool is_narrow = !model_.shared_variance && random_.uniform() < 0.15;
    double& variance = params[model_.variance_at(regime)];
    const Vector inverse = inverse_densities(model_, rows_, params);
    if (!model_.shared_variance) {
        const double sd = kNarrow * (is_narrow ? std::pow(0.01, random_.uniform())
                                               : 1.15 * std::pow(2, random_.uniform()));
        variance = std::max(sd * sd, 1.1 * model_.floor_var);
    }
    const double sd = std::sqrt(variance);
    const double least = std::min(3 / static_cast<double>(rows_.size), 0.2);
    const double share = least * std::pow(0.2 / least, random_.uniform());
    Vector weights(inverse.size());
    add_scaled(weights, share / sd, inverse);

    const Regression regression(model_, rows_, {params.begin(), params.end()}, regime);
    const Index size = std::ssize(regression.slots);
    const Index n_draws = is_narrow ? 1 : 1 + random_.below(8);
    const auto n_candidates =
        static_cast<Index>(is_narrow ? 300 : std::pow(100, random_.uniform()));
    Indices chosen(size);
    Matrix<> gram(size, size);
    Vector change(size);
    Vector best(size);
    Vector ratios;
    double best_gain = -kInfinity;
    for (Index candidate = 0; candidate < n_candidates; ++candidate) {
        for (Index& row : chosen) {
            row = random_.below(rows_.size);
            for (Index draw = 1; draw < n_draws; ++draw) {
                const Index other = random_.below(rows_.size);
                row = inverse[other] > inverse[row] ? other : row;
            }
        }
        regression.fit(chosen, gram, change);
        ratios = regression.residuals;
        for (Index i = 0; i < size; ++i) {
            add_scaled(ratios, -change[i], regression.slopes[i]);
        }
        to_densities(ratios, sd, weights, 1 - share);
        if (const double gain = sum_of_logs(ratios); gain > best_gain) {
            best_gain = gain;
            best = change;
        }
        poll_interrupt((10 + size) * rows_.size);
    }
    for (Index i = 0; i < size; ++i) {
        params[regression.slots[i]] += best[i];
    }
    model_.restore_sum(params, 1.0);
    const MatrixView<double> probabilities = model_.probabilities(params);
    if (model_.is_markov) {
        std::ranges::fill(probabilities[regime], 1.0);
    }
    for (Index row = 0; row < probabilities.rows(); ++row) {
        probabilities(row, regime) =
            model_.is_markov && row == regime ? random_.exponential() : share;
    }
}

}  // namespace skrca::switching
