// A chain's stationary distribution, and the equation that gives its derivatives.
#include "native/interrupt.hpp"
#include "parts/kernels/chain.hpp"

namespace skrca {

void reduce_states(MatrixView<double> reduced, Output stationary) {
    const Index size = std::ssize(stationary);
    for (Index last = size - 1; last > 0; --last) {
        double leaving = 0.0;
        for (Index j = 0; j < last; ++j) {
            leaving += reduced(last, j);
        }
        reduced(last, last) = leaving;
        for (Index i = 0; i < last; ++i) {
            reduced(i, last) /= leaving;
            for (Index j = 0; j < last; ++j) {
                reduced(i, j) += reduced(i, last) * reduced(last, j);
            }
        }
        if (last > 30) {
            poll_interrupt(last * last);
        }
    }
    double total = 0.0;
    for (Index k = 0; k < size; ++k) {
        stationary[k] = k == 0 ? 1.0 : 0.0;
        for (Index i = 0; i < k; ++i) {
            stationary[k] += stationary[i] * reduced(i, k);
        }
        total += stationary[k];
    }
    for (double& share : stationary) {
        share /= total;
    }
}

void solve_poisson_equation(MatrixView<> reduced, Output rewards) {
    const Index size = std::ssize(rewards);
    for (Index last = size - 1; last > 0; --last) {
        for (Index i = 0; i < last; ++i) {
            rewards[i] += reduced(i, last) * rewards[last];
        }
    }
    rewards[0] = 0.0;
    for (Index k = 1; k < size; ++k) {
        for (Index j = 0; j < k; ++j) {
            rewards[k] += reduced(k, j) * rewards[j];
        }
        rewards[k] /= reduced(k, k);
    }
}

}  // namespace skrca
