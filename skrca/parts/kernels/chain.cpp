// The recursions leave their vectors unnormalised until these come near underflow, which keeps a
// division and a logarithm out of each step.
#include "parts/kernels/chain.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"

namespace skrca {
namespace {

// N is the number of regimes, or 0 if that is known only at run time. A known number keeps the
// vectors in registers, which makes a pass about three times faster.
//
// Runs of regimes that differ only in their oldest are neighbours and have the same successors.
// They form a group and are summed first, which saves a factor of K. Otherwise a group is a state.
template <Index N, bool kHasRuns>
struct Shape {
    Index given_regimes = 0;
    Index per_regime = 0;  // the number of states

    Index n_regimes() const { return N > 0 ? N : given_regimes; }
    Index n_states() const { return n_regimes() * (kHasRuns ? per_regime : 1); }
    Index group_size() const { return kHasRuns ? n_regimes() : 1; }
    Index groups_per_regime() const { return kHasRuns ? per_regime / n_regimes() : 1; }
    Index successor(Index group, Index regime) const {
        return kHasRuns ? regime * per_regime + group : regime;
    }
    auto per_state() const { return zeros<kHasRuns ? 0 : N>(n_states()); }
    auto per_entry() const { return zeros<N * N>(n_regimes() * n_regimes()); }
    void poll() const {
        if (n_states() * n_regimes() > 1'000) {
            poll_interrupt(n_states() * n_regimes());
        }
    }

    template <Index kSize>
    static auto zeros([[maybe_unused]] Index size) {
        if constexpr (kSize > 0) {
            return std::array<double, kSize>{};
        } else {
            return Vector(size);
        }
    }
};

template <class Work>
auto with_shape(Index n_states, Index n_regimes, const Work& work) {
    if (const Index each = n_states / n_regimes; each > 1) {
        return n_regimes == 2 ? work(Shape<2, true>{2, each})
                              : work(Shape<0, true>{n_regimes, each});
    }
    switch (n_regimes) {
        case 2:
            return vectorised([&] { return work(Shape<2, false>()); });
        case 3:
            return vectorised([&] { return work(Shape<3, false>()); });
        case 4:
            return vectorised([&] { return work(Shape<4, false>()); });
        case 9:  // the switching volatility model's
            return vectorised([&] { return work(Shape<9, false>()); });
        default:
            return work(Shape<0, false>{n_regimes, 1});
    }
}

template <class Store>
void load(Store& store, MatrixView<> from, Index column) {
    for (Index i = 0; i < std::ssize(store); ++i) {
        store[i] = from(i, column);
    }
}

// Sums begin at minus zero, which the compiler can leave out, as it cannot plus zero.
template <class Shape>
double filter_steps(const Shape shape, const Transitions transitions, const MatrixView<> densities,
                    const Index n_steps, Output predicted, const MatrixView<double> filtered) {
    const Index size = shape.n_regimes();
    const Index n_groups = shape.groups_per_regime();
    auto matrix = shape.per_entry();
    auto now = shape.per_state();
    auto merged = shape.per_state();
    load(matrix, transitions.entries, 0);
    double loglik = 0.0;
    for (Index t = 0; t < n_steps;) {
        load(now, {predicted.data(), shape.n_states(), 1}, 0);
        double total = 1.0;
        // The logarithm is outside this loop, since a call would move the vectors out of registers.
        for (; t < n_steps && !(total < kRescaleBelow); ++t) {
            if (transitions.entries.cols() > 1) {
                load(matrix, transitions.entries, transitions.first + t);
            }
            total = -0.0;
            for (Index group = 0, state = 0; group < size * n_groups; ++group) {
                double sum = -0.0;
                for (Index member = 0; member < shape.group_size(); ++member, ++state) {
                    sum += filtered(state, t) =
                        std::exchange(now[state], -0.0) * densities(state, t);
                }
                total += merged[group] = sum;
            }
            for (Index from = 0; from < size; ++from) {
                for (Index group = from * n_groups; group < (from + 1) * n_groups; ++group) {
                    for (Index to = 0; to < size; ++to) {
                        now[shape.successor(group, to)] += merged[group] * matrix[from * size + to];
                    }
                }
            }
            shape.poll();
        }
        for (Index state = 0; state < shape.n_states(); ++state) {
            predicted[state] = now[state] / total;
        }
        loglik += std::log(total);
    }
    return loglik;
}

template <class Shape>
void smooth_steps(const Shape shape, const Transitions transitions, const MatrixView<> densities,
                  const Index n_steps, Output later, const MatrixView<double> probabilities,
                  const MatrixView<double> by_transition) {
    const Index size = shape.n_regimes();
    const Index n_groups = shape.groups_per_regime();
    const bool varies = transitions.entries.cols() > 1;
    auto matrix = shape.per_entry();
    auto slopes = shape.per_entry();
    auto given_next = shape.per_state();
    auto given_now = shape.per_state();
    auto merged = shape.per_state();
    load(matrix, transitions.entries, 0);
    load(given_next, {later.data(), shape.n_states(), 1}, 0);
    for (Index t = n_steps - 1; t >= 0; --t) {
        if (varies) {
            load(matrix, transitions.entries, transitions.first + t);
        }
        double total = -0.0;
        for (Index from = 0, state = 0; from < size; ++from) {
            for (Index group = from * n_groups; group < (from + 1) * n_groups; ++group) {
                double share = -0.0;
                double given = -0.0;
                for (Index member = 0; member < shape.group_size(); ++member, ++state) {
                    share += probabilities(state, t);
                }
                for (Index to = 0; to < size; ++to) {
                    given += matrix[from * size + to] * given_next[shape.successor(group, to)];
                }
                total += (merged[group] = share) * (given_now[group] = given);
            }
        }
        const double scale = 1 / total;
        for (Index from = 0; from < size; ++from) {
            for (Index group = from * n_groups; group < (from + 1) * n_groups; ++group) {
                const double share = merged[group] * scale;
                for (Index to = 0; to < size; ++to) {
                    slopes[from * size + to] += share * given_next[shape.successor(group, to)];
                }
            }
        }
        for (Index i = 0; varies && i < size * size; ++i) {
            by_transition(i, transitions.first + t) += std::exchange(slopes[i], 0.0);
        }
        double remaining = -0.0;
        for (Index group = 0, state = 0; group < size * n_groups; ++group) {
            const double given = given_now[group];
            for (Index member = 0; member < shape.group_size(); ++member, ++state) {
                probabilities(state, t) *= scale * given;
                remaining += given_next[state] = given * densities(state, t);
            }
        }
        if (remaining < kRescaleBelow) [[unlikely]] {
            for (Index state = 0; state < shape.n_states(); ++state) {
                given_next[state] /= remaining;
            }
        }
        shape.poll();
    }
    for (Index state = 0; state < shape.n_states(); ++state) {
        later[state] = given_next[state];
    }
    for (Index i = 0; i < size * size; ++i) {
        by_transition.flat()[i] += slopes[i];
    }
}

// The transitions (K * K, n) out of each step, or (K * K, 1) out of all.
Matrix<> checked_entries(const Chain& chain, MatrixView<> log_densities, MatrixView<> varying) {
    chain.check();
    const Index size = chain.successors.cols();
    require(log_densities.cols() == chain.n_states() && are_histories(chain.n_states(), size) &&
                (varying.rows() == 0 || varying.has_shape(size * size, log_densities.rows())),
            "The chain, the densities and the varying transitions do not match.");
    if (varying.rows() > 0 && varying.cols() > 0) {
        return Matrix<>(varying);
    }
    Matrix<> entries(size * size, 1);
    for (Index i = 0; i < size * size; ++i) {
        entries(i, 0) = chain.transition(i / size * (chain.n_states() / size), i % size);
    }
    return entries;
}

}  // namespace

void Chain::check() const {
    require(n_states() > 0 && successors.rows() == n_states() && successors.cols() > 0 &&
                transition.has_shape(n_states(), successors.cols()) &&
                all_below(successors.flat(), n_states()),
            "The chain's arrays do not match.");
}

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

Posterior posterior(const Chain& chain, MatrixView<> log_densities, MatrixView<> varying) {
    const Matrix<> entries = checked_entries(chain, log_densities, varying);
    const Index n_steps = log_densities.rows();
    const Index n_states = chain.n_states();
    Matrix<> densities(n_states, n_steps);
    Posterior found;
    found.by_transition = Matrix<>(entries.rows(), entries.cols());
    for (Index t = 0; t < n_steps; ++t) {
        const double largest = std::ranges::max(log_densities[t]);
        found.loglik += largest;
        for (Index state = 0; state < n_states; ++state) {
            densities(state, t) =
                std::exp(std::fmax(log_densities(t, state) - largest, kLeastLogDensity));
        }
    }
    Matrix<> probabilities(n_states, n_steps);
    Vector predicted = chain.initial;
    Vector later(n_states, 1.0);
    const Transitions transitions{chain.successors.cols(), entries, 0};
    const auto by_step = [&] {
        Matrix<> result(n_steps, n_states);
        for (Index t = 0; t < n_steps; ++t) {
            double total = 0.0;
            for (Index state = 0; state < n_states; ++state) {
                total += result(t, state) = probabilities(state, t);
            }
            std::ranges::for_each(result[t], [=](double& share) { share /= total; });
        }
        return result;
    };
    found.loglik += filter(transitions, densities, n_steps, predicted, probabilities);
    found.filtered = by_step();
    smooth(transitions, densities, n_steps, later, probabilities, found.by_transition);
    found.smoothed = by_step();
    return found;
}

Indices viterbi(const Chain& chain, MatrixView<> log_densities, MatrixView<> varying) {
    Matrix<> logs = checked_entries(chain, log_densities, varying);
    const Index n_steps = log_densities.rows();
    const Index n_states = chain.n_states();
    const Index n_branches = chain.successors.cols();
    Vector best = chain.initial;
    for (const Output values : {logs.flat(), Output(best)}) {
        std::ranges::transform(values, values.begin(), [](double p) { return std::log(p); });
    }
    Vector next(n_states);
    Matrix<Index> came_from(n_steps, n_states);
    Indices path(n_steps);
    for (Index t = 0; t < n_steps; ++t) {
        for (Index state = 0; state < n_states; ++state) {
            best[state] += log_densities(t, state);
            next[state] = -kInfinity;
        }
        path[t] = std::ranges::max_element(best) - best.begin();
        for (Index state = 0; state < n_states; ++state) {
            for (Index branch = 0; branch < n_branches; ++branch) {
                const Index entry = state * n_branches / n_states * n_branches + branch;
                const Index to = chain.successors(state, branch);
                const double score =
                    best[state] - best[path[t]] + logs(entry, logs.cols() > 1 ? t : 0);
                if (score > next[to]) {
                    next[to] = score;
                    came_from(t, to) = state;
                }
            }
        }
        std::swap(best, next);
        poll_interrupt(n_states * n_branches);
    }
    for (Index t = n_steps - 2; t >= 0; --t) {
        path[t] = came_from(t, path[t + 1]);
    }
    return path;
}

}  // namespace skrca
