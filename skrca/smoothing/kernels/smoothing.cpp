#include "smoothing/kernels/smoothing.hpp"

#include <numeric>

#include "native/autoregression.hpp"
#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"
#include "native/vectors.hpp"

namespace skrca::smoothing {
namespace {

// A state whose variances sum to less than this counts as known.
constexpr double kKnown = 1e-13;
constexpr Index kMaxSize = 1'002;

// The part of the filter that depends on which rows are missing, and not on the values.
//
// The seasonal effects stay in place, and `slot` is the position in the state of the next row's.
template <class T>
class Gains {
   public:
    Gains(std::span<const T> weights, Index size)
        : level_(weights[0]),
          trend_(weights[0] * weights[1]),
          season_((1.0 - weights[0]) * weights[2]),
          phi_(weights[3]),
          size_(size) {}

    Matrix<T> cov;  // empty while the state is known

    Index slot() const { return slot_; }
    bool is_known() const { return cov.rows() == 0; }

    // Returns the next row's variance, and prepares `update` for it.
    T predict(bool observed) {
        if (is_known() && observed) {
            return T(1.0);
        }
        if (is_known()) {
            cov = Matrix<T>(size_, size_);
        }
        poll_interrupt(size_ * size_);
        gain_.resize(size_);
        for (Index i = 0; i < size_; ++i) {
            gain_[i] = cov(i, 0) + phi_ * cov(i, 1) + cov(i, slot_);
            cov(i, 1) *= phi_;
            cov(i, 0) += cov(i, 1);
        }
        const T variance = 1.0 + gain_[0] + phi_ * gain_[1] + gain_[slot_];
        for (Index j = 0; j < size_; ++j) {
            cov(1, j) *= phi_;
            cov(0, j) += cov(1, j);
        }
        gain_[1] *= phi_;
        gain_[0] += gain_[1];
        const std::array<std::pair<Index, T>, 3> noise{
            {{0, level_}, {1, trend_}, {slot_, season_}}};
        for (const auto& [i, first] : noise) {
            gain_[i] += first;
            for (const auto& [j, second] : noise) {
                cov(i, j) += first * second;
            }
        }
        for (Index i = 0; observed && i < size_; ++i) {
            const T share = gain_[i] / variance;
            for (Index j = i; j < size_; ++j) {
                cov(j, i) = cov(i, j) -= share * gain_[j];
            }
            gain_[i] = share;
        }
        return variance;
    }

    // Moves some states (size, n) over one row, and gives their errors. `errors` comes
    // with the value that each one sees, which counts only if the row is observed.
    void update(MatrixView<T> states, bool observed, std::span<T> errors) {
        const auto level = states[0], trend = states[1], season = states[slot_];
        const Index n = states.cols();
        const T phi = phi_, to_level = level_, to_trend = trend_, to_season = season_;
        const bool known = is_known();
        for (Index j = 0; j < n; ++j) {
            const T damped = phi * trend[j], moved = level[j] + damped, effect = season[j];
            const T error = (observed ? errors[j] : T(0.0)) - (moved + effect);
            level[j] = known ? moved + to_level * error : moved;
            trend[j] = known ? damped + to_trend * error : damped;
            season[j] = known ? effect + to_season * error : effect;
            errors[j] = error;
        }
        if (!known && observed) {
            double trace = 0.0;
            for (Index i = 0; i < size_; ++i) {
                trace += value_of(cov(i, i));
                for (Index j = 0; j < n; ++j) {
                    states(i, j) += gain_[i] * errors[j];
                }
            }
            if (trace < kKnown) {
                cov = Matrix<T>();
            }
        }
        slot_ = slot_ + 1 < size_ ? slot_ + 1 : 2;
    }

   private:
    T level_, trend_, season_, phi_;
    Index size_;
    Index slot_ = 2;
    std::vector<T> gain_;
};

}  // namespace

FilteredRows filter(Values weights, Values state, MatrixView<> cov, Values values) {
    const Index size = std::ssize(state);
    require(std::ssize(weights) == kWeights && 3 <= size && size <= kMaxSize &&
                cov.has_shape(size, size),
            "The weights, the state or its covariance has the wrong size.");
    Gains<double> gains(weights, size);
    if (std::ranges::any_of(cov.flat(), [](double entry) { return entry != 0; })) {
        gains.cov = Matrix<>(cov);
    }
    Vector now(state.begin(), state.end());
    FilteredRows out{Vector(size), Matrix<>(size, size), Vector(values.size()),
                     Vector(values.size())};
    for (Index t = 0; t < std::ssize(values); ++t) {
        double error = values[t];
        out.means[t] = now[0] + weights[3] * now[1] + now[gains.slot()];
        out.variances[t] = gains.predict(!std::isnan(values[t]));
        gains.update({now.data(), size, 1}, !std::isnan(values[t]), {&error, 1});
    }
    const auto place = [&](Index i) { return i < 2 ? i : 2 + (i + gains.slot() - 4) % (size - 2); };
    for (Index i = 0; i < size; ++i) {
        out.state[i] = now[place(i)];
        for (Index j = 0; j < size && !gains.is_known(); ++j) {
            out.cov(i, j) = gains.cov(place(i), place(j));
        }
    }
    return out;
}

SmoothingKernel::SmoothingKernel(Vector values, Matrix<> exog, Indices present, Matrix<> directions,
                                 Index n_shapes, double max_growth)
    : values_(std::move(values)),
      exog_(std::move(exog)),
      present_(std::move(present)),
      directions_(std::move(directions)),
      n_shapes_(n_shapes),
      max_growth_(max_growth),
      scores_(std::ranges::count_if(values_, [](double value) { return !std::isnan(value); })),
      by_scores_(scores_.size()),
      ones_(scores_.size(), 1.0),
      slopes_(scores_.size()) {
    require(n_weights() <= kWeights && all_below(present_, kWeights) && 3 <= directions_.rows() &&
                directions_.rows() <= kMaxSize && directions_.cols() <= directions_.rows() &&
                0 <= n_shapes && n_shapes <= 2 && exog_.rows() == std::ssize(values_),
            "The weights, the initial state or the noise's shape has the wrong size.");
}

template <class T>
std::array<T, kWeights> SmoothingKernel::all_weights(std::span<const T> params) const {
    std::array<T, kWeights> weights{0.0, 0.0, 0.0, 1.0};
    for (Index i = 0; i < n_weights(); ++i) {
        weights[present_[i]] = params[i];
    }
    return weights;
}

// The errors are linear in the initial state and the regression. This gives `visit` each observed
// row's precision, and its errors: that from a zero state, and then its derivative along each
// direction and column. It stops once those derivatives have faded to zero.
template <class Visit>
void SmoothingKernel::visit_errors(Values params, Visit visit) const {
    const Index size = directions_.rows();
    Matrix<> states(size, n_linear() + 1);
    for (Index i = 0; i < size; ++i) {
        std::ranges::copy(directions_[i], states[i].begin() + 1);
    }
    Vector errors(states.cols());
    Gains<double> gains(all_weights(params), size);
    for (Index t = 0; t < std::ssize(values_); ++t) {
        const bool observed = !std::isnan(values_[t]);
        const double precision = 1 / gains.predict(observed);
        std::ranges::fill(errors, 0.0);
        errors[0] = values_[t];
        std::ranges::transform(exog_[t], errors.end() - exog_.cols(), std::negate());
        gains.update(states, observed, errors);
        if (observed) {
            visit(precision, errors);
        }
        if (t % 32 == 31) {
            bool has_faded = exog_.cols() == 0;
            for (Index i = 0; i < size; ++i) {
                for (double& entry : states[i]) {  // subnormal numbers are slow to multiply
                    entry = std::abs(entry) < 1e-60 ? 0.0 : entry;
                }
                has_faded = has_faded &&
                            std::ranges::count(states[i].subspan(1), 0.0) == directions_.cols();
            }
            if (has_faded) {
                return;
            }
            poll_interrupt(32 * size * size);
        }
    }
}

// The test is of the inverse roots of the equivalent ARIMA's moving average. Without a season, the
// bounds of the weights ensure it.
bool SmoothingKernel::is_stable(Values params) const {
    const Index period = directions_.rows() - 2;
    if (period == 1 || max_growth_ == kInfinity) {
        return true;
    }
    const auto [alpha, beta, gamma, phi] = all_weights(params);
    Vector ma(period + 2, 1.0);
    double damped = 0.0;
    for (Index lag = 1; lag <= period + 1; ++lag) {
        damped = phi * (1 + damped);
        ma[lag] = alpha * (1 + beta * damped) + (lag == period ? (1 - alpha) * gamma : 0);
    }
    ma[period + 1] -= ma[1];
    ma[period] -= 1.0;
    for (Index lag = period + 1; lag > 0; --lag) {  // with the signs of an autoregression
        ma[lag] = (phi * ma[lag - 1] - ma[lag]) / std::pow(max_growth_, static_cast<double>(lag));
    }
    return coef_to_partials(Output(ma).subspan(1), 1.0);
}

void SmoothingKernel::find_scores(Values params) {
    using Number = Dual<kWeights>;
    const Index size = directions_.rows();
    std::vector<Number> state(size);
    for (Index i = 0; i < size; ++i) {
        state[i] = dot(directions_[i], params.subspan(n_weights()));
    }
    log_variances_ = 0.0;
    for_each_direction<kWeights>(params.first(n_weights()), [&](auto weights, Index, Index) {
        Gains<Number> gains(all_weights(weights), size);
        const Values exog_coef = params.subspan(n_weights() + directions_.cols(), exog_.cols());
        for (Index t = 0, row = 0; t < std::ssize(values_); ++t) {
            Number error = values_[t] - std::inner_product(exog_coef.begin(), exog_coef.end(),
                                                           exog_[t].begin(), 0.0);
            const bool observed = !std::isnan(values_[t]), known = gains.is_known();
            const Number variance = gains.predict(observed);
            gains.update({state.data(), size, 1}, observed, {&error, 1});
            if (observed && !known) {
                error /= sqrt(variance);
                log_variances_ += log(variance);
            }
            if (observed) {
                scores_[row] = error.value;
                slopes_[row++] = error.slopes;
            }
        }
    });
}

double SmoothingKernel::score(double noise_var, const Noise& noise, Output by_weights,
                              Output by_shape) {
    const double precision = 1 / std::sqrt(noise_var);
    std::ranges::transform(scores_, by_scores_.begin(), [=](double e) { return e * precision; });
    Dual<kWeights> total =
        noise.loglik(by_scores_, ones_, by_scores_, by_shape) - 0.5 * log_variances_;
    for (Index row = 0; row < std::ssize(scores_); ++row) {
        by_scores_[row] *= precision;
        for (Index i = 0; i < kWeights; ++i) {
            total.slopes[i] += by_scores_[row] * slopes_[row][i];
        }
    }
    std::copy_n(total.slopes.begin(), n_weights(), by_weights.begin());
    return total.value + static_cast<double>(scores_.size()) * std::log(precision);
}

double SmoothingKernel::loglik(Values params, Output gradient) {
    if (!is_stable(params)) {
        return -kInfinity;
    }
    std::ranges::fill(gradient, 0.0);
    vectorised([&] { find_scores(params); });
    const Index place = n_weights() + n_linear();
    const double value =
        score(params[place], Noise(params.last(n_shapes_)), gradient, gradient.last(n_shapes_));
    gradient[place] =
        -0.5 * (static_cast<double>(scores_.size()) + dot(scores_, by_scores_)) / params[place];
    const Output by_state = gradient.subspan(n_weights(), n_linear());
    visit_errors(params, [&, row = by_scores_.data()](double precision, Values errors) mutable {
        add_scaled(by_state, *row++ * std::sqrt(precision), errors.subspan(1));
    });
    return value;
}

Vector SmoothingKernel::concentrate(Values weights, double floor_var) {
    require(std::ssize(weights) == n_weights(), "The number of weights is wrong.");
    if (!is_stable(weights)) {
        return {};
    }
    const Index n_free = n_linear();
    Matrix<> gram(n_free, n_free);
    Vector params(weights.begin(), weights.end());
    params.resize(weights.size() + n_free);
    const Output state = Output(params).last(n_free);
    visit_errors(weights, [&](double precision, Values errors) {
        for (Index i = 0; i < n_free; ++i) {
            const double weighted = precision * errors[i + 1];
            const auto row = gram[i];
            state[i] -= weighted * errors[0];
            for (Index j = 0; j <= i; ++j) {
                row[j] += weighted * errors[j + 1];
            }
        }
    });
    cholesky(gram);
    cholesky_solve(gram, state);
    vectorised([&] { find_scores(params); });
    params.push_back(
        std::max(dot(scores_, scores_) / static_cast<double>(scores_.size()), floor_var));
    return params;
}

}  // namespace skrca::smoothing
