#include "volatility/garch/kernels/likelihood.hpp"

#include <algorithm>
#include <cmath>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::garch {
namespace {

Specification checked(Specification own) {
    const auto within = [](Index value, Index least) { return least <= value && value <= 100; };
    require(within(own.n_alphas, 1) && within(own.n_betas, 0) && within(own.n_regimes, 1) &&
                0 <= own.n_shapes && own.n_shapes <= 2 && !own.differencing.empty() &&
                std::ssize(own.differencing) <= arima::kMaxDegree + 1,
            "An order of the model is out of range.");
    return own;
}

}  // namespace

GarchLikelihood::GarchLikelihood(Coordinates coordinates, Specification specification,
                                 Sample sample)
    : LegacyLikelihood(std::move(coordinates)),
      specification_(checked(std::move(specification))),
      factors_(specification_.orders),
      sample_(std::move(sample)),
      n_rows_(std::ssize(sample_.known)),
      first_(std::ssize(sample_.values) - n_rows_),
      n_mean_(1 + factors_.n_coef + sample_.regressors.rows()),
      n_each_(1 + (specification_.asymmetric ? 2 : 1) * specification_.n_alphas +
              specification_.n_betas),
      counted_(News(sample_.counted).known),
      n_terms_(dot(counted_, counted_)),
      news_(sample_.known),
      filled_(sample_.values),
      errors_(filled_),
      by_errors_(n_rows_),
      by_rises_(n_rows_),
      by_falls_(n_rows_) {
    const Specification& own = specification_;
    const Index n_regimes = own.n_regimes;
    const Index n_moves = n_regimes > 1 ? n_regimes * n_regimes : 0;
    require(first_ >= 0 && std::ssize(counted_) == n_rows_ &&
                sample_.regressors.cols() == std::ssize(filled_),
            "The sample's arrays do not match.");
    require(
        this->coordinates().n_params() == n_mean_ + n_regimes * n_each_ + n_moves + own.n_shapes,
        "The coordinates do not match the model.");
    const Index n_ar = factors_.ar_degree() + std::ssize(own.differencing) - 1;
    mean_.ar = mean_.ma = Vector(std::max(n_ar, factors_.ma_degree()));
    mean_ahead_.resize(filled_.size() + mean_.ar.size());
    in_gaps_ = Matrix<>(n_regimes, std::max(own.n_alphas, own.n_betas));
    variance_ = {Vector(n_regimes), in_gaps_, in_gaps_, in_gaps_, own.power};
    variance_.check();
    levels_ = Matrix<>(n_regimes, n_rows_ + variance_.size());
    by_levels_.resize(levels_.cols());
    precisions_ = kernels_ = pulls_ = weights_ = Matrix<>(n_regimes, n_rows_);
    std::ranges::copy(counted_, weights_[0].begin());
    if (n_regimes > 1) {
        log_kernels_ = densities_ = weights_;
        chain_ = dense_chain(Matrix<>(n_regimes, n_regimes), Vector(n_regimes));
    }
}

void GarchLikelihood::fill_errors(Values params) {
    arima::Step step;
    arima::multiply(factors_, params.subspan(1, factors_.n_coef), step);
    const Vector& differencing = specification_.differencing;
    std::ranges::fill(mean_.ar, 0.0);
    for (Index i = 0; i < std::ssize(differencing); ++i) {
        for (Index lag = i == 0 ? 1 : 0; lag <= factors_.ar_degree(); ++lag) {
            mean_.ar[i + lag - 1] += differencing[i] * (lag == 0 ? -1.0 : step.ar[lag - 1]);
        }
    }
    std::copy_n(step.shock.begin() + 1, factors_.ma_degree(), mean_.ma.begin());
    mean_.intercept = params[0];
    filled_ = sample_.values;
    for (Index k = 0; k < sample_.regressors.rows(); ++k) {
        add_scaled(filled_, -params[1 + factors_.n_coef + k], sample_.regressors[k]);
    }
    std::ranges::fill(mean_ahead_, 0.0);
    run_mean(mean_, first_, filled_, errors_, mean_ahead_);
    news_.fill(Values(errors_).last(n_rows_), signs(), variance_.power);
    presample_ = (dot(counted_, news_.rises) + dot(counted_, news_.falls)) / n_terms_;
}

void GarchLikelihood::fill_levels(Values own, Index regime) {
    const auto [rise, fall, beta] = lag_coefficients(own, regime);
    variance_.omega[regime] = own[regime * n_each_];
    std::ranges::copy(rise, variance_.rise[regime].begin());
    std::ranges::copy(fall, variance_.fall[regime].begin());
    std::ranges::copy(beta, variance_.beta[regime].begin());
    std::ranges::copy(in_gaps(own, regime), in_gaps_[regime].begin());
    const Output ahead = levels_[regime];
    std::ranges::fill(ahead, 0.0);
    double total = 0.0;
    for (Index lag = variance_.size() - 1; lag >= 0; --lag) {
        total += 0.5 * (rise[lag] + fall[lag]) + beta[lag];
        ahead[lag] = presample_ * total;
    }
    run_level(variance_, regime, in_gaps_[regime], news_, ahead);
}

void GarchLikelihood::fill_scores(Index regime) {
    const auto fill = [&](auto deviation) {
        vectorised([deviation, shape = shape_, is_normal = specification_.n_shapes == 0,
                    counted = Values(counted_), errors = Values(errors_).last(n_rows_),
                    levels = levels_[regime], precisions = precisions_[regime],
                    kernels = kernels_[regime], pulls = pulls_[regime]] {
            const double left = 1 / (1 - shape.skew);
            const double right = 1 / (1 + shape.skew);
            const double stiffness = is_normal ? 1.0 : 2 * shape.weight * shape.width;
#pragma omp simd
            for (Index t = 0; t < std::ssize(counted); ++t) {
                const double level = levels[t];
                const double precision = 1 / deviation(counted[t] > 0 ? level : 1.0);
                const double moved =
                    counted[t] * (shape.slope * errors[t] * precision + shape.shift);
                const double side = moved < 0 ? left : right;
                const double score = moved * side;
                const double kernel = 1 + shape.width * score * score;
                precisions[t] = precision;
                kernels[t] = is_normal ? score * score : kernel;
                pulls[t] = -stiffness * score * side / kernel;
            }
        });
    };
    if (variance_.power == 2) {
        fill([](double level) { return std::sqrt(level); });
    } else {
        fill([](double level) { return level; });
    }
}

// The log-likelihood, less the densities' constant.
double GarchLikelihood::mix_regimes(Values own) {
    const Index n_regimes = variance_.n_regimes();
    std::ranges::copy(own.subspan(n_regimes * n_each_, n_regimes * n_regimes),
                      chain_.transition.flat().begin());
    Matrix<> reduced = chain_.transition;
    reduce_states(reduced, chain_.initial);
    const bool is_normal = specification_.n_shapes == 0;
    const double weight = is_normal ? 0.5 : shape_.weight;
    const Output largest = Output(by_levels_).first(n_rows_);
    std::ranges::fill(largest, -kInfinity);
    for (Index k = 0; k < n_regimes; ++k) {
        vectorised([=, kernels = kernels_[k], precisions = precisions_[k], logs = log_kernels_[k],
                    densities = densities_[k]] {
#pragma omp simd
            for (Index t = 0; t < std::ssize(largest); ++t) {
                const double kernel = kernels[t];
                const double log_kernel = is_normal ? kernel : vector_log(kernel);
                const double log_density = vector_log(precisions[t]) - weight * log_kernel;
                const double so_far = largest[t];
                logs[t] = log_kernel;
                densities[t] = log_density;
                largest[t] = std::max(so_far, log_density);
            }
        });
    }
    for (Index k = 0; k < n_regimes; ++k) {
        vectorised([largest, densities = densities_[k]] {
#pragma omp simd
            for (Index t = 0; t < std::ssize(largest); ++t) {
                const double relative = densities[t] - largest[t];
                densities[t] = vector_exp(std::max(relative, kLeastLogDensity));
            }
        });
    }
    Vector carried = chain_.initial;
    return dot(largest, counted_) + skrca::filter(chain_, densities_, n_rows_, carried, weights_);
}

void GarchLikelihood::hold_signs(Values params) {
    held_signs_.clear();
    value(params);
    held_signs_ = errors_;
}

double GarchLikelihood::value(Values params) {
    require(std::ssize(params) == coordinates().n_params(), "The parameters have the wrong size.");
    poll_interrupt(1'000 + n_rows_ * (4 * mean_.size() + 50 * variance_.n_regimes()));
    const Values own = params.subspan(n_mean_);
    shape_ = shape(own);
    fill_errors(params);
    for (Index regime = 0; regime < variance_.n_regimes(); ++regime) {
        fill_levels(own, regime);
        fill_scores(regime);
        if (!std::isfinite(dot(kernels_[regime], levels_[regime]))) {
            return -kInfinity;
        }
    }
    const double constant = n_terms_ * shape_.constant;
    if (variance_.n_regimes() > 1) {
        return constant + mix_regimes(own);
    }
    const double misfit = specification_.n_shapes == 0 ? 0.5 * dot(counted_, kernels_[0])
                                                       : shape_.weight * sum_of_logs(kernels_[0]);
    return constant + sum_of_logs(precisions_[0]) - misfit;
}

}  // namespace skrca::garch
