#include "native/search/binding.hpp"
#include "rca/kernels/binding.hpp"
#include "rca/kernels/gibbs.hpp"
#include "rca/kernels/independent.hpp"
#include "rca/kernels/lanes.hpp"
#include "rca/kernels/likelihood.hpp"

using namespace skrca::rca;
SKRCA_TUPLE(Design, &Design::target, &Design::lags, &Design::exog, &Design::weights,
            &Design::floor_sd);
SKRCA_TUPLE(PosteriorTerms, &PosteriorTerms::series, &PosteriorTerms::features,
            &PosteriorTerms::complete, &PosteriorTerms::normal_prior, &PosteriorTerms::gamma_prior,
            &PosteriorTerms::to_lag_coef, &PosteriorTerms::n_errors, &PosteriorTerms::max_partial);
SKRCA_TUPLE(Moves, &Moves::centre, &Moves::root, &Moves::n_jumps, &Moves::slice_chance);
SKRCA_TUPLE(Sweeps, &Sweeps::states, &Sweeps::n_accepted);

namespace skrca::rca {
namespace {

template <auto Method>
auto at_params(RegressionLikelihood& likelihood, Values params) {
    require(std::ssize(params) == likelihood.n_params(),
            "The vector of parameters has the wrong size.");
    return (likelihood.*Method)(params);
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("rca_fit_independent", &fit_independent, arg("design"), arg("has_intercept"),
               arg("random"), arg("stopping"), WithoutGil());
    module.def("rca_fit_batch", &fit_batch, arg("batch"), arg("lags"), arg("has_intercept"),
               arg("random"), arg("stopping"), WithoutGil());
    nb::class_<RegressionLikelihood, Likelihood>(module, "RegressionLikelihood")
        .def("terms", &at_params<&RegressionLikelihood::terms>, arg("params"), WithoutGil())
        .def("profile", &at_params<&RegressionLikelihood::profile>, arg("params"), WithoutGil())
        .def("penalty", &at_params<&RegressionLikelihood::penalty>, arg("params"), WithoutGil());
    nb::class_<RcaLikelihood, RegressionLikelihood>(module, "RcaLikelihood")
        .def(nb::init<Sample, Index, Index>(), arg("sample"), arg("n_errors"), arg("n_shapes"));
    nb::class_<Gibbs>(module, "RcaGibbs")
        .def(nb::init<PosteriorTerms, MatrixView<>, Values, Indices>(), arg("terms"), arg("points"),
             arg("params"), arg("seeds"))
        .def("advance", &Gibbs::advance, arg("moves"), arg("n_sweeps"), WithoutGil());
    module.attr("RCA_LANES") = kLanes;
    module.attr("RCA_NEAR_FLOOR") = kNearFloor;
}

}  // namespace skrca::rca
