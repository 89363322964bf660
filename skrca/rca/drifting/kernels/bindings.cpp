#include "native/search/binding.hpp"
#include "rca/drifting/kernels/forecast.hpp"
#include "rca/drifting/kernels/likelihood.hpp"
#include "rca/kernels/binding.hpp"

using namespace skrca::drifting;
SKRCA_TUPLE(Model, &Model::intercept, &Model::coef, &Model::coef_var, &Model::noise_var,
            &Model::persistence, &Model::to_lags, &Model::constants, &Model::carried,
            &Model::needed);
SKRCA_TUPLE(State, &State::values, &State::value_cov, &State::seen, &State::coef, &State::coef_cov,
            &State::diffuse);
SKRCA_TUPLE(Filtered, &Filtered::state, &Filtered::means, &Filtered::variances,
            &Filtered::informative, &Filtered::path);

namespace skrca::drifting {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("drift_filter", &run_filter, arg("model"), arg("state"), arg("values"),
               arg("effects"), arg("usable"), arg("with_path"), WithoutGil());
    nb::class_<DriftLikelihood, rca::RegressionLikelihood>(module, "DriftLikelihood")
        .def(nb::init<rca::Sample, Matrix<>, Vector, double, Index>(), arg("sample"), arg("lags"),
             arg("scales"), arg("persistence"), arg("n_shapes"));
}

}  // namespace skrca::drifting
