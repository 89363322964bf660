#include "native/search/binding.hpp"
#include "rca/kernels/error_filter.hpp"
#include "rca/kernels/gibbs.hpp"
#include "rca/kernels/independent.hpp"
#include "rca/kernels/lanes.hpp"
#include "rca/kernels/likelihood.hpp"

namespace skrca::rca {
namespace {

struct Whitened {
    Matrix<> series;
    Vector variances;
};

}  // namespace
}  // namespace skrca::rca

using namespace skrca::rca;
SKRCA_TUPLE(Design, &Design::target, &Design::lags, &Design::exog, &Design::complete,
            &Design::has_intercept, &Design::floor_sd, &Design::weights);
SKRCA_TUPLE(Scaled, &Scaled::target, &Scaled::regressors, &Scaled::unit, &Scaled::floor_var,
            &Scaled::offset, &Scaled::to_user);
SKRCA_TUPLE(Sample, &Sample::target, &Sample::regressors, &Sample::features, &Sample::complete,
            &Sample::weights, &Sample::has_covariances, &Sample::is_joint);
SKRCA_TUPLE(Whitened, &Whitened::series, &Whitened::variances);
SKRCA_TUPLE(PosteriorTerms, &PosteriorTerms::series, &PosteriorTerms::features,
            &PosteriorTerms::complete, &PosteriorTerms::normal_prior, &PosteriorTerms::gamma_prior,
            &PosteriorTerms::to_lag_coef, &PosteriorTerms::n_errors, &PosteriorTerms::max_partial);
SKRCA_TUPLE(Moves, &Moves::centre, &Moves::root, &Moves::n_jumps, &Moves::slice_chance);
SKRCA_TUPLE(Sweeps, &Sweeps::states, &Sweeps::n_accepted);

namespace skrca::rca {
namespace {

Scaled scale_checked(const Design& design) {
    design.check();
    return scale(design);
}

Whitened whiten_checked(Matrix<> series, Vector added, std::span<const Flag> complete,
                        double noise_var, Values partials) {
    require(series.cols() == std::ssize(added) && complete.size() == added.size() &&
                partials.size() <= 1'000,
            "The series, variances and flags must cover the same steps, at a moderate order.");
    whiten(series, added, complete, noise_var, partials);
    return {std::move(series), std::move(added)};
}

template <auto Method>
auto at_params(RcaLikelihood& likelihood, Values params) {
    require(std::ssize(params) == likelihood.coordinates().n_params(),
            "The vector of parameters has the wrong size.");
    return (likelihood.*Method)(params);
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def(
        "rca_near_floor", [] { return kNearFloor; },
        "A noise variance within this factor of its floor counts as on it.");
    module.def("rca_scale", &scale_checked, arg("design"), WithoutGil());
    module.def("rca_whiten", &whiten_checked, arg("series"), arg("added"), arg("complete"),
               arg("noise_var"), arg("partials"), WithoutGil(),
               "The innovations of each row of ``series``, and their variances.");
    module.def("rca_fit_independent", &fit_independent, arg("design"), arg("random"),
               arg("earlier"), arg("stopping"), WithoutGil());
    module.def("rca_fit_batch", &fit_batch, arg("batch"), arg("lags"), arg("has_intercept"),
               arg("random"), arg("stopping"), WithoutGil());
    nb::class_<RcaLikelihood, LegacyLikelihood>(module, "RcaLikelihood")
        .def(nb::init<Coordinates, Sample, double, bool>(), arg("coordinates"), arg("sample"),
             arg("unit"), arg("student"))
        .def("terms", &at_params<&RcaLikelihood::terms>, arg("params"), WithoutGil())
        .def("scores", &at_params<&RcaLikelihood::scores>, arg("params"), WithoutGil());
    nb::class_<Gibbs>(module, "RcaGibbs")
        .def(nb::init<PosteriorTerms, MatrixView<>, Values, Indices>(), arg("terms"), arg("points"),
             arg("params"), arg("seeds"))
        .def("advance", &Gibbs::advance, arg("moves"), arg("n_sweeps"), WithoutGil());
    module.attr("RCA_LANES") = kLanes;
}

}  // namespace skrca::rca
