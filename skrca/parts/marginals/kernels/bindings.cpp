#include "native/binding.hpp"
#include "parts/marginals/kernels/mixtures.hpp"

using skrca::marginals::Mixture;
SKRCA_TUPLE(Mixture, &Mixture::weights, &Mixture::means, &Mixture::variances);

namespace skrca::marginals {

void bind(nb::module_& module) {
    using nb::arg;
    module.def("condense", &condense, arg("weights"), arg("means"), arg("variances"), WithoutGil());
    module.def("normal_quantiles", &normal_quantiles, arg("mixture"), arg("levels"), arg("scores"),
               WithoutGil());
    module.def("normal_mean_gap", &normal_mean_gap, arg("first"), arg("second"), arg("same"),
               WithoutGil());
}

}  // namespace skrca::marginals
