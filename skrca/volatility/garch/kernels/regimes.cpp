#include "volatility/garch/kernels/regimes.hpp"

#include <numeric>

#include "native/dispatch.hpp"
#include "native/vectors.hpp"

namespace skrca::garch {

RegimeFilter::RegimeFilter(Index n_regimes, Index n_rows)
    : chain{Matrix<Index>(n_regimes, n_regimes), Matrix<>(n_regimes, n_regimes), Vector(n_regimes)},
      densities(n_regimes, n_rows),
      probabilities(n_regimes, n_rows) {
    for (Index row = 0; row < n_regimes; ++row) {
        std::iota(chain.successors[row].begin(), chain.successors[row].end(), 0);
    }
    chain.check();
}

double RegimeFilter::run(const Noise& noise, const RowErrors& errors, MatrixView<> variances,
                         Output predicted) {
    const Index n_rows = errors.size();
    const Output largest = probabilities[0];  // which the chain's filter then overwrites
    std::ranges::fill(largest, -kInfinity);
    for (Index k = 0; k < chain.n_states(); ++k) {
        const Output logs = densities[k];
        widely_vectorised([=, values = Values(errors.values), variances = variances[k]] {
#pragma omp simd
            for (Index t = 0; t < n_rows; ++t) {
                logs[t] = values[t] / std::sqrt(variances[t]);
            }
        });
        noise.log_densities(logs, logs);
        widely_vectorised([=, counted = Values(errors.counted), variances = variances[k]] {
#pragma omp simd
            for (Index t = 0; t < n_rows; ++t) {
                const double log_density = logs[t] - 0.5 * vector_log(variances[t]);
                const double term = counted[t] > 0 ? log_density : 0.0;
                const double so_far = largest[t];
                logs[t] = term;
                largest[t] = std::max(so_far, term);
            }
        });
    }
    for (Index k = 0; k < chain.n_states(); ++k) {
        widely_vectorised([=, logs = densities[k]] {
#pragma omp simd
            for (Index t = 0; t < n_rows; ++t) {
                const double relative = logs[t] - largest[t];
                logs[t] = vector_exp(relative > kLeastLogDensity ? relative : kLeastLogDensity);
            }
        });
    }
    const double scale = dot(largest, errors.counted);
    return scale + filter(chain, densities, n_rows, predicted, probabilities);
}

void RegimeFilter::reverse(const RowErrors& errors, MatrixView<double> by_transition) {
    Vector by_initial(chain.n_states(), 1.0);
    smooth(chain, densities, errors.size(), by_initial, probabilities, by_transition);
    const double total = dot(by_initial, chain.initial);
    for (double& value : by_initial) {
        value = value / total - 1;
    }
    Matrix<> reduced = chain.transition;
    reduce_states(reduced, chain.initial);
    solve_poisson_equation(reduced, by_initial);
    for (Index k = 0; k < chain.n_states(); ++k) {
        add_scaled(by_transition[k], chain.initial[k], by_initial);
        std::ranges::transform(probabilities[k], errors.counted, probabilities[k].begin(),
                               std::multiplies());
    }
}

}  // namespace skrca::garch
