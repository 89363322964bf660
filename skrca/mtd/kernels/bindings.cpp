#include "mtd/kernels/likelihood.hpp"
#include "native/interrupt.hpp"
#include "native/search/binding.hpp"

using skrca::mtd::Components, skrca::mtd::Rows;
SKRCA_TUPLE(Rows, &Rows::pairs, &Rows::weights);
SKRCA_TUPLE(Components, &Components::kind, &Components::by_mean, &Components::n_trials,
            &Components::zero, &Components::long_memory_lags);

namespace skrca::mtd {
namespace {

Vector log_densities(Index kind, Values values, Values means, Values dispersions) {
    require(0 <= kind && kind <= static_cast<Index>(Kind::kNormal) &&
                means.size() == values.size() && dispersions.size() == values.size(),
            "Each value needs a mean and a dispersion, of a known kind of distribution.");
    Vector logs(values.size());
    for (Index i = 0; i < std::ssize(values); ++i) {
        logs[i] = log_density(static_cast<Kind>(kind), values[i], means[i], dispersions[i]);
        poll_interrupt(200);
    }
    return logs;
}

Vector lag_weights(const Indices& lags, double memory) {
    Vector weights(lags.size());
    std::ranges::transform(long_memory_weights(lags, memory), weights.begin(), &Dual<1>::value);
    return weights;
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("mtd_log_densities", &log_densities, arg("kind"), arg("values"), arg("means"),
               arg("dispersions"), WithoutGil());
    module.def("long_memory_weights", &lag_weights, arg("lags"), arg("memory"), WithoutGil());
    nb::class_<NumericLikelihood, LegacyLikelihood>(module, "MTDLikelihood")
        .def(nb::init<Coordinates, Rows, Matrix<>, Components>(), arg("coordinates"), arg("rows"),
             arg("pairs"), arg("components"), WithoutGil());
    nb::class_<CategoricalLikelihood, LegacyLikelihood>(module, "CategoricalLikelihood")
        .def(nb::init<Coordinates, Rows, Index>(), arg("coordinates"), arg("rows"),
             arg("n_classes"), WithoutGil());
}

}  // namespace skrca::mtd
