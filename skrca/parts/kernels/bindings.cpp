#include "native/binding.hpp"
#include "parts/kernels/chain.hpp"
#include "parts/kernels/noise.hpp"

namespace {

// A log-likelihood and its derivatives.
struct NoiseSlopes {
    double value = 0.0;
    skrca::Vector by_errors;
    skrca::Vector by_variances;
    skrca::Vector by_shape;
};

}  // namespace

SKRCA_TUPLE(NoiseSlopes, &NoiseSlopes::value, &NoiseSlopes::by_errors, &NoiseSlopes::by_variances,
            &NoiseSlopes::by_shape);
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

NoiseSlopes noise_loglik(Values shape, Values errors, Values variances, Values weights) {
    require(
        shape.size() <= 2 && variances.size() == errors.size() && weights.size() == errors.size(),
        "The arrays do not match.");
    NoiseSlopes out{0.0, Vector(errors.size()), Vector(errors.size()), Vector(2)};
    out.value = Noise(shape).loglik(errors, variances, weights, out.by_errors, out.by_variances,
                                    out.by_shape);
    out.by_shape.resize(shape.size());
    return out;
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("chain_posterior", &posterior, arg("chain"), arg("log_densities"), arg("varying"),
               WithoutGil(),
               "The log-likelihood, the filtered and smoothed probabilities, and its slopes.");
    module.def("noise_loglik", &noise_loglik, arg("shape"), arg("errors"), arg("variances"),
               arg("weights"), WithoutGil(),
               "The weighted sum of the log densities, and its slopes by the errors, the variances "
               "and the shape.");
    module.def("chain_viterbi", &viterbi, arg("chain"), arg("log_densities"), arg("varying"),
               WithoutGil(), "The most likely sequence of states.");
    module.def("chain_stationary", &stationary_distribution, arg("transition"), WithoutGil(),
               "The stationary distribution of a chain in which every state leads to state 0.");
}

}  // namespace skrca::parts
