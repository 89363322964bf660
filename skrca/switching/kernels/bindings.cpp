#include "native/search/binding.hpp"
#include "switching/kernels/driven.hpp"
#include "switching/kernels/floors.hpp"
#include "switching/kernels/search.hpp"
#include "switching/kernels/starts.hpp"

using namespace skrca::switching;
SKRCA_TUPLE(Design, &Design::target, &Design::lags, &Design::exog, &Design::complete,
            &Design::series, &Design::rounding, &Design::weights, &Design::inputs);
SKRCA_TUPLE(Model, &Model::terms, &Model::signs, &Model::slots, &Model::histories,
            &Model::successors, &Model::unit_sum, &Model::n_lags, &Model::n_coef,
            &Model::has_center, &Model::shared_variance, &Model::fixed_transition, &Model::has_tail,
            &Model::n_inputs);
SKRCA_TUPLE(Regimes, &Regimes::loglik, &Regimes::occupancy, &Regimes::repeated);

namespace skrca::switching {
namespace {

Values checked_params(const SwitchingLikelihood& likelihood, Values params) {
    require(std::ssize(params) == likelihood.model().n_params(),
            "There is a wrong number of parameters.");
    return params;
}

double value(SwitchingLikelihood& likelihood, Values params) {
    return likelihood.value(checked_params(likelihood, params));
}

Regimes regimes(SwitchingLikelihood& likelihood, Values params) {
    return likelihood.regimes(checked_params(likelihood, params));
}

Matrix<> fresh_starts(SwitchingLikelihood& likelihood, Index count, std::uint64_t seed) {
    require(count <= 100'000, "There are too many starts.");
    Matrix<> points(count, likelihood.size());
    Starts starts(likelihood, seed);
    for (Index row = 0; row < count; ++row) {
        std::ranges::copy(starts.fresh(), points[row].begin());
    }
    return points;
}

// Where one start is after so many steps, even if a regime has collapsed.
Vector take_steps(SwitchingLikelihood& likelihood, Vector point, Index n_steps) {
    require(std::ssize(point) == likelihood.size(), "A start has the wrong number of coordinates.");
    Run run;
    run.point = std::move(point);
    likelihood.begin(run, n_steps);
    likelihood.advance(run, {n_steps, 1e-8});
    return run.point;
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("switching_usual_size", &usual_size, arg("values"), arg("negligible"), WithoutGil());
    module.def("switching_find_grid", &find_grid, arg("series"), arg("negligible"), WithoutGil());
    module.def("switching_floor_sd", &floor_sd, arg("series"), arg("resolution"), arg("noise_sd"),
               arg("rounding"), WithoutGil());
    module.attr("SWITCHING_NARROW") = kNarrow;
    module.attr("SWITCHING_MAX_SLOPE") = kMaxSlope;
    nb::class_<Sample>(module, "SwitchingSample")
        .def(nb::init<const Design&, bool, double>(), arg("design"), arg("centred"),
             arg("resolution"), WithoutGil())
        .def_ro("origin", &Sample::origin)
        .def_ro("unit", &Sample::unit)
        .def_ro("origins", &Sample::origins)
        .def_ro("units", &Sample::units)
        .def_ro("sizes", &Sample::sizes)
        .def_ro("floor_var", &Sample::floor_var)
        .def_ro("least_center", &Sample::least_center)
        .def_ro("greatest_center", &Sample::greatest_center);
    nb::class_<SwitchingLikelihood, LegacyLikelihood>(module, "SwitchingLikelihood")
        .def(nb::init<Sample, Model, Coordinates, double>(), arg("sample"), arg("model"),
             arg("coordinates"), arg("floor_var"), WithoutGil())
        .def("value", &value, arg("params"), WithoutGil(), "The log-likelihood alone.")
        .def("regimes", &regimes, arg("params"), WithoutGil())
        .def("search", &search, arg("n_starts"), arg("stopping"), arg("seed"), arg("warm"),
             WithoutGil())
        // Only the tests and benchmarks call these.
        .def("starts", &fresh_starts, arg("count"), arg("seed"), WithoutGil())
        .def("take_steps", &take_steps, arg("point"), arg("n_steps"), WithoutGil());
}

}  // namespace skrca::switching
