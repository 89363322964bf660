#include "parts/kernels/histories.hpp"

#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"

namespace skrca {
namespace {

// N is the number of regimes, or 0 if that is known only at run time. A group is the states that
// differ only in their oldest regime, or a single state if a state is a single regime.
template <Index N, bool kIsDeep>
struct Shape {
    Index given_regimes = 0;
    Index per_regime = 0;  // the number of states

    Index n_regimes() const { return N > 0 ? N : given_regimes; }
    Index n_states() const { return n_regimes() * (kIsDeep ? per_regime : 1); }
    Index group_size() const { return kIsDeep ? n_regimes() : 1; }
    Index groups_per_regime() const { return kIsDeep ? per_regime / n_regimes() : 1; }
    Index successor(Index group, Index regime) const {
        return kIsDeep ? regime * per_regime + group : regime;
    }
    void poll() const {
        if (n_states() * n_regimes() > 1'000) {
            poll_interrupt(n_states() * n_regimes());
        }
    }
};

template <class Work>
auto with_shape(Index n_states, Index n_regimes, const Work& work) {
    const Index each = n_states / n_regimes;
    if (n_regimes == 2) {
        return each > 1 ? work(Shape<2, true>{2, each}) : work(Shape<2, false>{2, each});
    }
    return each > 1 ? work(Shape<0, true>{n_regimes, each})
                    : work(Shape<0, false>{n_regimes, each});
}

void divide(Output values, double total) {
    for (double& value : values) {
        value /= total;
    }
}

template <class Shape>
double filter_steps(const Shape shape, const Transitions transitions, const MatrixView<> densities,
                    const Index n_steps, Output predicted, const MatrixView<double> filtered) {
    const Index size = shape.n_regimes();
    const Index n_groups = shape.groups_per_regime();
    Vector merged(size * n_groups);
    double loglik = 0.0;
    for (Index t = 0; t < n_steps; ++t) {
        double total = 0.0;
        for (Index group = 0, state = 0; group < size * n_groups; ++group) {
            double sum = 0.0;
            for (Index member = 0; member < shape.group_size(); ++member, ++state) {
                sum += filtered(state, t) = predicted[state] * densities(state, t);
            }
            total += merged[group] = sum;
        }
        if (total < kRescaleBelow || t == n_steps - 1) {
            divide(merged, total);
            loglik += std::log(total);
        }
        for (Index to = 0; to < size; ++to) {
            double sum = 0.0;
            for (Index from = 0; from < size; ++from) {
                const double share = transitions.entries(from * size + to, transitions.column(t));
                for (Index group = from * n_groups; group < (from + 1) * n_groups; ++group) {
                    // Only single regimes have more than one group that leads to them.
                    sum = (shape.group_size() > 1 ? 0.0 : sum) + share * merged[group];
                    predicted[shape.successor(group, to)] = sum;
                }
            }
        }
        shape.poll();
    }
    return loglik;
}

template <class Shape>
void smooth_steps(const Shape shape, const Transitions transitions, const MatrixView<> densities,
                  const Index n_steps, Output later, const MatrixView<double> probabilities,
                  const MatrixView<double> by_transition) {
    const Index size = shape.n_regimes();
    const Index n_groups = shape.groups_per_regime();
    Vector merged(size * n_groups);
    Vector given_now(size * n_groups);
    Vector slopes(size * size);
    for (Index t = n_steps - 1; t >= 0; --t) {
        for (Index group = 0, state = 0; group < size * n_groups; ++group) {
            double sum = 0.0;
            for (Index member = 0; member < shape.group_size(); ++member, ++state) {
                sum += probabilities(state, t);
            }
            merged[group] = sum;
        }
        const Index column = transitions.column(t);
        double total = 0.0;
        for (Index from = 0; from < size; ++from) {
            for (Index to = 0; to < size; ++to) {
                const double share = transitions.entries(from * size + to, column);
                double slope = 0.0;
                for (Index group = from * n_groups; group < (from + 1) * n_groups; ++group) {
                    const double next = later[shape.successor(group, to)];
                    given_now[group] = (to > 0 ? given_now[group] : 0.0) + share * next;
                    slope += merged[group] * next;
                }
                slopes[from * size + to] = slope;
                total += share * slope;
            }
        }
        const double scale = 1 / total;
        for (Index entry = 0; entry < size * size; ++entry) {
            by_transition(entry, column) += scale * slopes[entry];
        }
        double remaining = 0.0;
        for (Index group = 0, state = 0; group < size * n_groups; ++group) {
            const double given = given_now[group];
            double sum = 0.0;
            for (Index member = 0; member < shape.group_size(); ++member, ++state) {
                probabilities(state, t) *= scale * given;
                sum += later[state] = given * densities(state, t);
            }
            remaining += sum;
        }
        if (remaining < kRescaleBelow) [[unlikely]] {
            divide(later, remaining);
        }
        shape.poll();
    }
}

}  // namespace

double filter(const Transitions& transitions, MatrixView<> densities, Index n_steps,
              Output predicted, MatrixView<double> filtered) {
    return with_shape(std::ssize(predicted), transitions.n_regimes, [&](auto shape) {
        return filter_steps(shape, transitions, densities, n_steps, predicted, filtered);
    });
}

void smooth(const Transitions& transitions, MatrixView<> densities, Index n_steps, Output later,
            MatrixView<double> probabilities, MatrixView<double> by_transition) {
    with_shape(std::ssize(later), transitions.n_regimes, [&](auto shape) {
        smooth_steps(shape, transitions, densities, n_steps, later, probabilities, by_transition);
    });
}

}  // namespace skrca
