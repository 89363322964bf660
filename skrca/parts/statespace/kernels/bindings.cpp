#include "native/autoregression.hpp"
#include "native/interrupt.hpp"
#include "parts/kernels/binding.hpp"
#include "parts/statespace/kernels/filter.hpp"
#include "parts/statespace/kernels/simulation.hpp"

namespace skrca::statespace {
namespace {

struct Filtered {
    FilterState state;
    double loglik = 0.0;
    FilterOutput output;
};

}  // namespace
}  // namespace skrca::statespace

using namespace skrca::statespace;
using skrca::YuleWalker;
SKRCA_TUPLE(Mean, &Mean::coef, &Mean::intercept, &Mean::exog_coef, &Mean::hidden_transition,
            &Mean::hidden_gain, &Mean::hidden_cov, &Mean::needed);
SKRCA_TUPLE(Variance, &Variance::noise_var, &Variance::loadings, &Variance::offsets);
SKRCA_TUPLE(Regimes, &Regimes::successors, &Regimes::transition, &Regimes::initial,
            &Regimes::exog_coef, &Regimes::exog_origin);
SKRCA_TUPLE(StateSpace, &StateSpace::mean, &StateSpace::variance, &StateSpace::noise,
            &StateSpace::regimes);
SKRCA_TUPLE(Inputs, &Inputs::rows, &Inputs::moments);
SKRCA_TUPLE(FilterState, &FilterState::probability, &FilterState::mean, &FilterState::cov,
            &FilterState::seen);
SKRCA_TUPLE(FilterOutput, &FilterOutput::predicted, &FilterOutput::means, &FilterOutput::variances,
            &FilterOutput::filtered, &FilterOutput::informative);
SKRCA_TUPLE(Filtered, &Filtered::state, &Filtered::loglik, &Filtered::output);
SKRCA_TUPLE(Paths, &Paths::regime, &Paths::state);
SKRCA_TUPLE(Shocks, &Shocks::noise, &Shocks::uniform, &Shocks::second);
SKRCA_TUPLE(Steps, &Steps::values, &Steps::means, &Steps::variances, &Steps::paths);
SKRCA_TUPLE(YuleWalker, &YuleWalker::coef, &YuleWalker::partials, &YuleWalker::variance);

namespace skrca::statespace {
namespace {

// The recursion between coefficients and partials takes time in the square of the order.
constexpr Index kMaxOrder = 10'000;

Filtered run_filter(const StateSpace& system, FilterState state, Values values,
                    const Inputs& inputs, Index first_informative, bool exact_gaps, bool record) {
    system.check();
    state.check(system);
    inputs.check(system, std::ssize(values));
    FilterOutput output = FilterOutput::sized(record ? std::ssize(values) : 0, system.n_regimes());
    const double loglik =
        Filter(system).run(state, values, inputs, {first_informative, exact_gaps}, output);
    return {std::move(state), loglik, std::move(output)};
}

Matrix<> driven_transitions(const StateSpace& system, MatrixView<> rows) {
    system.check();
    require(system.regimes.is_driven() && rows.cols() == system.n_exog(),
            "The transitions must be driven, and by these exogenous terms.");
    const Matrix<>& usual = system.regimes.transition;
    Matrix<> each(rows.rows(), std::ssize(usual.flat()));
    for (Index t = 0; t < rows.rows(); ++t) {
        drive_transitions(system.regimes, rows[t], {each[t].data(), usual.rows(), usual.cols()});
        poll_interrupt(each.cols() * (10 + rows.cols()));
    }
    return each;
}

Vector to_coef(Vector partials) {
    require(std::ssize(partials) <= kMaxOrder, "The order is too large.");
    partials_to_coef(Output(partials));
    return partials;
}

Vector to_partials(Vector coef, double largest) {
    require(std::ssize(coef) <= kMaxOrder, "The order is too large.");
    coef_to_partials(coef, largest);
    return coef;
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("run_filter", &run_filter, arg("system"), arg("state"), arg("values"), arg("inputs"),
               arg("first_informative"), arg("exact_gaps"), arg("record"), WithoutGil());
    module.def("filter_each_row", &filter_each_row, arg("system"), arg("rows"), arg("exog_columns"),
               arg("exog_moments"), WithoutGil());
    module.def("driven_transitions", &driven_transitions, arg("system"), arg("rows"), WithoutGil(),
               "The probabilities (n, K * J) of the transitions into each exogenous row.");
    module.def("step_paths", &step_paths, arg("system"), arg("paths"), arg("shocks"), arg("inputs"),
               WithoutGil());
    module.def("extrapolate", &extrapolate, arg("values"), arg("bounds"), arg("intercept"),
               arg("coef"), arg("shifts"), arg("steps"), arg("schedule"), WithoutGil());
    module.def("durbin_levinson", &durbin_levinson, arg("covariances"), WithoutGil());
    module.def("partials_to_coef", &to_coef, arg("partials"),
               "An autoregression's coefficients, from its partial autocorrelations.");
    module.def("coef_to_partials", &to_partials, arg("coef"), arg("largest"),
               "An autoregression's partial autocorrelations, each held within ``largest``.");
}

}  // namespace skrca::statespace
