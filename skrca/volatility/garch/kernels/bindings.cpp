#include "arima/kernels/binding.hpp"
#include "native/search/binding.hpp"
#include "volatility/garch/kernels/exponential.hpp"
#include "volatility/garch/kernels/forecast.hpp"
#include "volatility/garch/kernels/likelihood.hpp"
#include "volatility/garch/kernels/power.hpp"

using skrca::garch::ErrorParams, skrca::garch::FilteredMean, skrca::garch::FilteredVariances,
    skrca::garch::GapUncertainty, skrca::garch::GarchPaths, skrca::garch::GarchSteps,
    skrca::garch::IntegratedArma, skrca::garch::MeanSample, skrca::garch::VarianceState;
SKRCA_TUPLE(ErrorParams, &ErrorParams::regimes, &ErrorParams::transition, &ErrorParams::shape);
SKRCA_TUPLE(FilteredMean, &FilteredMean::forecasts, &FilteredMean::errors, &FilteredMean::state);
SKRCA_TUPLE(FilteredVariances, &FilteredVariances::states, &FilteredVariances::variances,
            &FilteredVariances::probabilities);
SKRCA_TUPLE(GapUncertainty, &GapUncertainty::variances, &GapUncertainty::cov);
SKRCA_TUPLE(GarchPaths, &GarchPaths::regimes, &GarchPaths::means, &GarchPaths::levels);
SKRCA_TUPLE(GarchSteps, &GarchSteps::paths, &GarchSteps::values, &GarchSteps::means,
            &GarchSteps::variances);
SKRCA_TUPLE(IntegratedArma, &IntegratedArma::ar, &IntegratedArma::ma, &IntegratedArma::intercept);
SKRCA_TUPLE(MeanSample, &MeanSample::orders, &MeanSample::differencing, &MeanSample::has_intercept,
            &MeanSample::values, &MeanSample::regressors, &MeanSample::first);
SKRCA_TUPLE(VarianceState, &VarianceState::levels, &VarianceState::probabilities,
            &VarianceState::first);

namespace skrca::garch {

void bind(nb::module_& module) {
    using nb::arg;
    nb::class_<VarianceRecursion>(module, "VarianceRecursion")
        .def_prop_ro("state_size", &VarianceRecursion::state_size);
    nb::class_<PowerRecursion, VarianceRecursion>(module, "PowerRecursion")
        .def(nb::init<Index, Index, bool, Index>(), arg("n_alphas"), arg("n_betas"),
             arg("asymmetric"), arg("power"));
    nb::class_<ExponentialRecursion, VarianceRecursion>(module, "ExponentialRecursion")
        .def(nb::init<Index, Index, bool>(), arg("n_alphas"), arg("n_betas"), arg("asymmetric"));
    module.attr("LARGEST_SCORE") = kLargestScore;
    nb::class_<GarchLikelihood, Likelihood>(module, "GarchLikelihood")
        .def(nb::init<const VarianceRecursion&, MeanSample, Flags, Flags, Index, Index>(),
             arg("recursion"), arg("sample"), arg("known"), arg("counted"), arg("n_regimes"),
             arg("n_shapes"), nb::keep_alive<1, 2>(), WithoutGil())
        .def("hold_signs", &GarchLikelihood::hold_signs, arg("params"), WithoutGil());
    module.def("garch_mean", &filter_mean, arg("arma"), arg("state"), arg("values"), arg("first"),
               WithoutGil(), "The forecasts, the errors and the state after them.");
    module.def("garch_uncertainty", &filter_uncertainty, arg("arma"), arg("cov"),
               arg("noise_variances"), arg("missing"), arg("settled"), WithoutGil(),
               "What missing values add to each forecast's variance, and the covariance after.");
    module.def("garch_start", &start_variances, arg("recursion"), arg("params"), arg("errors"),
               WithoutGil());
    module.def("garch_variances", &filter_variances, arg("recursion"), arg("params"), arg("state"),
               arg("errors"), arg("known"), arg("counted"), WithoutGil());
    module.def("garch_paths", &step_paths, arg("recursion"), arg("params"), arg("arma"),
               arg("paths"), arg("noise"), arg("uniforms"), WithoutGil());
}

}  // namespace skrca::garch
