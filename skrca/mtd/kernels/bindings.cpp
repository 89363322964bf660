#include "mtd/kernels/likelihood.hpp"
#include "native/interrupt.hpp"
#include "native/search/binding.hpp"

using skrca::mtd::Components, skrca::mtd::PairedRows;
SKRCA_TUPLE(PairedRows, &PairedRows::pairs, &PairedRows::weights);
SKRCA_TUPLE(Components, &Components::kind, &Components::present, &Components::level,
            &Components::step, &Components::n_trials, &Components::zero,
            &Components::long_memory_lags);

namespace skrca::mtd {
namespace {

Vector log_densities(Index kind, Values values, Values means, Values dispersions) {
    require(0 <= kind && kind <= static_cast<Index>(Law::kNormal) &&
                means.size() == values.size() && dispersions.size() == values.size(),
            "Each value needs a mean and a dispersion, of a known kind of distribution.");
    Vector logs(values.size());
    for (Index i = 0; i < std::ssize(values); ++i) {
        logs[i] = log_density(static_cast<Law>(kind), values[i], means[i], dispersions[i]);
        poll_interrupt(200);
    }
    return logs;
}

Vector lag_weights(const Indices& lags, double memory) {
    Vector weights(lags.size());
    std::ranges::transform(long_memory_weights(lags, memory), weights.begin(), &Dual<1>::value);
    return weights;
}

// Searches begin from a given diagonal curvature, so a matrix of many labels needs no Hessian.
class DiagonalObjective final : public CoordinateObjective {
   public:
    DiagonalObjective(Likelihood& likelihood, const Coordinates& coordinates, Vector curvature)
        : CoordinateObjective(likelihood, coordinates), curvature_(std::move(curvature)) {
        require(std::ssize(curvature_) == coordinates.size(), "Each coordinate needs a curvature.");
    }

    void begin(Run& run, Index /*max_iter*/) override {
        run.value = value(run.point);
        run.inverse_curvature = Matrix<>(size(), size());
        for (Index i = 0; i < size(); ++i) {
            run.inverse_curvature(i, i) = 1 / curvature_[i];
        }
    }

   private:
    Vector curvature_;
};

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("mtd_log_densities", &log_densities, arg("kind"), arg("values"), arg("means"),
               arg("dispersions"), WithoutGil());
    module.def("weibull_shape", &weibull_shape<double>, arg("dispersion"));
    module.def("long_memory_weights", &lag_weights, arg("lags"), arg("memory"), WithoutGil());
    nb::class_<MTDKernel, Likelihood>(module, "MTDKernel")
        .def(nb::init<PairedRows, Matrix<>, Matrix<>, Components>(), arg("rows"), arg("pairs"),
             arg("exog"), arg("components"), WithoutGil());
    nb::class_<CategoricalKernel, Likelihood>(module, "CategoricalKernel")
        .def(nb::init<PairedRows, Index>(), arg("rows"), arg("n_pairs"), WithoutGil());
    nb::class_<DiagonalObjective, CoordinateObjective>(module, "DiagonalObjective")
        .def(nb::init<Likelihood&, const Coordinates&, Vector>(), arg("likelihood"),
             arg("coordinates"), arg("curvature"), nb::keep_alive<1, 2>());
}

}  // namespace skrca::mtd
