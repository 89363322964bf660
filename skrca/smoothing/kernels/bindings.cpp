#include "native/search/binding.hpp"
#include "smoothing/kernels/smoothing.hpp"

using skrca::smoothing::FilteredRows;
SKRCA_TUPLE(FilteredRows, &FilteredRows::state, &FilteredRows::cov, &FilteredRows::means,
            &FilteredRows::variances);

namespace skrca::smoothing {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("smoothing_filter", &filter, arg("weights"), arg("state"), arg("cov"), arg("values"),
               WithoutGil(),
               "The last state and its covariance, and each row's mean and variance.");
    nb::class_<SmoothingKernel, Likelihood>(module, "SmoothingKernel")
        .def(nb::init<Vector, Matrix<>, Indices, Matrix<>, Index, double>(), arg("values"),
             arg("exog"), arg("present"), arg("directions"), arg("n_shapes"), arg("max_growth"));
    nb::class_<Profile, Likelihood>(module, "SmoothingProfile")
        .def(nb::init<const SmoothingKernel&, double>(), arg("full"), arg("floor_var"))
        .def("concentrate", &Profile::concentrate, arg("weights"), WithoutGil());
}

}  // namespace skrca::smoothing
