#include "switching/kernels/moving_average.hpp"

#include <numeric>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"

namespace skrca::switching {
namespace {

// In each of some regimes, a weight, and the mean and the covariance of the last errors.
template <class T>
struct Errors {
    std::vector<T> weights;
    Matrix<T> means;
    Matrix<T> covs;  // a flat matrix in each row

    Errors(Index count, Index order)
        : weights(count), means(count, order), covs(count, order * order) {}
};

// The stationary distribution, by squaring the matrix of a chain that often stands still.
template <class T>
std::vector<T> stationary(MatrixView<const T> transition) {
    const Index size = transition.rows();
    Matrix<T> power(transition);
    for (Index i = 0; i < size; ++i) {
        power(i, i) += 1.0;
    }
    for (int round = 0; round < 56; ++round) {
        Matrix<T> square(size, size);
        for (Index i = 0; i < size; ++i) {
            for (Index j = 0; j < size; ++j) {
                for (Index k = 0; k < size; ++k) {
                    square(i, j) += power(i, k) * power(k, j);
                }
            }
            const T total = std::accumulate(square[i].begin(), square[i].end(), T(0.0));
            std::ranges::for_each(square[i], [&](T& entry) { entry /= total; });
        }
        power = std::move(square);
    }
    return {power[0].begin(), power[0].end()};
}

// One step of the Kalman filter from regime `from`, into row `to` of `pairs`. `residual` is the
// value less its regression. Returns the value's log density, or 0 if it is not observed.
template <class T>
T step(const Errors<T>& before, Index from, Errors<T>& pairs, Index to, std::span<const T> ma,
       const T& noise_var, const T* residual, const NoiseForm<T>& noise, std::span<T> with_value) {
    const Index order = std::ssize(ma);
    T error = residual != nullptr ? *residual : T(0.0);
    T variance = with_value[0] = noise_var;
    for (Index i = 0; i < order; ++i) {
        with_value[i + 1] =
            std::inner_product(ma.begin(), ma.end(), &before.covs(from, i * order), T(0.0));
        variance += ma[i] * with_value[i + 1];
        error -= ma[i] * before.means(from, i);
    }
    const T precision = residual != nullptr ? 1.0 / variance : T(0.0);
    for (Index i = 0; i < order; ++i) {
        const T gain = with_value[i] * precision;
        pairs.means(to, i) = (i > 0 ? before.means(from, i - 1) : T(0.0)) + gain * error;
        for (Index j = 0; j < order; ++j) {
            const T first = i + j == 0 ? noise_var : T(0.0);
            const T& shifted = i * j > 0 ? before.covs(from, (i - 1) * order + j - 1) : first;
            pairs.covs(to, i * order + j) = shifted - gain * with_value[j];
        }
    }
    return residual != nullptr ? noise.log_density(error * sqrt(precision)) + 0.5 * log(precision)
                               : T(0.0);
}

// Merges the pairs that end in each regime, keeping their mean and covariance. The weights are
// divided by `total`.
template <class T>
void collapse(const Errors<T>& pairs, const T& total, Errors<T>& after) {
    const Index size = std::ssize(after.weights);
    const Index order = after.means.cols();
    std::ranges::fill(after.means.flat(), 0.0);
    std::ranges::fill(after.covs.flat(), 0.0);
    for (Index k = 0; k < size; ++k) {
        const auto weights = std::span(pairs.weights).subspan(k * size, size);
        const T sum = std::accumulate(weights.begin(), weights.end(), T(1e-150));
        after.weights[k] = sum / total;
        for (Index from = 0; from < size; ++from) {
            for (Index i = 0; i < order; ++i) {
                after.means(k, i) += weights[from] / sum * pairs.means(k * size + from, i);
            }
        }
        for (Index from = 0; from < size; ++from) {
            const auto gap = [&](Index i) {
                return pairs.means(k * size + from, i) - after.means(k, i);
            };
            for (Index cell = 0; cell < order * order; ++cell) {
                const T spread =
                    pairs.covs(k * size + from, cell) + gap(cell / order) * gap(cell % order);
                after.covs(k, cell) += weights[from] / sum * spread;
            }
        }
    }
}

}  // namespace

MovingAverageLikelihood::MovingAverageLikelihood(Matrix<> rows, Model model, Index order,
                                                 bool switches)
    : rows_(std::move(rows)), model_(std::move(model)), order_(order), switches_(switches) {
    model_.check();
    require(rows_.cols() == model_.width() + 1 && model_.is_markov && model_.n_inputs == 0 &&
                model_.n_states() == model_.n_regimes() && model_.n_regimes() <= 32 && 0 < order &&
                order <= 100,
            "The rows or the order do not suit the model.");
}

Index MovingAverageLikelihood::n_params() const {
    return model_.n_params() + order_ * (switches_ ? model_.n_regimes() : 1);
}

double MovingAverageLikelihood::loglik(Values params, Output gradient) {
    return differentiate([&](auto duals) { return vectorised([&] { return filter(duals); }); },
                         params, gradient);
}

// The errors before the first row have the regimes' mean variance.
template <class T>
T MovingAverageLikelihood::filter(std::span<const T> params) const {
    const Index size = model_.n_regimes();
    const auto noise = NoiseForm<T>::of(params.subspan(model_.first_shape(), model_.n_shapes));
    const MatrixView<const T> transition = model_.probabilities(params);
    Matrix<T> coef(size, model_.width());
    model_.expand_coef<T>(params, coef);
    Errors<T> known(size, order_);
    Errors<T> pairs(size * size, order_);
    known.weights = model_.initial.empty()
                        ? stationary(transition)
                        : std::vector<T>(model_.initial.begin(), model_.initial.end());
    for (Index cell = 0; cell < size * size * order_; ++cell) {
        const T share = params[model_.variance_at(cell % size)] / static_cast<double>(size);
        known.covs(cell / size % size, cell / (size * size) * (order_ + 1)) += share;
    }
    std::vector<T> with_value(order_ + 1);
    T loglik = 0.0;
    for (Index t = 0; t < rows_.rows(); ++t) {
        const Values row = rows_[t];
        double top = -kInfinity;
        for (Index k = 0; k < size; ++k) {
            const auto ma =
                params.subspan(model_.n_params() + (switches_ ? k * order_ : 0), order_);
            const T residual = row.back() - std::inner_product(coef[k].begin(), coef[k].end(),
                                                               row.begin(), T(0.0));
            for (Index from = 0; from < size; ++from) {
                const T density = pairs.weights[k * size + from] =
                    step<T>(known, from, pairs, k * size + from, ma, params[model_.variance_at(k)],
                            row[0] > 0 ? &residual : nullptr, noise, with_value);
                top = std::max(top, value_of(density));
            }
        }
        T total = 0.0;
        for (Index pair = 0; pair < size * size; ++pair) {
            const T prior = known.weights[pair % size] * transition(pair % size, pair / size);
            total += pairs.weights[pair] =
                prior * exp(std::max(pairs.weights[pair] - top, T(kLeastLogDensity)));
        }
        loglik += top + log(total);
        collapse(pairs, total, known);
        poll_interrupt(size * size * (100 + 20 * order_ * order_));
    }
    return loglik;
}

}  // namespace skrca::switching
