#include "rca/kernels/likelihood.hpp"

#include "native/dispatch.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"
#include "parts/kernels/noise.hpp"
#include "rca/kernels/error_filter.hpp"

namespace skrca::rca {
namespace {

// Undoes `partials_to_coef`. An autoregression that is not stationary gets NaN.
template <class T>
std::vector<T> partials_of(std::span<const T> coef) {
    std::vector<T> values(coef.begin(), coef.end());
    for (Index order = std::ssize(values) - 1; order >= 0; --order) {
        const T partial = std::abs(value_of(values[order])) < 1 ? values[order] : T(kNaN);
        raise_order(std::span(values), order, -partial);
        for (Index j = 0; j < order; ++j) {
            values[j] /= 1.0 - partial * partial;
        }
        values[order] = partial;
    }
    return values;
}

}  // namespace

void whiten(MatrixView<double> series, Output variances, std::span<const Flag> complete,
            double noise_var, Values partials) {
    vectorised([=] { filter_errors(series, variances, complete, noise_var, partials); });
}

RegressionLikelihood::RegressionLikelihood(Sample sample, Index n_filter_params, Index n_shapes)
    : sample_(std::move(sample)),
      counts_(sample_.weights),
      by_errors_(sample_.n_steps()),
      by_variances_(sample_.n_steps()),
      first_shape_(sample_.n_coef() + sample_.n_variances() + checked_size(n_filter_params)),
      n_shapes_(n_shapes),
      errors_(sample_.n_steps()),
      variances_(sample_.n_steps()) {
    const Index n_steps = sample_.n_steps();
    require(sample_.regressors.cols() == n_steps && sample_.features.cols() == n_steps &&
                std::ssize(sample_.complete) == n_steps && std::ssize(counts_) == n_steps &&
                sample_.n_variances() > 0,
            "The target, regressors, features, flags and weights must cover the same steps.");
    require(n_filter_params <= 1'000 && 0 <= n_shapes && n_shapes <= 2,
            "The filter or the noise has too many parameters.");
}

void RegressionLikelihood::run_filter(Values params) {
    sample_.residuals(params, 0, errors_);
    filter(params.first(first_shape_).subspan(sample_.n_coef()),
           {errors_.data(), 1, sample_.n_steps()}, variances_);
    poll_interrupt(sample_.n_steps() * (first_shape_ + 20));
}

double RegressionLikelihood::loglik(Values params, Output gradient) {
    run_filter(params);
    std::ranges::fill(gradient, 0.0);
    const double value = Noise(params.last(n_shapes_))
                             .loglik(errors_, variances_, counts_, by_errors_, by_variances_,
                                     gradient.last(n_shapes_));
    pull_back(params.first(first_shape_), gradient);
    return value;
}

void RegressionLikelihood::pull_back(Values params, Output gradient) {
    const Index n_steps = sample_.n_steps();
    dual_errors_.resize(n_steps);
    dual_variances_.resize(n_steps);
    const auto linearised = [&](std::span<const Number> duals) {
        vectorised([&] {
            std::ranges::copy(sample_.target, dual_errors_.begin());
            for (Index j = 0; j < sample_.n_coef(); ++j) {
                for (Index t = 0; t < n_steps; ++t) {
                    dual_errors_[t] -= duals[j] * sample_.regressors(j, t);
                }
            }
        });
        filter(duals.subspan(sample_.n_coef()), {dual_errors_.data(), 1, n_steps}, dual_variances_);
        Number total;
        for (Index t = 0; t < n_steps; ++t) {
            total += by_errors_[t] * dual_errors_[t] + by_variances_[t] * dual_variances_[t];
        }
        return total;
    };
    differentiate<4>(linearised, params, gradient);
}

double RegressionLikelihood::penalty(Values params) {
    return collapse_penalty(sample_, params.subspan(sample_.n_coef()));
}

Vector RegressionLikelihood::terms(Values params) {
    run_filter(params);
    const Noise noise(params.last(n_shapes_));
    Vector terms(sample_.n_steps());
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        const double sd = std::sqrt(variances_[t]);
        terms[t] = counts_[t] > 0 ? noise.log_density(errors_[t] / sd) - std::log(sd) : 0.0;
    }
    return terms;
}

Run RegressionLikelihood::profile(Values params) {
    const Index n_coef = sample_.n_coef();
    Matrix<> series(n_coef + 1, sample_.n_steps());
    std::ranges::copy(sample_.regressors.flat(), series.flat().begin());
    std::ranges::copy(sample_.target, series[n_coef].begin());
    filter(params.first(first_shape_).subspan(n_coef), series, variances_);
    double n_terms = 0.0;
    double log_variances = 0.0;
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        n_terms += counts_[t];
        log_variances += counts_[t] * vector_log(variances_[t]);
        const double root = std::sqrt(counts_[t] / variances_[t]);
        for (Index j = 0; j <= n_coef; ++j) {
            series(j, t) *= root;
        }
    }
    Run run;
    run.point.assign(params.begin(), params.end());
    std::ranges::copy(least_squares(series), run.point.begin());
    const double squares = dot(series[n_coef], series[n_coef]);
    const double factor =
        std::max(squares / std::max(n_terms, 1.0), sample_.floor_var / params[n_coef]);
    for (double& variance : Output(run.point).subspan(n_coef, sample_.n_variances())) {
        variance *= factor;
    }
    run.value = -0.5 * (n_terms * (kLog2Pi + std::log(factor)) + log_variances + squares / factor);
    run.score = run.value;
    run.converged = true;
    return run;
}

void RcaLikelihood::filter(Values params, MatrixView<double> series, Output variances) {
    sample_.added_variances(params, variances);
    whiten(series, variances, sample_.complete, params[0],
           partials_of(params.subspan(sample_.n_variances())));
}

void RcaLikelihood::filter(std::span<const Number> params, MatrixView<Number> series,
                           std::span<Number> variances) const {
    const std::vector<Number> partials = partials_of(params.subspan(sample_.n_variances()));
    vectorised([&] {
        std::ranges::fill(variances, Number());
        for (Index j = 1; j < sample_.n_variances(); ++j) {
            for (Index t = 0; t < sample_.n_steps(); ++t) {
                variances[t] += params[j] * sample_.features(j, t);
            }
        }
        filter_errors<Number>(series, variances, sample_.complete, params[0], partials);
    });
}

// Independent errors and their variances are linear in the parameters.
void RcaLikelihood::pull_back(Values params, Output gradient) {
    const Index n_coef = sample_.n_coef();
    if (std::ssize(params) > n_coef + sample_.n_variances()) {
        return RegressionLikelihood::pull_back(params, gradient);
    }
    for (Index j = 0; j < std::ssize(params); ++j) {
        gradient[j] = j < n_coef ? -dot(by_errors_, sample_.regressors[j])
                                 : dot(by_variances_, sample_.features[j - n_coef]);
    }
}

}  // namespace skrca::rca
