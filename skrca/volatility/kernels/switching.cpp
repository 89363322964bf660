#include "volatility/kernels/switching.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/dispatch.hpp"
#include "native/dual.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::volatility {
namespace {

// The rows of a block, which stays in the processor's cache.
constexpr Index kBlock = 496;

constexpr auto kBinomial = [] {
    std::array<std::array<double, kStates>, kStates> table{};
    for (Index n = 0; n < kStates; ++n) {
        table[n][0] = 1;
        for (Index k = 1; k <= n; ++k) {
            table[n][k] = table[n - 1][k - 1] + table[n - 1][k];
        }
    }
    return table;
}();

// Calls `visit(from, to, n_flips, n_ways)` for each number of switches that turn off and on.
template <class Visit>
void for_each_move(const Visit& visit) {
    for (Index on = 0; on < kStates; ++on) {
        for (Index down = 0; down <= on; ++down) {
            for (Index up = 0; up <= kSwitches - on; ++up) {
                visit(on, on - down + up, down + up,
                      kBinomial[on][down] * kBinomial[kSwitches - on][up]);
            }
        }
    }
}

// The probability that a given set of m switches flips, for each m.
template <class T>
std::array<T, kStates> flip_probabilities(const T& persistence) {
    const T flip = 0.5 * (1.0 - persistence);
    std::array<T, kStates> result;
    for (Index m = 0; m < kStates; ++m) {
        result[m] = 1.0;
        for (Index i = 0; i < kSwitches; ++i) {
            result[m] *= i < m ? flip : 1.0 - flip;
        }
    }
    return result;
}

template <class T>
T logistic(const T& x) {
    return 1.0 / (1.0 + exp(-x));
}

template <class T>
T variance_of(std::span<const T> params, double floor_var, Index state, bool is_outlier) {
    const T log_var = params[0] + params[1] * (static_cast<double>(state) - 0.5 * kSwitches);
    return floor_var + exp(is_outlier ? log_var + params[4] : log_var);
}

}  // namespace

Chain volatility_chain(double persistence) {
    Chain chain{Matrix<Index>(kStates, kStates), Matrix<>(kStates, kStates), Vector(kStates)};
    const auto flips = flip_probabilities(persistence);
    for_each_move([&](Index from, Index to, Index n_flips, double n_ways) {
        chain.transition(from, to) += n_ways * flips[n_flips];
    });
    for (Index state = 0; state < kStates; ++state) {
        std::iota(chain.successors[state].begin(), chain.successors[state].end(), 0);
        chain.initial[state] = std::ldexp(kBinomial[kSwitches][state], -kSwitches);
    }
    return chain;
}

VolatilityLikelihood::VolatilityLikelihood(Coordinates coordinates, Vector squares,
                                           double floor_var, Vector prior_mean,
                                           Vector prior_precision)
    : LegacyLikelihood(std::move(coordinates)),
      squares_(std::move(squares)),
      present_(squares_.size()),
      floor_var_(floor_var),
      prior_mean_(std::move(prior_mean)),
      prior_precision_(std::move(prior_precision)),
      variances_(2, kStates),
      densities_(kStates, std::min(std::ssize(squares_), kBlock)),
      outlying_(densities_),
      probabilities_((std::ssize(squares_) + kBlock - 1) / kBlock * kStates, densities_.cols()),
      by_transition_(kStates, kStates) {
    require(this->coordinates().n_params() == kParams && std::ssize(prior_mean_) == kParams &&
                std::ssize(prior_precision_) == kParams,
            "Switching volatility has five parameters.");
    for (Index t = 0; t < std::ssize(squares_); ++t) {
        present_[t] = std::isnan(squares_[t]) ? 0.0 : 1.0;
        squares_[t] = std::isnan(squares_[t]) ? 0.0 : squares_[t];
    }
}

VolatilityLikelihood::Block VolatilityLikelihood::block(Index number) {
    const Index first = number * kBlock;
    const Index size = std::min(kBlock, std::ssize(squares_) - first);
    const auto rows = [=](Values all) { return all.subspan(first, size); };
    return {first, rows(squares_), rows(present_),
            probabilities_.view().block(number * kStates, kStates)};
}

// The densities are relative to a curve with the narrowest component's height and the widest one's
// decay, so that none exceeds 1 and no row underflows. Returns the summed logarithms of that curve.
double VolatilityLikelihood::fill_densities(const Block& block, double outlier_prob) {
    const Index size = std::ssize(block.squares);
    const double narrowest = variances_(0, 0);
    const double widest = variances_(1, kSwitches);
    return widely_vectorised([&] {
        const double* squares = block.squares.data();
        const double* present = block.present.data();
        const auto component = [&](double weight, double variance) {
            const double height = 0.5 * std::log(narrowest / variance);
            const double decay = 0.5 * (1 / variance - 1 / widest);
            return [=](Index t) {
                const double log_ratio = height * present[t] - decay * squares[t];
                return weight * vector_exp(std::max(log_ratio, kLeastLogDensity));
            };
        };
        for (Index state = 0; state < kStates; ++state) {
            const auto ordinary = component(1 - outlier_prob, variances_(0, state));
            const auto outlier = component(outlier_prob, variances_(1, state));
            double* densities = densities_[state].data();
            double* outlying = outlying_[state].data();
#pragma omp simd
            for (Index t = 0; t < size; ++t) {
                const double part = outlier(t);
                const double total = part + ordinary(t);
                densities[t] = total;
                outlying[t] = part / total;
            }
        }
        const double constant = kLog2Pi + std::log(narrowest);
        const double precision = 1 / widest;
        return -0.5 * sum_of(size, [=](Index t) {
            return constant * present[t] + precision * squares[t];
        });
    });
}

template <class Visit>
double VolatilityLikelihood::expect(Values params, const Visit& visit) {
    poll_interrupt(1'000 + 500 * std::ssize(squares_));
    for (Index state = 0; state < kStates; ++state) {
        variances_(0, state) = variance_of(params, floor_var_, state, false);
        variances_(1, state) = variance_of(params, floor_var_, state, true);
    }
    const Chain chain = volatility_chain(logistic(params[2]));
    Vector carried = chain.initial;
    const Index n_blocks = probabilities_.rows() / kStates;
    double loglik = 0.0;
    for (Index number = 0; number < n_blocks; ++number) {
        const Block own = block(number);
        loglik += fill_densities(own, logistic(params[3]));
        loglik += filter(chain, densities_, std::ssize(own.squares), carried, own.probabilities);
    }
    std::ranges::fill(carried, 1.0);
    std::ranges::fill(by_transition_.flat(), 0.0);
    for (Index number = n_blocks - 1; number >= 0; --number) {
        const Block own = block(number);
        if (number < n_blocks - 1) {  // keeping them all would take three times the memory
            fill_densities(own, logistic(params[3]));
        }
        skrca::smooth(chain, densities_, std::ssize(own.squares), carried, own.probabilities,
                      by_transition_);
        visit(own);
    }
    return loglik;
}

// By Fisher's identity, the gradient is that of the expected complete-data log-likelihood. So dual
// numbers pass through a few dozen sums, and not through every row.
double VolatilityLikelihood::loglik(Values params, Output gradient) {
    struct Sums {
        double mass = 0.0;
        double squares = 0.0;
    };
    std::array<Sums, kStates> all;
    std::array<Sums, kStates> outlying;
    double value = expect(params, [&](const Block& own) {
        for (Index state = 0; state < kStates; ++state) {
            const Values weights = own.probabilities[state].first(own.squares.size());
            all[state].mass += dot(weights, own.present);
            all[state].squares += dot(weights, own.squares);
            outlying[state].mass += weighted_dot(weights, outlying_[state], own.present);
            outlying[state].squares += weighted_dot(weights, outlying_[state], own.squares);
        }
    });
    std::array<double, kStates> by_flips{};
    for_each_move([&](Index from, Index to, Index n_flips, double n_ways) {
        by_flips[n_flips] += n_ways * by_transition_(from, to);
    });
    using Number = Dual<kParams>;
    const auto expected = [&](std::span<const Number> at) {
        const auto flips = flip_probabilities(logistic(at[2]));
        const std::array log_weights{log(logistic(-at[3])), log(logistic(at[3]))};
        Number total;
        for (Index state = 0; state < kStates; ++state) {
            const auto add = [&](bool is_outlier, double mass, double squares) {
                const Number variance = variance_of(at, floor_var_, state, is_outlier);
                total += mass * (log_weights[is_outlier ? 1 : 0] - 0.5 * log(variance)) -
                         0.5 * squares / variance;
            };
            const Sums part = outlying[state];
            add(true, part.mass, part.squares);
            add(false, all[state].mass - part.mass, all[state].squares - part.squares);
            total += by_flips[state] * flips[state];
        }
        return total;
    };
    differentiate<kParams>(expected, params, gradient);
    for (Index i = 0; i < kParams; ++i) {
        const double deviation = params[i] - prior_mean_[i];
        value -= 0.5 * prior_precision_[i] * deviation * deviation;
        gradient[i] -= prior_precision_[i] * deviation;
    }
    return value;
}

Smoothed VolatilityLikelihood::smooth(Values params) {
    require(std::ssize(params) == kParams, "Switching volatility has five parameters.");
    Smoothed result{0.0, Vector(squares_.size())};
    result.loglik = expect(params, [&](const Block& own) {
        for (Index state = 0; state < kStates; ++state) {
            const double ordinary = 1 / variances_(0, state);
            const double outlier = 1 / variances_(1, state);
            for (Index t = 0; t < std::ssize(own.squares); ++t) {
                result.precisions[own.first + t] +=
                    own.probabilities(state, t) *
                    (ordinary + outlying_(state, t) * (outlier - ordinary));
            }
        }
    });
    return result;
}

}  // namespace skrca::volatility
