// The extension module. Each folder that has kernels binds them in its own bindings.cpp.
#include "folders.hpp"  // written by CMakeLists.txt
#include "native/binding.hpp"
#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

#define SKRCA_DECLARE(folder)       \
    namespace skrca::folder {       \
    void bind(nb::module_& module); \
    }
SKRCA_FOR_EACH_FOLDER(SKRCA_DECLARE)

namespace skrca {
namespace {

// Signals reach only the main thread. A worker thread hears of them through `raise_if_cancelled`.
void check_python() {
    with_gil([] {
        if (PyErr_CheckSignals() != 0) {
            throw nb::python_error();
        }
        nb::module_::import_("skrca.utils.interrupts").attr("raise_if_cancelled")();
    });
}

Vector solve_semidefinite(Matrix<> matrix, Vector vector) {
    require(matrix.has_shape(std::ssize(vector), std::ssize(vector)), "The shapes do not match.");
    require(cholesky(matrix), "The matrix is not positive semi-definite.");
    cholesky_solve(matrix, vector);
    return vector;
}

void bind_native(nb::module_& module) {
    set_interrupt_check(check_python);
    module.def("vector_bits", [] { return vector_bits; });
    module.def("typical_size", &typical_size, nb::arg("values"), WithoutGil(),
               "The geometric mean of the magnitudes that are neither zero nor NaN; else 1.");
    module.def("rounding_floor", &rounding_floor, nb::arg("values"), WithoutGil(),
               "The smallest standard deviation that is more than the values' rounding error.");
    // Only the tests call these from Python.
    module.def("vector_exp", &exponentials, nb::arg("values"), WithoutGil());
    module.def("sum_of_logs", &sum_of_logs, nb::arg("values"), WithoutGil());
    module.def("solve_semidefinite", &solve_semidefinite, nb::arg("matrix"), nb::arg("vector"),
               WithoutGil());
}

}  // namespace
}  // namespace skrca

NB_MODULE(_core, module) {
    module.doc() = "The compiled kernels of skrca. Nothing here is public.";
    skrca::bind_native(module);
#define SKRCA_BIND(folder) skrca::folder::bind(module);
    SKRCA_FOR_EACH_FOLDER(SKRCA_BIND)
}
