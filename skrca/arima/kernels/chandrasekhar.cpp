// With F the innovation's variance, G its link and W the change, a row of the recursion is
//
//     partial = W[0] / F,   F -= partial * W[0],
//     G[i], W[i] = G[i] - partial * W[i + 1], W[i + 1] - partial * G[i]
//
// The autoregression enters only the first W. G tends to the MA coefficients, and F to 1.
#include <algorithm>
#include <cmath>

#include "arima/kernels/filters.hpp"
#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

// The filter is steady once no entry of the change is larger. A row changes F by its square.
constexpr double kNegligible = 2e-7;
constexpr Index kRowsPerPoll = 1'024;

void poll_at(Index row, Index work_per_row) {
    if (row % kRowsPerPoll == kRowsPerPoll - 1) {
        poll_interrupt(kRowsPerPoll * work_per_row);
    }
}

// Divides a series by the MA polynomial, forwards in time or, with a direction of -1, backwards.
template <Index Direction>
void divide_by_ma(const Model& model, Output series) {
    std::span<const Index> lags = model.factors.ma_lags;
    if (lags.empty() || series.empty()) {
        return;
    }
    // Each row waits for the one before, so lag 1 is kept out of memory.
    lags = lags.subspan(lags[0] == 1 ? 1 : 0);
    const Values shock = model.step.shock;
    double* const start = Direction > 0 ? &series.front() : &series.back();
    vectorised([=] {
        const double first = shock[1];
        double previous = 0.0;
        Index t = 0;
        // With lag 1 alone, taking rows in pairs halves the chain of dependent operations.
        for (; lags.empty() && t + 1 < std::ssize(series); t += 2) {
            const double now = start[Direction * t];
            const double next = start[Direction * (t + 1)] - first * now;
            start[Direction * t] = now - first * previous;
            start[Direction * (t + 1)] = previous = next + (first * first) * previous;
        }
        for (Index n_reached = 0; t < std::ssize(series); ++t) {
            n_reached += n_reached < std::ssize(lags) && lags[n_reached] == t ? 1 : 0;
            double value = start[Direction * t];
            for (Index i = n_reached - 1; i >= 0; --i) {
                value -= shock[lags[i]] * start[Direction * (t - lags[i])];
            }
            start[Direction * t] = previous = value - first * previous;
        }
    });
    poll_interrupt(std::ssize(series) * (std::ssize(lags) + 1));
}

// The sum of later[t + lag] * earlier[t].
double lagged_dot(Values later, Values earlier, Index lag) {
    return lag < std::ssize(later) ? dot(later.subspan(lag), earlier) : 0.0;
}

}  // namespace

bool Chandrasekhar::covariance_pass(const Model& model, Index n_rows) {
    inverse_variances_.clear();
    if (!model.exact) {
        return true;
    }
    const Index width = model.step.size() - 1;
    const Values row = model.stationary.head_row();
    change_.resize(width + 1);
    for (Index i = 0; i <= width; ++i) {
        change_[i] = row[i + 1] + model.step.ar[i] * row[0];
    }
    links_.resize(std::max(std::ssize(links_), width));
    std::copy_n(row.begin() + 1, width, links_.begin());

    // Storage grows a block of rows at a time, since most series reach the steady state early.
    double variance = row[0];
    Index t = 0;
    for (Index stop = 0; t == stop && t < n_rows;) {
        stop = std::min(stop + std::clamp<Index>(stop, 64, kRowsPerPoll), n_rows);
        inverse_variances_.resize(stop);
        change_.resize(stop + width + 1);
        links_.resize(std::max(std::ssize(links_), checked_size(stop + 1, width)));
        t = vectorised([&, first = t] {
            double current = variance;
            Index at = first;
            for (; at < stop && current > 0.999; ++at) {
                double* const change = change_.data() + at;
                if (std::all_of(change, change + width + 1,
                                [](double x) { return std::abs(x) < kNegligible; })) {
                    break;
                }
                const double inverse = inverse_variances_[at] = 1 / current;
                const double partial = change[0] * inverse;
                current -= partial * change[0];
                const double* const link = links_.data() + at * width;
                double* const next = links_.data() + (at + 1) * width;
#pragma omp simd
                for (Index i = 0; i < width; ++i) {
                    const double old = link[i];
                    next[i] = old - partial * change[i + 1];
                    change[i + 1] -= partial * old;
                }
            }
            variance = current;
            return at;
        });
        poll_interrupt(kRowsPerPoll * width);
    }
    inverse_variances_.resize(t);
    // A steady state with another variance is that of an MA polynomial that is not invertible.
    return variance > 0.999 && (t == n_rows || variance < 1 + 1e-6);
}

void Chandrasekhar::state_pass(const Model& model, MatrixView<> columns,
                               MatrixView<double> innovations) const {
    const Index n_rows = columns.cols();
    const Index width = model.step.size() - 1;
    const Index n_unsteady = std::ssize(inverse_variances_);
    const Index n_conditioning = std::min(model.n_conditioning(), n_rows);
    for (Index j = 0; j < columns.rows(); ++j) {
        std::ranges::copy(columns[j], innovations[j].begin());
        for (const Index lag : model.factors.ar_lags) {
            add_scaled(innovations[j].subspan(std::min(lag, n_rows)), -model.step.ar[lag - 1],
                       columns[j]);
        }
        std::ranges::fill(innovations[j].first(n_conditioning), 0.0);
        poll_interrupt(n_rows * std::ssize(model.factors.ar_lags));
    }
    vectorised([=, this] {
        for (Index t = 0; t < n_unsteady; ++t) {
            const double* const link = links_.data() + t * width;
            const Index count = std::min(width, n_rows - t - 1);
            for (Index j = 0; j < innovations.rows(); ++j) {
                double* const from_row = &innovations(j, t);
                const double pull = from_row[0] * inverse_variances_[t];
#pragma omp simd
                for (Index i = 0; i < count; ++i) {
                    from_row[i + 1] -= link[i] * pull;
                }
            }
            poll_at(t, width * innovations.rows());
        }
    });
    for (Index j = 0; j < columns.rows(); ++j) {
        divide_by_ma<1>(model, innovations[j].subspan(n_unsteady));
    }
}

Vector Chandrasekhar::shifts(const Model& model, Values innovations) const {
    const Index n_rows = std::ssize(innovations);
    const Index width = model.step.size() - 1;
    Vector result(width);
    for (Index t = std::max<Index>(n_rows - width, 0); t < n_rows; ++t) {
        const bool is_steady = t >= std::ssize(inverse_variances_);
        const Values link = is_steady ? Values(model.step.shock).subspan(1, width)
                                      : Values(links_).subspan(t * width, width);
        const Index n_inside = n_rows - t - 1;
        add_scaled(Output(result).first(width - n_inside),
                   innovations[t] * (is_steady ? 1.0 : inverse_variances_[t]),
                   link.subspan(n_inside));
    }
    return result;
}

void Chandrasekhar::reverse(const Model& model, MatrixView<> columns, const Residuals& residuals,
                            Step& by_step) {
    reverse_state_pass(model, columns, residuals, by_step);
    if (!inverse_variances_.empty()) {
        reverse_covariance_pass(model, residuals, by_step);
    }
}

void Chandrasekhar::reverse_state_pass(const Model& model, MatrixView<> columns,
                                       const Residuals& residuals, Step& by_step) {
    const Index n_rows = columns.cols();
    const Index width = model.step.size() - 1;
    const Index n_unsteady = std::ssize(inverse_variances_);
    by_innovations_.resize(n_rows + width);  // the zeros at the end spare the loops a bound
    by_variances_.resize(n_unsteady);
    const Output by_all = Output(by_innovations_).first(n_rows);
    std::ranges::copy(residuals.by_innovations, by_all.begin());
    const Output by_steady = by_all.subspan(n_unsteady);
    divide_by_ma<-1>(model, by_steady);
    for (const Index lag : model.factors.ma_lags) {
        by_step.shock[lag] -= lagged_dot(by_steady, residuals.innovations.subspan(n_unsteady), lag);
    }
    vectorised([=, this] {
        for (Index t = n_unsteady - 1; t >= 0; --t) {
            const double* const link = links_.data() + t * width;
            double* const by_from_row = by_innovations_.data() + t;
            // Four entries of the sum were stored just now, and a vector load would wait for them.
            const Index n_recent = std::min<Index>(width, 4);
            double by_pull = 0.0;
#pragma omp simd reduction(+ : by_pull)
            for (Index i = n_recent; i < width; ++i) {
                by_pull -= link[i] * by_from_row[i + 1];
            }
            for (Index i = n_recent - 1; i >= 0; --i) {
                by_pull -= link[i] * by_from_row[i + 1];
            }
            const double inverse = inverse_variances_[t];
            by_from_row[0] += by_pull * inverse;
            by_variances_[t] = residuals.by_variance(t, inverse) -
                               by_pull * residuals.innovations[t] * inverse * inverse;
            poll_at(t, width);
        }
    });
    std::ranges::fill(by_all.first(std::min(model.n_conditioning(), n_rows)), 0.0);
    for (Index j = 0; j < columns.rows(); ++j) {
        for (const Index lag : model.factors.ar_lags) {
            by_step.ar[lag - 1] -= residuals.combination[j] * lagged_dot(by_all, columns[j], lag);
        }
        poll_interrupt(n_rows * std::ssize(model.factors.ar_lags));
    }
}

void Chandrasekhar::reverse_covariance_pass(const Model& model, const Residuals& residuals,
                                            Step& by_step) {
    const Index width = model.step.size() - 1;
    const Index n_unsteady = std::ssize(inverse_variances_);
    by_change_.assign(n_unsteady + width, 0.0);
    by_link_.assign(width + 1, 0.0);  // after the variance's, so that it ends as the head row's
    by_link_[0] = vectorised([=, this] {
        double* const by_link = by_link_.data() + 1;
        double by_variance = 0.0;
        for (Index t = n_unsteady - 1; t >= 0; --t) {
            const double* const link = links_.data() + t * width;
            const double* const by_later = by_innovations_.data() + t + 1;
            double* const change = change_.data() + t;
            double* const by_change = by_change_.data() + t;
            const double inverse = inverse_variances_[t];
            const double partial = change[0] * inverse;
            const double pull = residuals.innovations[t] * inverse;
            double by_partial = 0.0;
#pragma omp simd reduction(+ : by_partial)
            for (Index i = 0; i < width; ++i) {
                const double earlier = change[i + 1] + partial * link[i];  // undoes the row
                const double by_next_link = by_link[i];
                const double by_next_change = by_change[i + 1];
                change[i + 1] = earlier;
                by_partial -= by_next_link * earlier + by_next_change * link[i];
                by_link[i] = by_next_link - partial * by_next_change - by_later[i] * pull;
                by_change[i + 1] = by_next_change - partial * by_next_link;
            }
            by_partial -= by_variance * change[0];
            by_change[0] = by_partial * inverse - by_variance * partial;
            by_variance += by_variances_[t] - by_partial * partial * inverse;
            poll_at(t, width);
        }
        return by_variance;
    });
    for (Index i = 0; i <= width; ++i) {
        by_step.ar[i] += by_change_[i] * model.stationary.head_row()[0];
        by_link_[0] += by_change_[i] * model.step.ar[i];
        if (i < width) {
            by_link_[i + 1] += by_change_[i];
        }
    }
    model.stationary.reverse_solve(model.step, by_link_, by_step);
}

}  // namespace skrca::arima
