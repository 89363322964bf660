#include "native/binding.hpp"
#include "parts/kernels/chain.hpp"

SKRCA_TUPLE(skrca::Chain, &skrca::Chain::successors, &skrca::Chain::transition,
            &skrca::Chain::initial);
SKRCA_TUPLE(skrca::Posterior, &skrca::Posterior::loglik, &skrca::Posterior::filtered,
            &skrca::Posterior::smoothed, &skrca::Posterior::by_transition);

namespace skrca::parts {
namespace {

Vector stationary_distribution(Matrix<> transition) {
    require(transition.rows() == transition.cols(), "A transition matrix must be square.");
    Vector stationary(transition.rows());
    reduce_states(transition, stationary);
    return stationary;
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("chain_posterior", &posterior, arg("chain"), arg("log_densities"), arg("varying"),
               WithoutGil(),
               "The log-likelihood, the filtered and smoothed probabilities, and its slopes.");
    module.def("chain_viterbi", &viterbi, arg("chain"), arg("log_densities"), arg("varying"),
               WithoutGil(), "The most likely sequence of states.");
    module.def("chain_stationary", &stationary_distribution, arg("transition"), WithoutGil(),
               "The stationary distribution of a chain in which every state leads to state 0.");
}

}  // namespace skrca::parts
