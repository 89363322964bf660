#include "native/binding.hpp"
#include "threshold/kernels/squares.hpp"

namespace skrca::threshold {

void bind(nb::module_& module) {
    module.def("running_squares", &running_squares, nb::arg("rows"), WithoutGil());
}

}  // namespace skrca::threshold
