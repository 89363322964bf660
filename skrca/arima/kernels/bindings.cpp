#include "arima/kernels/batch.hpp"
#include "arima/kernels/binding.hpp"
#include "arima/kernels/starts.hpp"
#include "native/search/binding.hpp"

using skrca::arima::Effort, skrca::arima::Fit, skrca::arima::Gaps, skrca::arima::Orthonormal,
    skrca::arima::Profile, skrca::arima::Sample, skrca::arima::Step;
SKRCA_TUPLE(Effort, &Effort::n_starts, &Effort::stopping);
SKRCA_TUPLE(Fit, &Fit::params, &Fit::loglik, &Fit::converged, &Fit::n_iter);
SKRCA_TUPLE(Gaps, &Gaps::slot, &Gaps::loadings, &Gaps::clear, &Gaps::n_diffuse);
SKRCA_TUPLE(Orthonormal, &Orthonormal::columns, &Orthonormal::recipe, &Orthonormal::unit);
SKRCA_TUPLE(Profile, &Profile::loglik, &Profile::params);
SKRCA_TUPLE(Sample, &Sample::columns, &Sample::counted, &Sample::gaps, &Sample::exact,
            &Sample::floor_var);
SKRCA_TUPLE(Step, &Step::ar, &Step::shock);

namespace skrca::arima {
namespace {

Step polynomials(const Orders& orders, Values coef) {
    const Factors factors(orders);
    require(std::ssize(coef) == factors.n_coef, "The coefficients do not match the orders.");
    Step step;
    multiply(factors, coef, step);
    step.ar.resize(factors.ar_degree());
    step.shock.resize(factors.ma_degree() + 1);
    return step;
}

Matrix<> stationary_cov(Vector ar, Vector shock) {
    const Index size = std::ssize(ar);
    require(std::ssize(shock) == size && size <= kMaxDegree,
            "The vectors differ in size, or are too long.");
    Step step{std::move(ar), std::move(shock)};
    step.ar.push_back(0.0);
    step.shock.push_back(0.0);
    Stationary stationary;
    stationary.solve(step);
    Matrix<> cov(size + 1, size + 1);
    stationary.fill(step, 0, cov);
    return cov;
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    nb::class_<ProfileLikelihood, LegacyLikelihood>(module, "ArimaLikelihood")
        .def(nb::init<Sample, const Orders&>(), arg("sample"), arg("orders"))
        .def("profile", &ProfileLikelihood::profile, arg("point"), WithoutGil(),
             "The log-likelihood, and the coefficients, best regression and noise variance.")
        .def("whitened", &ProfileLikelihood::whitened, arg("point"), arg("first"), WithoutGil(),
             "The weighted innovations of the regressors from `first` on, then of the errors.")
        .def("loglik_at", &ProfileLikelihood::loglik_at, arg("coef"), arg("regression"),
             arg("noise_var"), WithoutGil())
        .def("search", &search, arg("start"), arg("effort"), WithoutGil())
        .def("refine", &refine, arg("start"), arg("stopping"), WithoutGil());
    module.def("arima_fit_batch", &fit_batch, arg("batch"), arg("orders"), arg("has_intercept"),
               arg("effort"), arg("max_rows"), WithoutGil());
    module.def("arima_is_white", &is_white, arg("errors"), arg("n_fitted"), WithoutGil());
    module.attr("ARIMA_RADIUS") = kRadius;
    module.attr("ARIMA_MAX_VARIANCE") = kMaxVariance;
    module.def("arima_polynomials", &polynomials, arg("orders"), arg("coef"),
               "The whole AR coefficients, and the whole MA ones after a leading 1.");
    module.def("arima_stationary_cov", &stationary_cov, arg("ar"), arg("shock"), WithoutGil(),
               "The state's covariance under unit noise, and then a row and a column of zeros.");
    module.def("arima_orthonormalise", &orthonormalise, arg("columns"), arg("floor_sd"),
               WithoutGil());
    module.def(
        "arima_autocovariance",
        [](Values centred, Index n_lags) { return sample_autocovariance(centred, n_lags, 1); },
        arg("centred"), arg("n_lags"), WithoutGil());
}

}  // namespace skrca::arima
