#include "arima/kernels/binding.hpp"
#include "arima/kernels/search.hpp"
#include "arima/kernels/starts.hpp"
#include "native/search/binding.hpp"

using skrca::arima::Effort, skrca::arima::Fit;
SKRCA_TUPLE(Effort, &Effort::n_starts, &Effort::stopping);
SKRCA_TUPLE(Fit, &Fit::params, &Fit::loglik, &Fit::converged, &Fit::n_iter, &Fit::rivals);

namespace skrca::arima {
namespace {

Matrix<> polynomials(const Orders& orders, MatrixView<> coef) {
    const Factors factors(orders);
    require(coef.cols() == factors.n_coef, "The coefficients do not match the orders.");
    Matrix<> whole(coef.rows(), factors.ar_degree() + factors.ma_degree());
    Step step;
    for (Index row = 0; row < coef.rows(); ++row) {
        multiply(factors, coef[row], step);
        const auto ma = std::copy_n(step.ar.begin(), factors.ar_degree(), whole[row].begin());
        std::copy_n(step.shock.begin() + 1, factors.ma_degree(), ma);
    }
    return whole;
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
    nb::class_<ArimaLikelihood, Likelihood>(module, "ArimaLikelihood")
        .def(nb::init<DifferencedSample, const Orders&, Index>(), arg("sample"), arg("orders"),
             arg("n_shapes"))
        .def("standardised", &ArimaLikelihood::standardised, arg("params"), WithoutGil(),
             "The standardised innovations of the regressors, and then of the errors.");
    module.def("arima_fit", &fit_normal, arg("sample"), arg("orders"), arg("start"), arg("effort"),
               WithoutGil());
    module.def("arima_fit_batch", &fit_batch, arg("batch"), arg("orders"), arg("has_intercept"),
               arg("effort"), arg("max_rows"), WithoutGil());
    module.attr("ARIMA_RADIUS") = kRadius;
    module.attr("ARIMA_MAX_VARIANCE") = kMaxVariance;
    module.def("arima_polynomials", &polynomials, arg("orders"), arg("coef"),
               "For each row, the whole AR coefficients and then the whole MA ones.");
    module.def("arima_stationary_cov", &stationary_cov, arg("ar"), arg("shock"), WithoutGil(),
               "The state's covariance under unit noise, and then a row and a column of zeros.");
    module.def(
        "arima_autocovariance",
        [](Values centred, Index n_lags) { return sample_autocovariance(centred, n_lags, 1); },
        arg("centred"), arg("n_lags"), WithoutGil());
}

}  // namespace skrca::arima
