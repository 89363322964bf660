#include "native/search/binding.hpp"
#include "smoothing/kernels/smoothing.hpp"

using skrca::smoothing::Filtered;
SKRCA_TUPLE(Filtered, &Filtered::state, &Filtered::cov, &Filtered::means, &Filtered::variances);

namespace skrca::smoothing {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("smoothing_filter", &filter, arg("params"), arg("state"), arg("cov"), arg("values"),
               WithoutGil(),
               "The last state and its covariance, and each row's mean and variance.");
    nb::class_<Profile, LegacyLikelihood>(module, "SmoothingProfile")
        .def(nb::init<Coordinates, Values, Index, bool, double>(), arg("coordinates"),
             arg("values"), arg("period"), arg("has_trend"), arg("floor_var"))
        .def("initial_state", &Profile::initial_state, arg("params"), WithoutGil());
}

}  // namespace skrca::smoothing
