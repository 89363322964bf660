// The recursions leave their vectors unnormalised until these come near underflow, which keeps a
// division and a logarithm out of each step.
#include "parts/kernels/chain.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "parts/kernels/histories.hpp"

namespace skrca {
namespace {

// A chain in which each of N states leads to all. Its vectors stay in registers, which makes a pass
// about three times faster.
template <Index N>
struct DenseShape {
    static constexpr Index n_states() { return N; }
    static constexpr Index n_branches() { return N; }
    static Index successor(Index /*state*/, Index branch) { return branch; }
    static auto per_state() { return std::array<double, N>{}; }
    static auto per_branch() { return std::array<double, N * N>{}; }
    static void poll() {}
};

struct AnyShape {
    MatrixView<const Index> successors;

    Index n_states() const { return successors.rows(); }
    Index n_branches() const { return successors.cols(); }
    Index successor(Index state, Index branch) const { return successors(state, branch); }
    Vector per_state() const { return Vector(n_states()); }
    Vector per_branch() const { return Vector(n_states() * n_branches()); }
    void poll() const {
        if (n_states() * n_branches() > 1'000) {
            poll_interrupt(n_states() * n_branches());
        }
    }
};

template <class Work>
auto with_shape(const Chain& chain, const Work& work) {
    switch (chain.successors.cols() == chain.n_states() ? chain.n_states() : 0) {
        case 2:
            return vectorised([&] { return work(DenseShape<2>()); });
        case 3:
            return vectorised([&] { return work(DenseShape<3>()); });
        case 4:
            return vectorised([&] { return work(DenseShape<4>()); });
        case 9:  // the switching volatility model's
            return vectorised([&] { return work(DenseShape<9>()); });
        default:
            return work(AnyShape{chain.successors});
    }
}

template <class Store>
Store filled(Store store, Values values) {
    for (Index i = 0; i < std::ssize(store); ++i) {
        store[i] = values[i];
    }
    return store;
}

template <class Shape>
double filter_steps(const Shape shape, const Chain& chain, const MatrixView<> densities,
                    const Index n_steps, Output predicted, const MatrixView<double> filtered) {
    const auto transition = filled(shape.per_branch(), chain.transition.flat());
    auto now = filled(shape.per_state(), predicted);
    auto next = shape.per_state();
    double loglik = 0.0;
    for (Index t = 0; t < n_steps;) {
        double total = 1.0;
        // The logarithm is outside this loop, since a call would move the vectors out of registers.
        for (; t < n_steps && !(total < kRescaleBelow); ++t) {
            total = 0.0;
            std::ranges::fill(next, 0.0);
            for (Index state = 0; state < shape.n_states(); ++state) {
                const double joint = now[state] * densities(state, t);
                filtered(state, t) = joint;
                total += joint;
                for (Index branch = 0; branch < shape.n_branches(); ++branch) {
                    next[shape.successor(state, branch)] +=
                        joint * transition[state * shape.n_branches() + branch];
                }
            }
            for (Index state = 0; state < shape.n_states(); ++state) {
                now[state] = next[state];
            }
            shape.poll();
        }
        for (Index state = 0; state < shape.n_states(); ++state) {
            predicted[state] = now[state] / total;
        }
        loglik += std::log(total);
        now = filled(std::move(now), predicted);
    }
    return loglik;
}

template <class Shape>
void smooth_steps(const Shape shape, const Chain& chain, const MatrixView<> densities,
                  const Index n_steps, Output later, const MatrixView<double> probabilities,
                  Output by_transition) {
    const auto transition = filled(shape.per_branch(), chain.transition.flat());
    auto slopes = shape.per_branch();
    auto given_next = filled(shape.per_state(), later);
    auto given_now = shape.per_state();
    for (Index t = n_steps - 1; t >= 0; --t) {
        double total = 0.0;
        for (Index state = 0; state < shape.n_states(); ++state) {
            const Index first = state * shape.n_branches();
            double sum = transition[first] * given_next[shape.successor(state, 0)];
            for (Index branch = 1; branch < shape.n_branches(); ++branch) {
                sum += transition[first + branch] * given_next[shape.successor(state, branch)];
            }
            given_now[state] = sum;
            total += probabilities(state, t) * sum;
        }
        const double scale = 1 / total;
        for (Index state = 0; state < shape.n_states(); ++state) {
            const double share = probabilities(state, t) * scale;
            probabilities(state, t) = share * given_now[state];
            for (Index branch = 0; branch < shape.n_branches(); ++branch) {
                slopes[state * shape.n_branches() + branch] +=
                    share * given_next[shape.successor(state, branch)];
            }
        }
        double remaining = 0.0;
        for (Index state = 0; state < shape.n_states(); ++state) {
            given_next[state] = given_now[state] * densities(state, t);
            remaining += given_next[state];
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
    for (Index i = 0; i < std::ssize(slopes); ++i) {
        by_transition[i] += slopes[i];
    }
}

void check_steps(const Chain& chain, MatrixView<> log_densities, MatrixView<> varying) {
    chain.check();
    require(log_densities.cols() == chain.n_states(), "There must be a density for each state.");
    const Index n_regimes = chain.successors.cols();
    require(varying.rows() == 0 || (are_histories(chain.n_states(), n_regimes) &&
                                    varying.has_shape(n_regimes * n_regimes, log_densities.rows())),
            "The varying transitions do not match the chain and the steps.");
}

}  // namespace

void Chain::check() const {
    require(n_states() > 0 && successors.rows() == n_states() && successors.cols() > 0 &&
                transition.has_shape(n_states(), successors.cols()) &&
                all_below(successors.flat(), n_states()),
            "The chain's arrays do not match.");
}

double filter(const Chain& chain, MatrixView<> densities, Index n_steps, Output predicted,
              MatrixView<double> filtered) {
    return with_shape(chain, [&](auto shape) {
        return filter_steps(shape, chain, densities, n_steps, predicted, filtered);
    });
}

void smooth(const Chain& chain, MatrixView<> densities, Index n_steps, Output later,
            MatrixView<double> probabilities, MatrixView<double> by_transition) {
    with_shape(chain, [&](auto shape) {
        smooth_steps(shape, chain, densities, n_steps, later, probabilities, by_transition.flat());
    });
}

Matrix<> smoothed_probabilities(const Chain& chain, MatrixView<> log_densities,
                                MatrixView<> varying) {
    check_steps(chain, log_densities, varying);
    const Index n_steps = log_densities.rows();
    const Index n_states = chain.n_states();
    Matrix<> densities(n_states, n_steps);
    for (Index t = 0; t < n_steps; ++t) {
        const double largest = std::ranges::max(log_densities[t]);
        for (Index state = 0; state < n_states; ++state) {
            densities(state, t) =
                std::exp(std::fmax(log_densities(t, state) - largest, kLeastLogDensity));
        }
    }
    Matrix<> probabilities(n_states, n_steps);
    Matrix<> unused(varying.rows() > 0 ? varying : chain.transition.view());
    Vector predicted = chain.initial;
    Vector later(n_states, 1.0);
    if (varying.rows() > 0) {
        const Transitions transitions{chain.successors.cols(), varying, 0};
        filter(transitions, densities, n_steps, predicted, probabilities);
        smooth(transitions, densities, n_steps, later, probabilities, unused);
    } else {
        filter(chain, densities, n_steps, predicted, probabilities);
        smooth(chain, densities, n_steps, later, probabilities, unused);
    }
    Matrix<> result(n_steps, n_states);
    for (Index t = 0; t < n_steps; ++t) {
        for (Index state = 0; state < n_states; ++state) {
            result(t, state) = probabilities(state, t);
        }
    }
    return result;
}

Indices viterbi(const Chain& chain, MatrixView<> log_densities, MatrixView<> varying) {
    check_steps(chain, log_densities, varying);
    const Index n_steps = log_densities.rows();
    const Index n_states = chain.n_states();
    const Index n_branches = chain.successors.cols();
    Matrix<> log_transition = chain.transition;
    Vector best = chain.initial;
    for (const Output values : {log_transition.flat(), Output(best)}) {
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
                if (varying.rows() > 0) {
                    const Index regime = state * n_branches / n_states;
                    log_transition(state, branch) =
                        std::log(varying(regime * n_branches + branch, t));
                }
                const Index to = chain.successors(state, branch);
                const double score = best[state] - best[path[t]] + log_transition(state, branch);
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
