#include "direct/kernels/smoothing.hpp"
#include "native/binding.hpp"

namespace skrca::direct {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("smooth_by_position", &smooth, arg("table"), arg("values"), arg("previous"),
               arg("rates"), WithoutGil(), "A table of smoothed values, and its updates.");
}

}  // namespace skrca::direct
