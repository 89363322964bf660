#include "arima/kernels/likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

// The Chandrasekhar recursion never forgets a rounding error of the first variance, so above this
// the Kalman filter takes over.
constexpr double kMaxChandrasekharVariance = 1e6;

void check(const Sample& sample) {
    const Index n_rows = sample.columns.cols();
    const Gaps& gaps = sample.gaps;
    require(sample.columns.rows() > 0 && std::ssize(sample.counted) == n_rows,
            "A sample needs a series, and a weight for each row.");
    const Index n_described = gaps.n_slots() > 0 ? n_rows : 0;
    require(std::ssize(gaps.slot) == n_described && std::ssize(gaps.clear) == n_described &&
                gaps.loadings.rows() == n_described,
            "The gaps do not match the rows.");
    require(0 <= gaps.n_diffuse && gaps.n_diffuse <= gaps.n_slots() &&
                gaps.n_slots() <= kMaxDegree &&
                std::ranges::all_of(
                    gaps.slot, [&](Index slot) { return -1 <= slot && slot < gaps.n_slots(); }),
            "A slot of the gaps is out of range.");
}

Coordinates coordinates_of(const Factors& factors) {
    std::vector<Block> blocks;
    for (const Factor& factor : factors.each) {
        Block& block = blocks.emplace_back();
        block.positions.resize(factor.size());
        std::iota(block.positions.begin(), block.positions.end(), factor.first);
        if (factor.is_complete()) {
            block.transform =
                factor.sign > 0 ? Transform::kAutoregression : Transform::kMovingAverage;
            block.upper = kRadius;
        }
    }
    return {Vector(factors.n_coef), std::move(blocks)};
}

}  // namespace

ProfileLikelihood::ProfileLikelihood(Sample sample, const Orders& orders)
    : LegacyLikelihood(coordinates_of(Factors(orders))),
      sample_(std::move(sample)),
      model_{Factors(orders), sample_.exact} {
    check(sample_);
    const Index n_columns = sample_.columns.rows();
    n_obs_ = std::reduce(sample_.counted.begin(), sample_.counted.end());
    innovations_ = Matrix<>(n_columns, sample_.columns.cols());
    weights_ = sample_.counted;
    gram_ = Matrix<>(n_columns - 1, n_columns - 1);
    combination_.assign(n_columns, 1.0);
}

double ProfileLikelihood::loglik(Values coef, Output gradient) {
    if (!filter(coef, sample_.columns, innovations_)) {
        return -kInfinity;
    }
    double value = regress();
    const Residuals residuals{combination_, innovations_[innovations_.rows() - 1], weights_,
                              1 / noise_var_};
    by_step_.clear(model_.step.size());
    if (used_kalman_) {
        kalman_.reverse(model_, sample_.gaps, residuals, by_step_);
    } else {
        chandrasekhar_.reverse(model_, sample_.columns, residuals, by_step_);
    }
    reverse_multiply(factors(), coef, by_step_, gradient);
    for (const Factor& factor : factors().each) {
        if (barrier_ > 0 && !factor.is_complete()) {
            value += barrier_ * log_unexplained_share(factor, coef, barrier_, gradient);
        }
    }
    return value;
}

// The curvature is about n in each coordinate, which saves measuring it. These runs are not ranked
// before they advance, so the first pass is left to BFGS.
void ProfileLikelihood::begin(Run& run, Index /*max_iter*/) {
    run.value = std::numeric_limits<double>::lowest();
    run.inverse_curvature = Matrix<>(size(), size());
    for (Index i = 0; i < size(); ++i) {
        run.inverse_curvature(i, i) =
            1 / static_cast<double>(std::max<Index>(sample_.columns.cols(), 1));
    }
}

// BFGS stops where it first meets the edge of an incomplete factor's region. A logarithmic barrier
// that is lowered in stages lets it move along that edge.
void ProfileLikelihood::advance(Run& run, Stopping stopping) {
    bfgs(*this, run, stopping);
    const auto is_at_edge = [&](const Factor& factor) {
        return !factor.is_complete() && unexplained_share(factor, run.point) < 1e-3;
    };
    if (std::ranges::none_of(factors().each, is_at_edge)) {
        return;
    }
    Run inside = run;
    for (const Factor& factor : factors().each) {
        for (Index i = 0; i < factor.size() && !factor.is_complete(); ++i) {
            inside.point[factor.first + i] *= std::pow(0.99, factor.lags[i]);
        }
    }
    ProfileLikelihood barred = *this;  // a copy, so that an interrupt leaves no barrier behind
    begin(inside, stopping.max_iter);
    for (const double barrier : {1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 0.0}) {
        barred.barrier_ = barrier;
        inside.n_iter = 0;
        bfgs(barred, inside, stopping);
    }
    if (inside.value > run.value) {
        inside.n_iter = run.n_iter;
        run = std::move(inside);
    }
}

Profile ProfileLikelihood::profile(Values point) {
    require(std::ssize(point) == size(), "The point has the wrong size.");
    Profile result{.params = Vector(size() + innovations_.rows())};
    const Output coef = Output(result.params).first(size());
    if (!coordinates().to_params(point, coef) || !filter(coef, sample_.columns, innovations_)) {
        std::ranges::fill(result.params, kNaN);
        return result;
    }
    result.loglik = regress();
    std::ranges::transform(combination_, result.params.begin() + size(), std::negate());
    result.params.back() = noise_var_;
    return result;
}

Matrix<> ProfileLikelihood::whitened(Values point, Index first) {
    require(0 <= first && first < innovations_.rows(), "There is no such column.");
    const bool feasible = profile(point).loglik > -kInfinity;
    Matrix<> result(innovations_.rows() - first, innovations_.cols(), kNaN);
    for (Index j = 0; j < result.rows() && feasible; ++j) {
        for (Index t = 0; t < result.cols(); ++t) {
            result(j, t) = innovations_(first + j, t) * std::sqrt(weights_[t]);
        }
    }
    return result;
}

double ProfileLikelihood::loglik_at(Values coef, Values regression, double noise_var) {
    const Index n_regressors = gram_.rows();
    require(std::ssize(coef) == size() && std::ssize(regression) == n_regressors,
            "The parameters have the wrong size.");
    Matrix<> errors(std::as_const(sample_.columns).view().block(n_regressors, 1));
    for (Index j = 0; j < n_regressors; ++j) {
        add_scaled(errors[0], -regression[j], sample_.columns[j]);
    }
    if (!filter(coef, errors, innovations_.view().block(0, 1))) {
        return -kInfinity;
    }
    const double value =
        gaussian_loglik(weighted_dot(weights_, innovations_[0], innovations_[0]), noise_var);
    return noise_var > 0 && std::isfinite(value) ? value : -kInfinity;
}

Vector ProfileLikelihood::shifts(Values coef) {
    // An MA root can cancel an AR root near the unit circle. The variance is then small, but its
    // rounding error is as large as the autoregression alone would make it.
    const double share =
        unexplained_share(factors().each[0], coef) * unexplained_share(factors().each[2], coef);
    if (share * kMaxChandrasekharVariance < 1 || !filter(coef, sample_.columns, innovations_) ||
        used_kalman_) {
        return {};
    }
    regress();
    Vector result = chandrasekhar_.shifts(model_, innovations_[innovations_.rows() - 1]);
    result.resize(factors().ma_degree());
    return result;
}

bool ProfileLikelihood::is_feasible(Values coef) const {
    // The autoregression is checked alone, since the MA part might cancel its roots.
    const auto& [ar, ma, seasonal_ar, seasonal_ma] = factors().each;
    const auto is_invertible = [&](const Factor& factor) {
        return factor.is_complete() || unexplained_share(factor, coef) > 1 / kMaxVariance;
    };
    return unexplained_share(ar, coef) * unexplained_share(seasonal_ar, coef) > 1 / kMaxVariance &&
           is_invertible(ma) && is_invertible(seasonal_ma);
}

bool ProfileLikelihood::filter(Values coef, MatrixView<> columns, MatrixView<double> innovations) {
    if (!is_feasible(coef)) {
        return false;
    }
    multiply(factors(), coef, model_.step);
    double variance = 1.0;
    if (model_.exact) {
        model_.stationary.solve(model_.step);
        variance = model_.stationary.head_row()[0];
    }
    if (!(variance < kMaxVariance)) {
        return false;
    }
    used_kalman_ = sample_.gaps.n_slots() > 0 || variance > kMaxChandrasekharVariance ||
                   !chandrasekhar_.covariance_pass(model_, columns.cols());
    if (!used_kalman_) {
        chandrasekhar_.state_pass(model_, columns, innovations);
        set_weights(chandrasekhar_.inverse_variances());
    } else if (kalman_.covariance_pass(model_, sample_.gaps, columns.cols())) {
        kalman_.state_pass(model_, sample_.gaps, columns, innovations);
        set_weights(kalman_.inverse_variances());
    } else {
        return false;
    }
    return true;
}

void ProfileLikelihood::set_weights(Values inverse_variances) {
    const Values counted = sample_.counted;
    const Index count = std::ssize(inverse_variances);
    for (Index t = count; t < n_reweighted_; ++t) {
        weights_[t] = counted[t];
    }
    n_reweighted_ = count;
    double logs = 0.0;
    double product = 1.0;  // saves a logarithm for most rows
    for (Index t = 0; t < count; ++t) {
        const double inverse = inverse_variances[t];
        weights_[t] = counted[t] * inverse;
        if (inverse == 1) {
            continue;
        }
        if (counted[t] == 1) {
            product *= inverse;
        } else if (counted[t] != 0) {
            logs += counted[t] * std::log(inverse);
        }
        if (product < 1e-100) {
            logs += std::log(std::exchange(product, 1.0));
        }
    }
    log_variances_ = -(logs + std::log(product));
}

double ProfileLikelihood::regress() {
    const Index n_regressors = gram_.rows();
    const Output errors = innovations_[n_regressors];
    const Output slopes = Output(combination_).first(n_regressors);
    for (Index i = 0; i < n_regressors; ++i) {
        slopes[i] = -weighted_dot(weights_, innovations_[i], errors);
        for (Index j = 0; j <= i; ++j) {
            gram_(i, j) = weighted_dot(weights_, innovations_[i], innovations_[j]);
        }
        poll_interrupt((i + 1) * innovations_.cols());
    }
    cholesky(gram_);
    cholesky_solve(gram_, slopes);
    for (Index i = 0; i < n_regressors; ++i) {
        add_scaled(errors, slopes[i], innovations_[i]);
    }
    const double squares = weighted_dot(weights_, errors, errors);
    noise_var_ = std::max(sample_.floor_var, squares / n_obs_);
    return gaussian_loglik(squares, noise_var_);
}

double ProfileLikelihood::gaussian_loglik(double squares, double noise_var) const {
    return -0.5 * (n_obs_ * (kLog2Pi + std::log(noise_var)) + log_variances_ + squares / noise_var);
}

}  // namespace skrca::arima
