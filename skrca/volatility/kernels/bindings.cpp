#include "arima/kernels/binding.hpp"
#include "volatility/kernels/switching.hpp"

namespace skrca::volatility {

void bind(nb::module_& module) {
    using nb::arg;
    module.def(
        "volatility_transition",
        [](double persistence) { return volatility_chain(persistence).transition; },
        arg("persistence"), WithoutGil(), "The transition matrix of the volatility states.");
    module.def("volatility_log_prior", &log_prior, arg("params"));
    nb::class_<VolatilityLikelihood, arima::ArimaLikelihood>(module, "VolatilityLikelihood")
        .def(nb::init<arima::DifferencedSample, const arima::Orders&, double, Index>(),
             arg("sample"), arg("orders"), arg("floor_var"), arg("n_shapes"), WithoutGil());
}

}  // namespace skrca::volatility
