#include "demand/kernels/demand.hpp"
#include "native/search/binding.hpp"

using skrca::demand::FilteredRows;
SKRCA_TUPLE(FilteredRows, &FilteredRows::state, &FilteredRows::chances, &FilteredRows::means,
            &FilteredRows::dispersions);

namespace skrca::demand {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("demand_filter", &filter, arg("params"), arg("is_count"), arg("state"),
               arg("values"), arg("factors"), WithoutGil(),
               "The last state, and each row's chance and its size's mean and dispersion.");
    nb::class_<DemandKernel, Likelihood>(module, "DemandKernel")
        .def(nb::init<bool, Vector, Matrix<>, double, Matrix<>>(), arg("is_count"), arg("values"),
             arg("factors"), arg("unit"), arg("powers"))
        .def("log_prior", &DemandKernel::log_prior, arg("params"));
}

}  // namespace skrca::demand
