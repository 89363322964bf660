// The M step stops short of the bounds, where the gradient in the search's coordinates vanishes.
#include "switching/kernels/em.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"
#include "switching/kernels/floors.hpp"

namespace skrca::switching {
namespace {

// The shape of the noise at a fresh start.
constexpr std::array kFirstShape{6.0, 0.0};
// About the most information that a row has on the tail, which is the reciprocal of the degrees of
// freedom, and on the skew.
constexpr double kTailInformation = 3.5;
constexpr double kSkewInformation = 2.0;
// The log-likelihood that a narrow regime can gain from rows that line up by chance.
constexpr double kChanceGain = 6.0;

}  // namespace

EmObjective::EmObjective(std::shared_ptr<const Rows> rows, Model model, Coordinates coordinates,
                         std::vector<FixedOffset> offsets, Prior prior)
    : likelihood_(std::move(rows), model),
      offsets_(std::move(offsets)),
      objective_(likelihood_, std::move(coordinates), offsets_),
      moved_coef_(model.n_states(), model.width()),
      coef_information_(model.n_coef, model.n_coef),
      information_(model.n_params()) {
    likelihood_.prior = std::move(prior);
    for (Index at = 0; at < model.n_params(); ++at) {
        if (model.fixed[at] == 0) {
            free_.push_back(at);
        }
    }
    require(std::ssize(free_) == size(), "The coordinates are not those of the free parameters.");
}

std::unique_ptr<EmObjective> EmObjective::excerpt(Index n_rows) const {
    return std::make_unique<EmObjective>(std::make_shared<const Rows>(rows().excerpt(n_rows)),
                                         model(), objective_.coordinates(), offsets_,
                                         likelihood_.prior);
}

Vector EmObjective::to_params(Values point) const {
    Vector params(model().n_params());
    objective_.to_params(point, params);
    return params;
}

// Where regimes are hard to tell apart, some threshold in the inputs fits the switches by chance.
// So a slope beyond 4 loses as the logarithm of a Cauchy density does.
//
// Any series also offers some narrow regimes by chance. One that rests on a handful of rows has
// collapsed, and cannot win. One with no more rows than a chance cluster of its width must gain
// more than such a cluster would. That gain grows with the logarithm of the number of places where
// a cluster could lie, which is in inverse proportion to its width for each coefficient.
// By the score test, a cluster of m rows in n gains m^2 / (4 sqrt(pi) f n sd) where the other
// regimes' density is f. At a standard normal's peak, that is m^2 / (2.8 n sd).
double EmObjective::penalty(Values point) {
    const Model& model = this->model();
    const Vector params = to_params(point);
    double total = 0.0;
    for (Index at = model.first_logit() + model.n_switches(); at < model.first_probability();
         ++at) {
        total += 2 * std::log(std::max(std::abs(params[at]) / 4, 1.0));
    }
    for (Index regime = 0; regime < model.n_regimes() && model.n_variances() > 1; ++regime) {
        const Index at = model.variance_at(regime);
        if (!(params[at] < kNarrow * kNarrow) || model.fixed[at] != 0) {
            continue;
        }
        if (const double count = likelihood_.occupancy(params)[regime]; count > 0.5) {
            const bool uses_center = model.has_center && model.slots(regime, 0) < 0;
            const auto n_coef = static_cast<double>(model.n_free(regime) + (uses_center ? 1 : 0));
            const double spare = count - 6 - 2 * n_coef;
            if (spare < 0) {
                return kInfinity;
            }
            const double sd = std::sqrt(params[at]);
            const double gain = kChanceGain + n_coef * std::log(kNarrow / sd);
            const double by_chance = std::sqrt(2.8 * gain * static_cast<double>(rows().n_obs) * sd);
            total += spare < by_chance ? gain : 0.0;
        }
    }
    return total;
}

// Takes the fixed coefficients out of the normal equations. One that is fixed in the user's units
// moves with those in its offset, which is affine.
void EmObjective::hold_fixed(Output gradient) {
    const Index size = model().n_coef;
    for (const auto& [at, factors] : offsets_) {
        for (Index i = 0; i < size && at < size; ++i) {
            const double slope = -factors(0, 1 + i);
            gradient[i] += slope * gradient[at];
            add_scaled(coef_information_[i], slope, coef_information_[at]);
            for (Index j = 0; j < size; ++j) {
                coef_information_(j, i) += slope * coef_information_(j, at);
            }
        }
    }
    for (Index at = 0; at < size; ++at) {
        for (Index j = 0; j < size && model().fixed[at] != 0; ++j) {
            coef_information_(at, j) = coef_information_(j, at) = 0.0;
        }
    }
}

// Weighted least squares; one Gauss-Newton step where parameters multiply each other.
void EmObjective::update_coef(Output params, bool moves_center) {
    const Model& model = this->model();
    const Sums& sums = likelihood_.sums();
    const Index n_terms = model.terms.rows();
    Vector step(model.n_coef);
    std::ranges::fill(coef_information_.flat(), 0.0);
    for (Index term = 0, first = 0; term < n_terms; ++term) {
        const Index state = model.terms(term, 0);
        first = model.terms(first, 0) == state ? first : term;
        const MatrixView<> gram = sums.gram.view().block(state * model.width(), model.width());
        model.differentiate_term(term, params, [&](Index i, Index a, double slope) {
            const double weight = slope / likelihood_.states().noise_var[state];
            step[a] += weight * sums.cross(state, i);
            Index other = first;
            for (; other < n_terms && model.terms(other, 0) == state; ++other) {
                model.differentiate_term(other, params, [&](Index j, Index b, double second) {
                    coef_information_(a, b) +=
                        weight * second * gram(std::max(i, j), std::min(i, j));
                });
            }
            if (other - first > 100) {
                poll_interrupt(10 * (other - first));
            }
        });
    }
    hold_fixed(step);
    const double half_range = 0.5 * (model.greatest_center - model.least_center);
    if (model.has_free_center()) {
        // The curvature that the bounds add. It keeps the step finite at a unit root, where the
        // data has none. A zero pivot holds the centre still.
        const double stretch =
            (params[0] - model.least_center) * (model.greatest_center - params[0]);
        const double added = (1 + std::abs(step[0]) * half_range) / stretch;
        const bool moves = moves_center && stretch > 0 && std::isfinite(added);
        coef_information_(0, 0) = moves ? coef_information_(0, 0) + added : 0.0;
        center_scale_ = moves ? 1 / std::sqrt(stretch) : 0.0;
    }
    cholesky(coef_information_);
    cholesky_solve(coef_information_, step);
    add_scaled(params.first(model.n_coef), 1.0, step);
    for (const auto& [at, factors] : offsets_) {
        params[at] -= dot(step, factors[0].subspan(1));
    }
    model.restore_sum(params, 1.0);
    if (model.has_free_center()) {
        params[0] = std::min(std::max(params[0], model.least_center + 1e-4 * half_range),
                             model.greatest_center - 1e-4 * half_range);
    }
}

void EmObjective::update_variances(Output params) {
    const Model& model = this->model();
    const Sums& sums = likelihood_.sums();
    const States& states = likelihood_.states();
    model.expand_coef(params, moved_coef_);
    add_scaled(moved_coef_.flat(), -1.0, states.coef.flat());
    Matrix<> totals(model.n_variances(), 3);  // the mass, and the old and new sums of squares
    for (Index state = 0; state < model.n_states(); ++state) {
        const Values change = moved_coef_[state];
        double saved = 0.0;  // what the new coefficients take off the sum of squares
        for (Index i = 0; i < model.width(); ++i) {
            const Values gram = sums.gram[state * model.width() + i];
            saved += change[i] * (2 * sums.cross(state, i) - change[i] * gram[i]);
            for (Index j = 0; j < i; ++j) {
                saved -= 2 * change[i] * change[j] * gram[j];
            }
        }
        const Output total = totals[model.variance_at(model.histories(state, 0)) - model.n_coef];
        total[0] += sums.mass[state];
        total[1] += sums.squares[state] / states.noise_var[state];
        total[2] += std::max(sums.squares[state] - saved, 1e-12 * sums.squares[state]);
    }
    for (Index at = model.n_coef; at < model.first_shape(); ++at) {
        const Values total = totals[at - model.n_coef];
        const double mass = total[0];
        const double ratio = states.noise.is_normal() ? 1.0 : model.variance_ratio(params, at);
        information_[at] =
            (1 + 2 * mass * (1 - model.floor_var / params[at]) + std::abs(total[1] - mass)) /
            params[at];
        if (mass > 1e-9) {
            params[at] = std::max(total[2] / (mass * ratio), (1 + 1e-4) * model.floor_var);
        }
    }
}

// One cautious scoring step of each, since the maximum has no closed form.
void EmObjective::update_shapes(Output params) {
    const Vector& masses = likelihood_.sums().mass;
    const double mass = std::accumulate(masses.begin(), masses.end(), 1.0);
    const auto slopes = likelihood_.by_shapes(params);
    const Index at = model().first_shape();
    const double tail = 1 / params[at];
    const double by_tail = -slopes[0] / (tail * tail);
    // The tail's squared derivative by its coordinate is about tail * (0.5 - tail).
    information_[at] = 1 + kTailInformation * mass * tail * (0.5 - tail) + 0.25 * std::abs(by_tail);
    params[at] = 1 / std::clamp(tail + by_tail / (kTailInformation * mass), 0.01, 0.47);
    if (model().n_shapes > 1) {
        information_[at + 1] = kSkewInformation * mass;
        params[at + 1] = std::clamp(params[at + 1] + slopes[1] / information_[at + 1], -0.9, 0.9);
    }
}

void EmObjective::update_probabilities(Output params) {
    const MatrixView<> slopes = likelihood_.by_probabilities();
    for (Index i = 0, at = model().first_probability(); i < slopes.rows(); ++i) {
        const double total = dot(slopes[i], params.subspan(at));
        for (Index j = 0; j < slopes.cols(); ++j, ++at) {
            information_[at] = 4 * (1 + total);
            if (total > 1e-9 && params[at] > 1e-13) {  // one that starts at 0 stays there
                params[at] = std::max(params[at] * slopes(i, j) / total, 1e-7);
            }
        }
    }
}

// A short Newton step of each.
void EmObjective::update_logits(Output params) {
    const LogitSums sums = likelihood_.logit_sums(likelihood_.by_probabilities());
    for (Index i = 0, at = model().first_logit(); i < std::ssize(sums.by_logits); ++i, ++at) {
        const double curvature = 1 + sums.information[i];
        const double step = sums.by_logits[i] / (curvature * static_cast<double>(model().n_inputs));
        information_[at] =
            1 + curvature * std::abs(kMaxLogit * kMaxLogit - params[at] * params[at]);
        params[at] = std::clamp(params[at] + std::clamp(step, -1.0, 1.0), -0.99 * kMaxLogit,
                                0.99 * kMaxLogit);
    }
}

// The inverse information in the coordinates, with which a BFGS step is an EM step.
Matrix<> EmObjective::metric() const {
    const Model& model = this->model();
    const auto scale = [&](Index at) { return model.has_center && at == 0 ? center_scale_ : 1.0; };
    Matrix<> inverse(size(), size());
    Vector row(model.n_coef);
    for (Index i = 0; i < size(); ++i) {
        const Index at = free_[i];
        if (at >= model.n_coef) {
            inverse(i, i) = 1 / information_[at];
            continue;
        }
        std::ranges::fill(row, 0.0);
        row[at] = 1.0;
        if (!model.unit_sum.empty() && at == model.unit_sum[0]) {
            std::ranges::for_each(model.unit_sum, [&](Index other) { row[other] = -1.0; });
        }
        cholesky_solve(coef_information_, row);
        model.restore_sum(row, 0.0);
        for (Index j = 0; j < size() && free_[j] < model.n_coef; ++j) {
            inverse(i, j) = scale(at) * row[free_[j]] * scale(free_[j]);
        }
        if (model.n_coef > 100) {
            poll_interrupt(model.n_coef * model.n_coef);
        }
    }
    return inverse;
}

// The M step leaves out the first row's stationary distribution, so near an optimum it can fail to
// gain. Such a step is not taken: the objective never falls.
void EmObjective::begin(Run& run, Index max_iter) {
    Vector trial = run.point;
    for (Index step = 0; step <= std::min(em_steps, max_iter); ++step) {
        Vector params = to_params(trial);
        const double value =
            likelihood_.expect(params, Wanted::kGram) - likelihood_.prior.penalty(params);
        if (!(value > run.value)) {
            break;
        }
        run.point = trial;
        run.value = value;
        run.n_iter = step;
        update_coef(params, true);
        update_variances(params);
        if (model().n_shapes > 0) {
            update_shapes(params);
        }
        model().n_inputs > 0 ? update_logits(params) : update_probabilities(params);
        trial = to_point(params);
    }
    if (run.value > -kInfinity) {
        run.inverse_curvature = metric();
    }
}

Vector EmObjective::fit_labelled(Vector params, std::span<const Index> labels) {
    // The scales are not known yet, so no row can be called an outlier.
    likelihood_.expect_labelled(params, labels);
    update_coef(params, false);
    update_variances(params);
    const auto first = params.begin();
    std::copy_n(kFirstShape.begin(), model().n_shapes, first + model().first_shape());
    std::fill(first + model().first_logit(), first + model().first_probability(), 0.0);
    return params;
}

}  // namespace skrca::switching
