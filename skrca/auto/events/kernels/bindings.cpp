#include "auto/events/kernels/student.hpp"
#include "native/binding.hpp"

namespace skrca::events {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("robust_deviation", &robust_deviation, arg("errors"), arg("floor"), WithoutGil(),
               "A standard deviation from the upper quartile of the errors' sizes.");
    module.def("student_loglik", &student_loglik, arg("errors"), arg("floor"), WithoutGil(),
               "The best Student t log-likelihood of some errors, less a constant for each.");
}

}  // namespace skrca::events
