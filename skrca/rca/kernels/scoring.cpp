#include "rca/kernels/scoring.hpp"

#include <algorithm>
#include <cmath>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca::rca {
namespace {

// A pass takes this many steps at a time, which stay in the processor's cache while it works.
constexpr Index kBlock = 512;
// Fisher scoring is safe far from the maximum. Below this expected gain, Newton's method is faster.
constexpr double kNewtonGain = 2.0;

}  // namespace

Scoring::Scoring(const Sample& sample)
    : sample_(sample),
      gradient_(size()),
      information_(size(), size()),
      factor_(size(), size()),
      step_(size()),
      trial_(size()),
      moves_(size()),
      residuals_(std::min(sample.n_steps(), kBlock)),
      precisions_(residuals_.size()),
      weighted_precisions_(sample.weights.empty() ? 0 : residuals_.size()),
      weighted_(residuals_.size()),
      excess_(residuals_.size()),
      shares_(sample.n_variances(), std::ssize(residuals_)) {}

Scoring::Sums Scoring::pass(Values point, Derivatives wanted) {
    Sums sums;
    begun_at_.clear();
    std::ranges::fill(gradient_, 0.0);
    std::ranges::fill(information_.flat(), 0.0);
    const Values variances = point.subspan(sample_.n_coef());
    for (Index first = 0; first < sample_.n_steps(); first += kBlock) {
        const Index count = std::min(kBlock, sample_.n_steps() - first);
        const Output residuals = Output(residuals_).first(count);
        const Output precisions = Output(precisions_).first(count);
        const Output weighted = Output(weighted_).first(count);
        sample_.residuals(point, first, residuals);
        prefetch(sample_.target, first + kBlock, kBlock);
        std::ranges::fill(precisions, variances[0]);
        for (Index j = 1; j < sample_.n_variances(); ++j) {
            add_scaled(precisions, variances[j], sample_.features[j].subspan(first));
            prefetch(sample_.features[j], first + kBlock, kBlock);
        }
        const bool has_weights = !sample_.weights.empty();
        sums.log_variances += has_weights ? 0.0 : sum_of_logs(precisions);
        vectorised([=] {
            for (Index t = 0; t < count; ++t) {
                precisions[t] = 1 / precisions[t];
                weighted[t] = residuals[t] * precisions[t];
            }
        });
        sums.log_variances += has_weights ? weigh_block(first, count) : 0.0;
        sums.squares += dot(weighted, residuals);
        if (wanted != Derivatives::kNone) {
            add_mean_derivatives(first, count);
        }
        if (wanted >= Derivatives::kExpected) {
            add_variance_derivatives(first, count, wanted == Derivatives::kObserved);
        }
        poll_interrupt(count * size() * size());
    }
    return sums;
}

// Applies the weights of a block's steps. Returns the weighted sum of their log variances.
double Scoring::weigh_block(Index first, Index count) {
    weights_ = Values(sample_.weights).subspan(first, count);
    double total = 0.0;
    for (Index t = 0; t < count; ++t) {
        total -= weights_[t] * std::log(precisions_[t]);
        weighted_[t] *= weights_[t];
        weighted_precisions_[t] = weights_[t] * precisions_[t];
    }
    return total;
}

void Scoring::add_mean_derivatives(Index first, Index count) {
    const Values precisions =
        Values(weights_.empty() ? precisions_ : weighted_precisions_).first(count);
    for (Index i = 0; i < sample_.n_coef(); ++i) {
        const Values row = sample_.regressors[i].subspan(first, count);
        gradient_[i] += dot(row, weighted_);
        prefetch(sample_.regressors[i], first + kBlock, kBlock);
        for (Index j = 0; j <= i; ++j) {
            information_(i, j) +=
                weighted_dot(precisions, row, sample_.regressors[j].subspan(first));
        }
    }
}

void Scoring::add_variance_derivatives(Index first, Index count, bool observed) {
    const Index n_coef = sample_.n_coef();
    vectorised([&] {
        for (Index t = 0; t < count; ++t) {
            excess_[t] = weighted_[t] * residuals_[t] - 1;
        }
        for (Index t = 0; t < std::ssize(weights_); ++t) {
            excess_[t] = weighted_[t] * residuals_[t] - weights_[t];
        }
        for (Index i = 0; i < sample_.n_variances(); ++i) {
            std::ranges::transform(sample_.features[i].subspan(first, count), precisions_,
                                   shares_[i].begin(), std::multiplies());
        }
    });
    for (Index i = 0; i < sample_.n_variances(); ++i) {
        const Values share = shares_[i].first(count);
        const Output information = information_[n_coef + i];
        gradient_[n_coef + i] += 0.5 * dot(share, excess_);
        for (Index j = 0; j <= i; ++j) {
            const double overlap = weights_.empty() ? dot(share, shares_[j])
                                                    : weighted_dot(weights_, share, shares_[j]);
            information[n_coef + j] +=
                0.5 * overlap + (observed ? weighted_dot(share, shares_[j], excess_) : 0.0);
        }
        for (Index j = 0; j < n_coef && observed; ++j) {
            information[j] += weighted_dot(share, weighted_, sample_.regressors[j].subspan(first));
        }
    }
}

double Scoring::loglik(Sums sums) const {
    const auto n_steps = static_cast<double>(sample_.n_steps());
    return -0.5 * (n_steps * kLog2Pi + sums.log_variances + sums.squares);
}

double Scoring::lower(Index index) const {
    if (index < sample_.n_coef()) {
        return -kInfinity;
    }
    return index == sample_.n_coef() ? sample_.floor_var : 0.0;
}

double Scoring::evaluate(Values point, Output gradient) {
    const double value = loglik(pass(point, Derivatives::kExpected));
    std::ranges::copy(gradient_, gradient.begin());
    return value;
}

double Scoring::penalty(Values point) {
    return collapse_penalty(sample_, point.subspan(sample_.n_coef()));
}

double Scoring::profile(Output point) {
    const Index n_coef = sample_.n_coef();
    const Output step = Output(step_).first(n_coef);
    const MatrixView<double> factor(factor_.flat().data(), n_coef, n_coef);
    Sums sums;
    // A step that explains most of the squares leaves the rest to rounding, so another follows it.
    for (int attempt = 0; attempt < 4; ++attempt) {
        sums = pass(point, Derivatives::kMean);
        for (Index i = 0; i < n_coef; ++i) {
            step[i] = gradient_[i];
            std::ranges::copy(information_[i].first(i + 1), factor[i].begin());
        }
        cholesky(factor);
        cholesky_solve(factor, step);
        add_scaled(point.first(n_coef), 1.0, step);
        const double explained = dot(step, gradient_);
        if (explained <= 0.5 * sums.squares) {
            sums.squares -= explained;
            break;
        }
    }
    const auto n_steps = static_cast<double>(sample_.n_steps());
    const double scale = std::max(sample_.floor_var / point[n_coef], sums.squares / n_steps);
    for (double& variance : point.subspan(n_coef)) {
        variance *= scale;
    }
    return loglik({sums.log_variances + n_steps * std::log(scale), sums.squares / scale});
}

// Newton's step, holding the parameters that it would push through their bounds. Returns false if
// the information is indefinite.
bool Scoring::find_step(Values point) {
    for (Index i = 0; i < size(); ++i) {
        moves_[i] = Flag{point[i] > lower(i) || gradient_[i] > 0};
    }
    bool feasible = false;
    while (!feasible) {
        for (Index i = 0; i < size(); ++i) {
            for (Index j = 0; j <= i; ++j) {
                factor_(i, j) = moves_[i] != 0 && moves_[j] != 0 ? information_(i, j) : 0.0;
            }
        }
        step_ = gradient_;
        if (!cholesky(factor_)) {
            return false;
        }
        cholesky_solve(factor_, step_);
        feasible = true;
        for (Index i = 0; i < size(); ++i) {
            if (moves_[i] != 0 && point[i] <= lower(i) && step_[i] < 0) {
                moves_[i] = 0;
                feasible = false;
            }
        }
    }
    return true;
}

// Moves along the step, or a part of it, projected on the bounds. Returns false if there is no
// gain larger than rounding error.
bool Scoring::take_step(Run& run, double gain, double tol, Derivatives wanted) {
    double to_bound = kInfinity;
    for (Index i = sample_.n_coef(); i < size(); ++i) {
        if (run.point[i] + to_bound * step_[i] < lower(i)) {
            to_bound = (1 + 1e-12) * (lower(i) - run.point[i]) / step_[i];
        }
    }
    double length = 1.0;
    for (int attempt = 0; attempt < 200; ++attempt) {
        for (Index i = 0; i < size(); ++i) {
            trial_[i] = std::max(run.point[i] + length * step_[i], lower(i));
        }
        // The whole step is usually taken. A shortened one is often refused, so its derivatives
        // wait.
        const double value = loglik(pass(trial_, attempt == 0 ? wanted : Derivatives::kNone));
        if (value > (length == to_bound ? run.value - 1e-3 * tol : run.value)) {
            if (attempt > 0 && wanted != Derivatives::kNone) {
                pass(trial_, wanted);
            }
            run.point = trial_;
            run.value = value;
            return true;
        }
        // A step that a bound has bent need not gain, but the part before the bend does.
        length = to_bound < length && length < 0.3 ? to_bound : 0.5 * length;
        if (length != to_bound && !(length * gain > 1e-3 * tol)) {
            break;
        }
    }
    return false;
}

void Scoring::begin(Run& run, Index /*max_iter*/) {
    for (Index i = 0; i < size(); ++i) {
        run.point[i] = std::max(run.point[i], lower(i));
    }
    run.value = loglik(pass(run.point, Derivatives::kExpected));
    begun_at_ = run.point;
}

void Scoring::advance(Run& run, Stopping stopping) {
    if (begun_at_ != run.point) {
        pass(run.point, Derivatives::kExpected);
    }
    run.converged = false;
    while (!run.converged && run.n_iter < stopping.max_iter) {
        ++run.n_iter;
        if (!find_step(run.point)) {
            pass(run.point, Derivatives::kExpected);
            find_step(run.point);
        }
        const double gain = dot(gradient_, step_);
        const bool is_last = gain < stopping.tol;
        const Derivatives next =
            gain < kNewtonGain ? Derivatives::kObserved : Derivatives::kExpected;
        run.converged =
            !take_step(run, gain, stopping.tol, is_last ? Derivatives::kNone : next) || is_last;
    }
}

}  // namespace skrca::rca
