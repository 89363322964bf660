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

// The places of the parameters.
enum : std::uint8_t { kNoiseVar, kStep, kPersistence, kBurstProb, kBurstSize, kParams };

template <class T>
T variance_of(std::span<const T> params, double floor_var, Index state, bool is_outlier) {
    const T ordinary = params[kNoiseVar] *
                       exp(log(params[kStep]) * (static_cast<double>(state) - 0.5 * kSwitches));
    return floor_var + (is_outlier ? ordinary * params[kBurstSize] : ordinary);
}

// Independent normals, for the logarithms of the factors and the logits of the probabilities.
template <class T>
T prior_of(std::span<const T> params) {
    const auto normal = [](const T& value, double mean, double precision) {
        return -0.5 * precision * (value - mean) * (value - mean);
    };
    const auto logit = [](const T& probability) { return log(probability / (1.0 - probability)); };
    return normal(log(params[kStep]), 0.4, 2.0) + normal(logit(params[kPersistence]), 3.0, 0.3) +
           normal(logit(params[kBurstProb]), -2.5, 0.5) + normal(log(params[kBurstSize]), 1.5, 0.5);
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

double log_prior(Values params) {
    require(std::ssize(params) == kParams, "Switching volatility has five parameters.");
    return prior_of(params);
}

VolatilityLikelihood::VolatilityLikelihood(arima::DifferencedSample sample,
                                           const arima::Orders& orders, double floor_var,
                                           Index n_shapes)
    : ArimaLikelihood(std::move(sample), orders, kParams - 1 + std::clamp<Index>(n_shapes, 0, 2)),
      floor_var_(floor_var),
      scratch_(3, kBlock),
      variances_(2, kStates),
      densities_(kStates, std::min(std::ssize(counted()), kBlock)),
      outlying_(densities_),
      probabilities_((std::ssize(counted()) + kBlock - 1) / kBlock * kStates, densities_.cols()),
      by_transition_(kStates, kStates) {}

// The densities are relative to a curve with the narrowest component's height and the widest one's
// decay, so that none exceeds 1 and no row underflows. Returns the summed logarithms of that curve.
double VolatilityLikelihood::fill_densities(Values errors, Values present, double outlier_prob) {
    if (!noise_.is_normal()) {
        return fill_heavy_tailed(errors, present, outlier_prob);
    }
    const Index size = std::ssize(errors);
    const double narrowest = variances_(0, 0);
    const double widest = variances_(1, kSwitches);
    return widely_vectorised([&] {
        const auto component = [&](double weight, double variance) {
            const double height = 0.5 * std::log(narrowest / variance);
            const double decay = 0.5 * (1 / variance - 1 / widest);
            return [=](Index t) {
                const double log_ratio = height * present[t] - decay * errors[t] * errors[t];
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
            return constant * present[t] + precision * errors[t] * errors[t];
        });
    });
}

// The same for any noise. Here the curve is the widest component, scaled to the narrowest's height.
double VolatilityLikelihood::fill_heavy_tailed(Values errors, Values present, double outlier_prob) {
    const auto log_densities = [&](double variance, Index row) {
        const Output logs = scratch_[row].first(errors.size());
        std::ranges::transform(errors, logs.begin(),
                               [sd = std::sqrt(variance)](double e) { return e / sd; });
        noise_.log_densities(logs, logs);
        return logs;
    };
    const Values curve = log_densities(variances_(1, kSwitches), 2);
    for (Index state = 0; state < kStates; ++state) {
        for (const Index component : {0, 1}) {
            const Output logs = log_densities(variances_(component, state), component);
            const double height = 0.5 * std::log(variances_(0, 0) / variances_(component, state));
            for (Index t = 0; t < std::ssize(errors); ++t) {
                logs[t] = std::exp(
                    std::max(present[t] * (logs[t] + height - curve[t]), kLeastLogDensity));
            }
        }
        for (Index t = 0; t < std::ssize(errors); ++t) {
            const double part = outlier_prob * scratch_(1, t);
            densities_(state, t) = part + (1 - outlier_prob) * scratch_(0, t);
            outlying_(state, t) = part / densities_(state, t);
        }
    }
    const double height = 0.5 * std::log(variances_(0, 0));
    return sum_of(std::ssize(errors), [&](Index t) { return present[t] * (curve[t] - height); });
}

// By Fisher's identity, the gradient is that of the expected complete-data log-likelihood. So dual
// numbers pass through a few dozen sums, and not through every row.
double VolatilityLikelihood::density(Output errors, Values params, Output by_errors,
                                     Output by_params) {
    poll_interrupt(1'000 + 500 * std::ssize(errors));
    noise_ = Noise(params.subspan(kParams));
    const Output by_shape = by_params.subspan(kParams);
    std::ranges::fill(by_shape, 0.0);
    for (Index state = 0; state < kStates; ++state) {
        variances_(0, state) = variance_of(params, floor_var_, state, false);
        variances_(1, state) = variance_of(params, floor_var_, state, true);
    }
    const Chain chain = volatility_chain(params[kPersistence]);
    const Index n_blocks = probabilities_.rows() / kStates;
    const auto rows = [](auto all, Index block) {
        return all.subspan(block * kBlock, std::min(kBlock, std::ssize(all) - block * kBlock));
    };
    Vector carried = chain.initial;
    double loglik = 0.0;
    for (Index block = 0; block < n_blocks; ++block) {
        loglik += fill_densities(rows(errors, block), rows(counted(), block), params[kBurstProb]);
        loglik += skrca::filter(chain, densities_, std::ssize(rows(errors, block)), carried,
                                probabilities_.view().block(block * kStates, kStates));
    }
    std::ranges::fill(carried, 1.0);
    std::ranges::fill(by_transition_.flat(), 0.0);
    std::ranges::fill(by_errors, 0.0);
    std::array<Sums, kStates> sums{};
    for (Index block = n_blocks - 1; block >= 0; --block) {
        const Values present = rows(counted(), block);
        const auto probabilities = probabilities_.view().block(block * kStates, kStates);
        if (block < n_blocks - 1) {  // keeping them all would take three times the memory
            fill_densities(rows(errors, block), present, params[kBurstProb]);
        }
        smooth(chain, densities_, std::ssize(present), carried, probabilities, by_transition_);
        for (Index state = 0; state < kStates; ++state) {
            add_expectations(state, probabilities[state], rows(errors, block), present, sums[state],
                             rows(by_errors, block), by_shape);
        }
    }
    std::array<double, kStates> by_flips{};
    for_each_move([&](Index from, Index to, Index n_flips, double n_ways) {
        by_flips[n_flips] += n_ways * by_transition_(from, to);
    });
    using Number = Dual<kParams>;
    const auto expected = [&](std::span<const Number> at) {
        const auto flips = flip_probabilities(at[kPersistence]);
        const std::array log_weights{log(1.0 - at[kBurstProb]), log(at[kBurstProb])};
        Number total = prior_of(at);
        for (Index state = 0; state < kStates; ++state) {
            for (const Index component : {0, 1}) {
                const Number variance = variance_of(at, floor_var_, state, component == 1);
                total +=
                    sums[state].mass[component] * (log_weights[component] - 0.5 * log(variance)) -
                    0.5 * sums[state].squares[component] / variance;
            }
            total += by_flips[state] * flips[state];
        }
        return total;
    };
    differentiate<kParams>(expected, params.first(kParams), by_params.first(kParams));
    return loglik + prior_of(params);
}

void VolatilityLikelihood::add_expectations(Index state, Values probabilities, Values errors,
                                            Values present, Sums& sums, Output by_errors,
                                            Output by_shape) {
    const Values outlying = outlying_[state];
    for (const Index component : {0, 1}) {
        const double is_ordinary = component == 0 ? 1.0 : 0.0;
        if (!noise_
                 .is_normal()) {  // the squares are those that give the right slope by the variance
            const double sd = std::sqrt(variances_(component, state));
            const Output scores = scratch_[0].first(errors.size());
            const Output weights = scratch_[1].first(errors.size());
            for (Index t = 0; t < std::ssize(errors); ++t) {
                scores[t] = errors[t] / sd;
                weights[t] = present[t] * probabilities[t] * std::abs(is_ordinary - outlying[t]);
            }
            noise_.loglik(scores, weights, scores, by_shape);
            sums.mass[component] += dot(weights, present);
            sums.squares[component] -= sd * dot(scores, errors);
            add_scaled(by_errors, 1 / sd, scores);
            continue;
        }
        widely_vectorised([=, &sums, precision = 1 / variances_(component, state)] {
            double mass = 0.0;
            double squares = 0.0;
#pragma omp simd reduction(+ : mass, squares)
            for (Index t = 0; t < std::ssize(errors); ++t) {
                const double weight = probabilities[t] * std::abs(is_ordinary - outlying[t]);
                mass += weight * present[t];
                squares += weight * errors[t] * errors[t];
                by_errors[t] -= precision * weight * errors[t];
            }
            sums.mass[component] += mass;
            sums.squares[component] += squares;
        });
    }
}

}  // namespace skrca::volatility
