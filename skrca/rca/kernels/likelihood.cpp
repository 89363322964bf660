// Residuals and variances are linear in their parameters, so their derivatives are the sample's
// own rows. Dual numbers carry those through the filter and the density.
#include "rca/kernels/likelihood.hpp"

#include "base/native/dispatch.hpp"
#include "base/native/vectors.hpp"
#include "rca/kernels/error_filter.hpp"

namespace skrca::rca {
namespace {

// One step's term of the likelihood. Nothing else here assumes that the noise is normal.
template <class T>
T log_density(const T& innovation, const T& variance) {
    return -0.5 * (kLog2Pi + log(variance) + innovation * innovation / variance);
}

}  // namespace

void whiten(MatrixView<double> series, Output variances, std::span<const Flag> complete,
            double noise_var, Values partials) {
    vectorised([=] { filter_errors(series, variances, complete, noise_var, partials); });
}

RcaLikelihood::RcaLikelihood(Coordinates coordinates, Sample sample, double unit)
    : Likelihood(std::move(coordinates)),
      sample_(std::move(sample)),
      log_unit_(std::log(unit)),
      residuals_(sample_.n_steps()),
      added_(sample_.n_steps()),
      terms_(sample_.n_steps()) {
    sample_.check();
    const Index n_errors = this->coordinates().n_params() - first_partial();
    require(0 <= n_errors && n_errors <= 1'000, "The coordinates do not suit the sample.");
}

void RcaLikelihood::regress(Values params) {
    sample_.residuals(params, 0, residuals_);
    sample_.added_variances(params.subspan(sample_.n_coef()), 0, added_);
    poll_interrupt(sample_.n_steps() * (first_partial() + 20));
}

Vector RcaLikelihood::terms(Values params) {
    regress(params);
    whiten({residuals_.data(), 1, sample_.n_steps()}, added_, sample_.complete,
           params[sample_.n_coef()], params.subspan(first_partial()));
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        terms_[t] = sample_.complete[t] * (log_density(residuals_[t], added_[t]) - log_unit_);
    }
    return terms_;
}

void RcaLikelihood::differentiate_independent(Values params, Output gradient,
                                              MatrixView<double> scores) {
    const Index n_coef = sample_.n_coef();
    regress(params);
    // A term depends only on its own mean and variance, whose slopes replace the two vectors.
    Vector& by_mean = residuals_;
    Vector& by_variance = added_;
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        Dual<2> residual = residuals_[t];
        Dual<2> variance = params[n_coef] + added_[t];
        residual.slopes[0] = -1.0;
        variance.slopes[1] = 1.0;
        const Dual<2> term = (log_density(residual, variance) - log_unit_) * sample_.complete[t];
        terms_[t] = term.value;
        by_mean[t] = term.slopes[0];
        by_variance[t] = term.slopes[1];
    }
    for (Index i = 0; i < first_partial(); ++i) {
        const Values row = i < n_coef ? sample_.regressors[i] : sample_.features[i - n_coef];
        const Values slopes = i < n_coef ? by_mean : by_variance;
        gradient[i] = dot(row, slopes);
        if (scores.rows() > 0) {
            std::ranges::transform(row, slopes, scores[i].begin(), std::multiplies());
        }
    }
}

void RcaLikelihood::differentiate_filtered(Values params, Output gradient,
                                           MatrixView<double> scores) {
    const Index n_coef = sample_.n_coef();
    const Index n_steps = sample_.n_steps();
    regress(params);
    for_each_direction<4>(params, [&](std::span<const Number> duals, Index first, Index count) {
        dual_residuals_.assign(residuals_.begin(), residuals_.end());
        dual_variances_.assign(added_.begin(), added_.end());
        for (Index i = first; i < std::min(first + count, first_partial()); ++i) {
            for (Index t = 0; t < n_steps && i < n_coef; ++t) {
                dual_residuals_[t].slopes[i - first] = -sample_.regressors(i, t);
            }
            for (Index t = 0; t < n_steps && i > n_coef; ++t) {
                dual_variances_[t].slopes[i - first] = sample_.features(i - n_coef, t);
            }
        }
        const Number total = vectorised([&] {
            filter_errors<Number>({dual_residuals_.data(), 1, n_steps}, dual_variances_,
                                  sample_.complete, duals[n_coef], duals.subspan(first_partial()));
            Number sum;
            for (Index t = 0; t < n_steps; ++t) {
                const Number density = log_density(dual_residuals_[t], dual_variances_[t]);
                const Number term = (density - log_unit_) * sample_.complete[t];
                sum += term;
                terms_[t] = term.value;
                for (Index i = 0; i < count && scores.rows() > 0; ++i) {
                    scores(first + i, t) = term.slopes[i];
                }
            }
            return sum;
        });
        std::copy_n(total.slopes.begin(), count, gradient.begin() + first);
    });
}

double RcaLikelihood::loglik(Values params, Output gradient) {
    if (std::ssize(params) > first_partial()) {
        differentiate_filtered(params, gradient, {});
    } else {
        differentiate_independent(params, gradient, {});
    }
    return sum_of(sample_.n_steps(), [&](Index t) { return terms_[t]; });
}

Matrix<> RcaLikelihood::scores(Values params) {
    Matrix<> result(std::ssize(params), sample_.n_steps());
    Vector gradient(params.size());
    if (std::ssize(params) > first_partial()) {
        differentiate_filtered(params, gradient, result);
    } else {
        differentiate_independent(params, gradient, result);
    }
    return result;
}

double RcaLikelihood::penalty(Values point) {
    Vector params(coordinates().n_params());
    coordinates().to_params(point, params);
    return collapse_penalty(sample_, Values(params).subspan(sample_.n_coef()));
}

}  // namespace skrca::rca
