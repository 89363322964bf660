#include "native/search/binding.hpp"
#include "volatility/kernels/switching.hpp"

using skrca::volatility::Smoothed;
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
}

}  // namespace skrca::volatility
