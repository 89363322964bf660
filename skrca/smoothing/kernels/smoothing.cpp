#include "smoothing/kernels/smoothing.hpp"

#include "native/dual.hpp"
#include "native/interrupt.hpp"
#include "native/linalg.hpp"

namespace skrca::smoothing {
namespace {

// A state whose variances sum to less than this counts as known.
constexpr double kKnown = 1e-13;

// The part of the filter that depends on which rows are missing, and not on the values.
//
// The seasonal effects stay in place, and `slot` is the position in the state of the next row's.
template <class T>
class Gains {
   public:
    Gains(std::span<const T> params, Index size)
        : level_(params[0]),
          trend_(params[0] * params[1]),
          season_((1.0 - params[0]) * params[2]),
          phi_(params[3]),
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

    // Moves some states (size, n) over one row, and gives their errors. The first sees `value` and
    // any others see zero. If the value is missing, the errors are minus the forecasts.
    void update(MatrixView<T> states, double value, std::span<T> errors) {
        const bool observed = !std::isnan(value);
        const auto level = states[0], trend = states[1], season = states[slot_];
        const Index n = states.cols();
        for (Index j = 0; j < n; ++j) {
            trend[j] *= phi_;
            level[j] += trend[j];
            errors[j] = -(level[j] + season[j]);
        }
        errors[0] += observed ? value : 0.0;
        if (is_known()) {
            for (Index j = 0; j < n; ++j) {
                level[j] += level_ * errors[j];
                trend[j] += trend_ * errors[j];
                season[j] += season_ * errors[j];
            }
        } else if (observed) {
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

// Whether the effect of the initial state does not grow: the moving average of the equivalent
// ARIMA has no inverse root above `radius`. Without a season, the bounds ensure that.
bool is_stable(Values params, Index period, double radius) {
    const double alpha = params[0], phi = params[3];
    Vector ma(period + 2, 1.0);
    double damped = 0.0;
    for (Index lag = 1; lag <= period + 1; ++lag) {
        damped = phi * (1 + damped);
        ma[lag] = alpha * (1 + params[1] * damped) + (lag == period ? (1 - alpha) * params[2] : 0);
    }
    ma[period + 1] -= ma[1];
    ma[period] -= 1.0;
    for (Index lag = period + 1; lag > 0; --lag) {
        ma[lag] = (ma[lag] - phi * ma[lag - 1]) / std::pow(radius, static_cast<double>(lag));
    }
    for (Index order = period + 1; order > 0; --order) {  // the test of Schur and Cohn
        const double partial = ma[order], rest = 1 - partial * partial;
        if (!(rest > 0)) {
            return false;
        }
        for (Index i = 1, j = order - 1; i <= j; ++i, --j) {
            const double first = ma[i], second = ma[j];
            ma[i] = (first - partial * second) / rest;
            ma[j] = (second - partial * first) / rest;
        }
    }
    return true;
}

// Sets to zero the entries that are about to become subnormal, which are slow to multiply.
void flush(Output values) {
    for (double& value : values) {
        value = std::abs(value) < 1e-60 ? 0.0 : value;
    }
}

}  // namespace

Filtered filter(Values params, Values state, MatrixView<> cov, Values values) {
    const Index size = std::ssize(state);
    require(std::ssize(params) == kParams && 3 <= size && size <= kMaxPeriod + 2 &&
                cov.has_shape(size, size),
            "The smoothing parameters, the state or its covariance has the wrong size.");
    Gains<double> gains(params, size);
    if (std::ranges::any_of(cov.flat(), [](double entry) { return entry != 0; })) {
        gains.cov = Matrix<>(cov);
    }
    Vector now(state.begin(), state.end());
    Filtered out{Vector(size), Matrix<>(size, size), Vector(values.size()), Vector(values.size())};
    for (Index t = 0; t < std::ssize(values); ++t) {
        double error = 0.0;
        out.means[t] = now[0] + params[3] * now[1] + now[gains.slot()];
        out.variances[t] = gains.predict(!std::isnan(values[t]));
        gains.update({now.data(), size, 1}, values[t], {&error, 1});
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

Profile::Profile(Coordinates coordinates, Values values, Index period, bool has_trend,
                 double floor_var)
    : LegacyLikelihood(std::move(coordinates)),
      values_(values.begin(), values.end()),
      period_(period),
      has_trend_(has_trend),
      floor_var_(floor_var) {
    require(this->coordinates().n_params() == kParams, "Smoothing has four parameters.");
    require(1 <= period && period <= kMaxPeriod, "The seasonal period is out of range.");
}

Vector Profile::initial_state(Values params) const {
    require(std::ssize(params) == kParams, "Smoothing has four parameters.");
    // The errors are linear in the initial state. Column 0 is the filter of the series from a zero
    // state, and each other column is the filter of zeros from one direction of the state.
    const Index size = period_ + 2, n_free = period_ + (has_trend_ ? 1 : 0);
    Matrix<> directions(size, n_free + 1), products(n_free + 1, n_free + 1);
    directions(0, 1) = 1.0;
    directions(1, n_free) = has_trend_ ? 1.0 : 0.0;
    for (Index j = 2; j <= period_; ++j) {
        directions(j, j) = 1.0;
        directions(size - 1, j) = -1.0;
    }
    Matrix<> states = directions;
    Vector errors(n_free + 1);
    Gains<double> gains(params, size);
    for (Index t = 0; t < std::ssize(values_); ++t) {
        const bool observed = !std::isnan(values_[t]);
        const double precision = 1 / gains.predict(observed);
        gains.update(states, values_[t], errors);
        for (Index i = 1; observed && i <= n_free; ++i) {
            const double weighted = precision * errors[i];
            const auto row = products[i];
            for (Index j = 0; j <= i; ++j) {
                row[j] += weighted * errors[j];
            }
        }
        if (t % 32 == 31) {
            flush(states.flat());
            poll_interrupt(32 * size * size);
        }
    }
    Matrix<> gram(n_free, n_free);
    Vector solution(n_free), state(size);
    for (Index i = 0; i < n_free; ++i) {
        solution[i] = -products(i + 1, 0);
        for (Index j = 0; j <= i; ++j) {
            gram(i, j) = gram(j, i) = products(i + 1, j + 1);
        }
    }
    cholesky(gram);
    cholesky_solve(gram, solution);
    for (Index i = 0; i < size; ++i) {
        for (Index j = 0; j < n_free; ++j) {
            state[i] += directions(i, j + 1) * solution[j];
        }
    }
    return state;
}

double Profile::loglik(Values params, Output gradient) {
    const double n_rows = static_cast<double>(values_.size());
    if (period_ > 1 && !is_stable(params, period_, 1 + 0.1 / (n_rows + 1))) {
        return -kInfinity;
    }
    // The initial state is at an optimum, so its own change does not enter the gradient.
    const Vector initial = initial_state(params);
    const auto pass = [&]<class T>(std::span<const T> duals) {
        std::vector<T> state(initial.begin(), initial.end());
        Gains<T> gains(duals, period_ + 2);
        T squares = 0.0, logs = 0.0, error;
        double n_obs = 0.0;
        for (const double value : values_) {
            const bool observed = !std::isnan(value), known = gains.is_known();
            const T variance = gains.predict(observed);
            gains.update({state.data(), period_ + 2, 1}, value, {&error, 1});
            if (observed && known) {
                squares += error * error;
            } else if (observed) {
                squares += error * error / variance;
                logs += log(variance);
            }
            n_obs += observed ? 1 : 0;
        }
        const T noise_var = std::max(squares / n_obs, T(floor_var_));
        return -0.5 * (n_obs * (kLog2Pi + log(noise_var)) + logs + squares / noise_var);
    };
    return differentiate<kParams>(pass, params, gradient);
}

}  // namespace skrca::smoothing
