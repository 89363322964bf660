// The M step, and the EM iterations with which each run begins. BFGS then finishes the run.
//
// Parameters stop short of their bounds, where the gradient in the search's coordinates vanishes.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"
#include "switching/kernels/likelihood.hpp"

namespace skrca::switching {
namespace {

constexpr double kFirstTail = 1.0 / 6;
// A row's information on the tail is greatest for normal noise, where it is this.
constexpr double kTailInformation = 3.5;

}  // namespace

// The centre's derivative by its coordinate.
double SwitchingLikelihood::center_slope(Values params) const {
    return std::sqrt((params[0] - sample_.least_center) * (sample_.greatest_center - params[0]));
}

// Weighted least squares; one Gauss-Newton step where parameters multiply each other.
void SwitchingLikelihood::update_coef(Output params, bool moves_center) {
    const Index n_terms = model_.terms.rows();
    Vector step(model_.n_coef);
    std::ranges::fill(information_.flat(), 0.0);
    for (Index term = 0, first = 0; term < n_terms; ++term) {
        const Index state = model_.terms(term, 0);
        first = model_.terms(first, 0) == state ? first : term;
        const MatrixView<> gram = sums_.gram.view().block(state * model_.width(), model_.width());
        model_.differentiate_term(term, params, [&](Index i, Index a, double slope) {
            const double weight = slope / states_.noise_var[state];
            step[a] += weight * sums_.cross(state, i);
            Index other = first;
            for (; other < n_terms && model_.terms(other, 0) == state; ++other) {
                model_.differentiate_term(other, params, [&](Index j, Index b, double second) {
                    information_(a, b) += weight * second * gram(std::max(i, j), std::min(i, j));
                });
            }
            if (other - first > 100) {
                poll_interrupt(10 * (other - first));
            }
        });
    }
    const double half_range = 0.5 * (sample_.greatest_center - sample_.least_center);
    if (model_.has_center) {
        // The curvature that the bounds add. It keeps the step finite at a unit root, where the
        // data has none. A zero pivot holds the centre still.
        const double added =
            (1 + std::abs(step[0]) * half_range) / std::pow(center_slope(params), 2);
        information_(0, 0) =
            moves_center && std::isfinite(added) ? information_(0, 0) + added : 0.0;
    }
    cholesky(information_);
    cholesky_solve(information_, step);
    add_scaled(params.first(model_.n_coef), 1.0, step);
    model_.restore_sum(params, 1.0);
    if (model_.has_center) {
        params[0] = std::min(std::max(params[0], sample_.least_center + 1e-4 * half_range),
                             sample_.greatest_center - 1e-4 * half_range);
    }
}

// `params` has the new coefficients.
void SwitchingLikelihood::update_variances(Output params) {
    model_.expand_coef(params, moved_coef_);
    add_scaled(moved_coef_.flat(), -1.0, states_.coef.flat());
    Matrix<> totals(model_.n_variances(), 2);  // the mass and the sum of squares
    for (Index state = 0; state < model_.n_states(); ++state) {
        const Values change = moved_coef_[state];
        double saved = 0.0;  // what the new coefficients take off the sum of squares
        for (Index i = 0; i < model_.width(); ++i) {
            const Values gram = sums_.gram[state * model_.width() + i];
            saved += change[i] * (2 * sums_.cross(state, i) - change[i] * gram[i]);
            for (Index j = 0; j < i; ++j) {
                saved -= 2 * change[i] * change[j] * gram[j];
            }
        }
        const Index group = model_.variance_at(model_.histories(state, 0)) - model_.n_coef;
        totals(group, 0) += sums_.mass[state];
        totals(group, 1) += std::max(sums_.squares[state] - saved, 1e-12 * sums_.squares[state]);
    }
    for (Index group = 0; group < totals.rows(); ++group) {
        if (totals(group, 0) > 1e-9) {
            params[model_.n_coef + group] =
                std::max(totals(group, 1) / totals(group, 0), (1 + 1e-4) * floor_var_);
        }
    }
}

// One cautious scoring step, since the maximum has no closed form.
void SwitchingLikelihood::update_tail(Output params) const {
    if (model_.has_tail) {
        const double mass = std::accumulate(sums_.mass.begin(), sums_.mass.end(), 1.0);
        double& tail = params[model_.tail_at()];
        tail = std::clamp(tail + differentiate_tail() / (kTailInformation * mass), 0.01, 0.47);
    }
}

void SwitchingLikelihood::update_probabilities(Output params) {
    differentiate_probabilities(slopes_);
    if (model_.n_inputs > 0) {
        return update_driven(params);
    }
    const MatrixView<double> probabilities = model_.probabilities(params);
    for (Index i = 0; i < probabilities.rows() && !model_.fixed_transition; ++i) {
        const double total = dot(probabilities[i], slopes_[i]);
        for (Index j = 0; j < probabilities.cols() && total > 1e-9; ++j) {
            if (double& own = probabilities(i, j);
                own > 1e-13) {  // one that starts at 0 stays there
                own = std::max(own * slopes_(i, j) / total, 1e-7);
            }
        }
    }
}

// One step of iterative scaling, which is the usual M step if the slopes are zero, and a short
// Newton step of each slope.
void SwitchingLikelihood::update_driven(Output params) {
    TransitionSums sums = transition_sums(slopes_);
    const MatrixView<double> probabilities = model_.probabilities(params);
    for (Index i = 0; i < probabilities.rows(); ++i) {
        const Values observed = sums.observed[i];
        // For `em_metric`, which finds a regime's rows as the mean of these.
        std::ranges::fill(slopes_[i], std::accumulate(observed.begin(), observed.end(), 0.0));
        for (Index j = 0; j < probabilities.cols(); ++j) {
            const double ratio = (observed[j] + 1e-5) / (sums.expected(i, j) + 1e-5);
            probabilities(i, j) = std::max(probabilities(i, j) * ratio, 1e-12);
        }
    }
    for (Index i = 0; i < model_.n_slopes(); ++i) {
        double& slope = params[model_.first_slope() + i];
        const double damped = (1 + sums.information[i]) * static_cast<double>(1 + model_.n_inputs);
        slope = std::clamp(slope + std::clamp(sums.by_slopes[i] / damped, -1.0, 1.0),
                           -0.99 * kMaxSlope, 0.99 * kMaxSlope);
    }
    slope_information_ = std::move(sums.information);
}

// The inverse information in the coordinates were the states known, with which a BFGS step is an
// EM step. It uses what the M step from `params` has left.
Matrix<> SwitchingLikelihood::em_metric(Values params) {
    const Index n_coef = model_.n_coef;
    Matrix<> inverse(size(), size());
    for (Index i = 0; i < n_coef; ++i) {
        const Output row = inverse[i].first(n_coef);
        row[i] = 1.0;
        if (!model_.unit_sum.empty() && i == model_.unit_sum[0]) {
            std::ranges::for_each(model_.unit_sum, [&](Index at) { row[at] = -1.0; });
        }
        cholesky_solve(information_, row);
        model_.restore_sum(row, 0.0);
        if (n_coef > 100) {
            poll_interrupt(n_coef * n_coef);
        }
    }
    if (model_.has_center) {
        const double scale = information_(0, 0) > 0 ? 1 / center_slope(params) : 0.0;
        for (Index i = 0; i < n_coef; ++i) {
            inverse(0, i) *= scale;
            inverse(i, 0) *= scale;
        }
    }
    for (Index at = n_coef; at < model_.tail_at(); ++at) {
        double mass = 0.0;
        double squares = 0.0;
        for (Index state = 0; state < model_.n_states(); ++state) {
            if (model_.variance_at(model_.histories(state, 0)) == at) {
                mass += sums_.mass[state];
                squares += sums_.squares[state];
            }
        }
        const double variance = params[at];
        inverse(at, at) = variance / (1 + 2 * mass * (1 - floor_var_ / variance) +
                                      std::abs(squares / variance - mass));
    }
    if (model_.has_tail) {  // the tail's squared derivative by its coordinate is about this product
        const double mass = std::accumulate(sums_.mass.begin(), sums_.mass.end(), 0.0);
        const Index at = model_.tail_at();
        inverse(at, at) = 1 / (1 + kTailInformation * mass * params[at] * (0.5 - params[at]) +
                               0.25 * std::abs(differentiate_tail()));
    }
    for (Index i = 0; i < model_.n_slopes(); ++i) {
        const Index at = model_.first_slope() + i;
        const double stretch = kMaxSlope * kMaxSlope - params[at] * params[at];
        inverse(at, at) = 1 / (1 + (1 + slope_information_[i]) * stretch);
    }
    for (Index at = model_.first_probability(); at < size(); ++at) {
        const Index row = (at - model_.first_probability()) / model_.n_regimes();
        inverse(at, at) = 0.25 / (1 + dot(model_.probabilities(params)[row], slopes_[row]));
    }
    return inverse;
}

// The M step leaves out the first row's stationary distribution, so near an optimum it can fail to
// gain. Such a step is not taken: the likelihood never falls.
void SwitchingLikelihood::begin(Run& run, Index max_iter) {
    const Index n_steps = std::min(em_steps_, max_iter);
    Vector trial = run.point;
    Vector params;
    for (Index step = 0;; ++step) {
        Vector proposal = to_params(trial);
        const double value = expect(proposal, Wanted::kGram);
        if (!(value > run.value)) {
            if (step == 0) {
                return;
            }
            expect(params, Wanted::kGram);
            proposal = params;
            update_coef(proposal, true);
            update_probabilities(proposal);
            break;
        }
        run.point = std::move(trial);
        run.value = value;
        run.n_iter = step;
        params = proposal;
        update_coef(proposal, true);
        update_variances(proposal);
        update_tail(proposal);
        update_probabilities(proposal);
        if (step >= n_steps) {
            break;
        }
        trial = coordinates().to_point(proposal, 0.0);
    }
    run.inverse_curvature = em_metric(params);
}

// On a flat stretch the lags equal the centre, or nearly. A coefficient there can take any value,
// or grow until it meets one outlier exactly, and the forecasts would explode.
Vector SwitchingLikelihood::without_unsupported_lags(Vector params) {
    for (Index regime = 0; regime < model_.n_regimes() && model_.unit_sum.empty(); ++regime) {
        const auto slots = model_.slots[regime].subspan(1, model_.n_lags);
        double total = 0.0;
        Vector plain = params;
        for (Index lag = 0; lag < model_.n_lags; ++lag) {
            if (model_.is_own(regime, 1 + lag)) {
                total += std::abs(std::exchange(plain[slots[lag]], 0.0));
            }
        }
        if (total <= 1) {
            continue;
        }
        const double without = value(plain);
        const bool is_no_worse = without > expect(params, Wanted::kGradientSums) - 1e-3;
        const auto n_coef = static_cast<double>(model_.n_free(regime) + Index{model_.has_center});
        if (is_no_worse) {
            params = std::move(plain);
        } else if (total > kRunaway && !model_.shared_variance &&
                   occupancy()[regime] < n_coef + 0.5) {
            params = std::move(plain);  // and a wide variance takes the outlier
            params[model_.variance_at(regime)] +=
                std::pow(sample_.greatest_center - sample_.least_center, 2);
            expect(params, Wanted::kGram);
            update_variances(params);
        }
    }
    return params;
}

Vector SwitchingLikelihood::fit_labelled(Vector params, std::span<const Index> labels) {
    evaluated_.clear();
    std::fill_n(params.begin() + model_.first_slope(), model_.n_slopes(), 0.0);
    states_.set(model_, params, rows().inputs);
    states_.tail = 0.0;  // the scales are not known yet, so no row can be called an outlier
    expectation_.run_labelled(states_, labels, sums_);
    update_coef(params, false);
    update_variances(params);
    if (model_.has_tail) {
        params[model_.tail_at()] = kFirstTail;
    }
    return params;
}

}  // namespace skrca::switching
