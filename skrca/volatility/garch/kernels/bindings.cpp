#include "arima/kernels/binding.hpp"
#include "native/search/binding.hpp"
#include "volatility/garch/kernels/forecast.hpp"
#include "volatility/garch/kernels/likelihood.hpp"

using skrca::garch::LevelOutput, skrca::garch::Mean, skrca::garch::MeanOutput, skrca::garch::Paths,
    skrca::garch::Sample, skrca::garch::Specification, skrca::garch::Steps,
    skrca::garch::Uncertainty, skrca::garch::Variance;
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

namespace skrca::garch {

void bind(nb::module_& module) {
    using nb::arg;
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

}  // namespace skrca::garch
