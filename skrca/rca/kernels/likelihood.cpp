// Residuals and variances are linear in their parameters, so their derivatives are the sample's
// own rows. Dual numbers carry those through the filter and the density.
#include "rca/kernels/likelihood.hpp"

#include "native/dispatch.hpp"
#include "native/vectors.hpp"
#include "parts/kernels/noise.hpp"
#include "rca/kernels/error_filter.hpp"

namespace skrca::rca {
namespace {

// By a step's mean, its variance and the shape of its distribution.
using Slopes = Dual<3>;

// One step's term of the likelihood, under normal noise.
template <class T>
T log_density(const T& innovation, const T& variance) {
    return -0.5 * (kLog2Pi + log(variance) + innovation * innovation / variance);
}

// The same under Student's t.
template <class T>
class StudentDensity {
   public:
    explicit StudentDensity(const T& dof)
        : constant_(student_constant(dof)), power_(0.5 * (dof + 1.0)), excess_(dof - 2.0) {}

    T operator()(const T& innovation, const T& variance) const {
        return constant_ - 0.5 * log(variance) -
               power_ * log1p(innovation * innovation / (variance * excess_));
    }

   private:
    T constant_;
    T power_;
    T excess_;
};

}  // namespace

void whiten(MatrixView<double> series, Output variances, std::span<const Flag> complete,
            double noise_var, Values partials) {
    vectorised([=] { filter_errors(series, variances, complete, noise_var, partials); });
}

RcaLikelihood::RcaLikelihood(Coordinates coordinates, Sample sample, double unit, bool student)
    : LegacyLikelihood(std::move(coordinates)),
      sample_(std::move(sample)),
      log_unit_(std::log(unit)),
      student_(student),
      by_shape_(student ? sample_.n_steps() : 0),
      residuals_(sample_.n_steps()),
      added_(sample_.n_steps()),
      terms_(sample_.n_steps()) {
    sample_.check();
    const Index n_errors = this->coordinates().n_params() - first_partial() - Index{student};
    require(0 <= n_errors && n_errors <= 1'000, "The coordinates do not suit the sample.");
    require(n_errors == 0 || (!student && !sample_.is_joint && sample_.weights.empty()),
            "Autocorrelated errors need normal noise, equal weights and no joint covariance.");
    // Sized once, so that no call moves them.
    dual_residuals_.resize(n_errors > 0 ? sample_.n_steps() : 0);
    dual_variances_.resize(dual_residuals_.size());
}

void RcaLikelihood::regress(Values params) {
    sample_.residuals(params, 0, residuals_);
    sample_.added_variances(params.subspan(sample_.n_coef()), 0, added_);
    poll_interrupt(sample_.n_steps() * (first_partial() + 20));
}

Vector RcaLikelihood::terms(Values params) {
    regress(params);
    if (student_) {
        const StudentDensity density(1 / params.back());
        for (Index t = 0; t < sample_.n_steps(); ++t) {
            const double variance = params[sample_.n_coef()] + added_[t];
            terms_[t] = sample_.complete[t] * (density(residuals_[t], variance) - log_unit_);
        }
        return terms_;
    }
    whiten({residuals_.data(), 1, sample_.n_steps()}, added_, sample_.complete,
           params[sample_.n_coef()], params.subspan(first_partial()));
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        terms_[t] = sample_.complete[t] * (log_density(residuals_[t], added_[t]) - log_unit_);
    }
    return terms_;
}

template <class Density>
void RcaLikelihood::differentiate_independent(Values params, const Density& density,
                                              Output gradient, MatrixView<double> scores) {
    const Index n_coef = sample_.n_coef();
    const Values weights = sample_.weights;
    regress(params);
    // A term depends only on its own mean and variance, whose slopes replace the two vectors, and
    // on any shape parameter.
    Vector& by_mean = residuals_;
    Vector& by_variance = added_;
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        Slopes residual = residuals_[t];
        Slopes variance = params[n_coef] + added_[t];
        residual.slopes[0] = -1.0;
        variance.slopes[1] = 1.0;
        const Slopes term = (density(residual, variance) - log_unit_) * sample_.complete[t];
        terms_[t] = term.value;
        by_mean[t] = term.slopes[0];
        by_variance[t] = term.slopes[1];
        if (student_) {
            by_shape_[t] = term.slopes[2];
        }
    }
    for (Index i = 0; i < std::ssize(params); ++i) {
        const bool is_shape = i == first_partial();
        const Index feature = is_shape ? 0 : i - n_coef;  // the first feature is 1
        const Values row = i < n_coef ? sample_.regressors[i] : sample_.features[feature];
        const Values slopes = is_shape ? by_shape_ : (i < n_coef ? by_mean : by_variance);
        gradient[i] = weights.empty() ? dot(row, slopes) : weighted_dot(weights, row, slopes);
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
        std::ranges::copy(residuals_, dual_residuals_.begin());
        std::ranges::copy(added_, dual_variances_.begin());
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

void RcaLikelihood::differentiate(Values params, Output gradient, MatrixView<double> scores) {
    if (student_) {
        Slopes inverse_dof = params.back();
        inverse_dof.slopes[2] = 1.0;
        differentiate_independent(params, StudentDensity(1.0 / inverse_dof), gradient, scores);
    } else if (std::ssize(params) > first_partial()) {
        differentiate_filtered(params, gradient, scores);
    } else {
        const auto normal = [](const Slopes& e, const Slopes& v) { return log_density(e, v); };
        differentiate_independent(params, normal, gradient, scores);
    }
}

double RcaLikelihood::loglik(Values params, Output gradient) {
    differentiate(params, gradient, {});
    if (!sample_.weights.empty()) {
        return dot(terms_, sample_.weights);
    }
    return sum_of(sample_.n_steps(), [&](Index t) { return terms_[t]; });
}

Matrix<> RcaLikelihood::scores(Values params) {
    Matrix<> result(std::ssize(params), sample_.n_steps());
    Vector gradient(params.size());
    differentiate(params, gradient, result);
    return result;
}

double RcaLikelihood::penalty(Values point) {
    Vector params(coordinates().n_params());
    coordinates().to_params(point, params);
    return collapse_penalty(sample_, Values(params).subspan(sample_.n_coef()));
}

}  // namespace skrca::rca
