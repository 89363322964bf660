#include "native/search/binding.hpp"
#include "rca/drifting/kernels/forecast.hpp"
#include "rca/drifting/kernels/likelihood.hpp"

using namespace skrca::drifting;
SKRCA_TUPLE(Steps, &Steps::lags, &Steps::complete);
SKRCA_TUPLE(Whitened, &Whitened::series, &Whitened::variances);
SKRCA_TUPLE(Model, &Model::intercept, &Model::coef, &Model::coef_var, &Model::noise_var,
            &Model::persistence, &Model::to_lags, &Model::carried, &Model::needed);
SKRCA_TUPLE(State, &State::values, &State::value_cov, &State::seen, &State::coef, &State::coef_cov,
            &State::diffuse);
SKRCA_TUPLE(Paths, &Paths::values, &Paths::coef);
SKRCA_TUPLE(Step, &Step::paths, &Step::means, &Step::variances);
SKRCA_TUPLE(Filtered, &Filtered::state, &Filtered::means, &Filtered::variances,
            &Filtered::informative, &Filtered::path);

namespace skrca::drifting {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("drift_whiten", &whiten, arg("steps"), arg("variances"), arg("persistence"),
               arg("series"), WithoutGil(),
               "The innovations of each row of ``series``, and their variances.");
    module.def("drift_filter", &run_filter, arg("model"), arg("state"), arg("values"),
               arg("first_informative"), arg("with_path"), WithoutGil());
    module.def("drift_step", &step_paths, arg("model"), arg("paths"), arg("coef_shocks"),
               arg("noise"), WithoutGil(), "The paths after a step, and its means and variances.");
    nb::class_<DriftLikelihood, LegacyLikelihood>(module, "DriftLikelihood")
        .def(nb::init<Coordinates, Vector, Matrix<>, Steps, double, double>(), arg("coordinates"),
             arg("target"), arg("regressors"), arg("steps"), arg("persistence"), arg("unit"))
        .def("terms", &DriftLikelihood::terms, arg("params"), WithoutGil())
        .def("profiles", &DriftLikelihood::profiles, arg("cells"), arg("floor_var"), WithoutGil());
}

}  // namespace skrca::drifting
