#include "arima/kernels/binding.hpp"
#include "native/search/binding.hpp"
#include "volatility/kernels/garch_forecast.hpp"
#include "volatility/kernels/garch_likelihood.hpp"
#include "volatility/kernels/switching.hpp"

using skrca::volatility::LevelOutput, skrca::volatility::Mean, skrca::volatility::MeanOutput,
    skrca::volatility::Paths, skrca::volatility::Sample, skrca::volatility::Smoothed,
    skrca::volatility::Specification, skrca::volatility::Steps, skrca::volatility::Uncertainty,
    skrca::volatility::Variance;
SKRCA_TUPLE(LevelOutput, &LevelOutput::levels, &LevelOutput::state);
SKRCA_TUPLE(Mean, &Mean::ar, &Mean::ma, &Mean::intercept);
SKRCA_TUPLE(MeanOutput, &MeanOutput::forecasts, &MeanOutput::errors, &MeanOutput::state);
SKRCA_TUPLE(Paths, &Paths::regimes, &Paths::means, &Paths::levels);
SKRCA_TUPLE(Sample, &Sample::values, &Sample::regressors, &Sample::known, &Sample::counted);
SKRCA_TUPLE(Specification, &Specification::orders, &Specification::differencing,
            &Specification::n_alphas, &Specification::n_betas, &Specification::asymmetric,
            &Specification::power, &Specification::n_regimes, &Specification::n_shapes);
SKRCA_TUPLE(Steps, &Steps::values, &Steps::means, &Steps::variances, &Steps::paths);
SKRCA_TUPLE(Uncertainty, &Uncertainty::variances, &Uncertainty::cov);
SKRCA_TUPLE(Variance, &Variance::omega, &Variance::rise, &Variance::fall, &Variance::beta,
            &Variance::power);
SKRCA_TUPLE(Smoothed, &Smoothed::loglik, &Smoothed::precisions);

namespace skrca::volatility {

void bind(nb::module_& module) {
    using nb::arg;
    module.def(
        "volatility_transition",
        [](double persistence) { return volatility_chain(persistence).transition; },
        arg("persistence"), WithoutGil(), "The transition matrix of the volatility states.");
    nb::class_<VolatilityLikelihood, LegacyLikelihood>(module, "VolatilityLikelihood")
        .def(nb::init<Coordinates, Vector, double, Vector, Vector>(), arg("coordinates"),
             arg("squares"), arg("floor_var"), arg("prior_mean"), arg("prior_precision"),
             WithoutGil())
        .def("smooth", &VolatilityLikelihood::smooth, arg("params"), WithoutGil(),
             "The log-likelihood without the priors, and each row's expected precision.");

    nb::class_<GarchLikelihood, LegacyLikelihood>(module, "GarchLikelihood")
        .def(nb::init<Coordinates, Specification, Sample>(), arg("coordinates"),
             arg("specification"), arg("sample"), WithoutGil())
        .def("value", &GarchLikelihood::value, arg("params"), WithoutGil(),
             "The log-likelihood, without its derivatives.")
        .def("hold_signs", &GarchLikelihood::hold_signs, arg("params"), WithoutGil());
    module.def("garch_mean", &filter_mean, arg("mean"), arg("state"), arg("values"), arg("first"),
               WithoutGil(), "The forecasts, the errors and the state after them.");
    module.def("garch_levels", &filter_levels, arg("variance"), arg("inverse_dof"), arg("state"),
               arg("errors"), arg("known"), WithoutGil(), "The levels and the state after them.");
    module.def("garch_uncertainty", &filter_uncertainty, arg("mean"), arg("cov"),
               arg("noise_variances"), arg("missing"), arg("settled"), WithoutGil(),
               "What missing values add to each forecast's variance, and the covariance after.");
    module.def("garch_regimes", &filter_regimes, arg("transition"), arg("predicted"),
               arg("densities"), arg("smoothed"), WithoutGil(),
               "Probabilities, each up to a factor.");
    module.def("garch_paths", &step_paths, arg("mean"), arg("variance"), arg("transition"),
               arg("paths"), arg("noise"), arg("uniforms"), WithoutGil());
}

}  // namespace skrca::volatility
