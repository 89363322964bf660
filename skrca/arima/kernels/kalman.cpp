#include "arima/kernels/kalman.hpp"

#include <algorithm>
#include <cmath>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"

namespace skrca::arima {
namespace {

// The state counts as known, and the filter as steady, once its variances sum to less than this.
constexpr double kKnown = 1e-11;

// Advances the covariance in place. `head_row` is a copy of its head's row.
void predict(const WholeStep& step, Values shock, Values head_row, MatrixView<double> cov) {
    for (Index i = 0; i < step.size; ++i) {
        const Values from = cov[step.source(i)];
        const double ar = step.ar[i];
        const double row_shock = shock[i];
        const double moved = head_row[step.source(i)] + ar * head_row[step.head];
        for (Index j = 0; j < step.head; ++j) {
            cov(i, j) = from[j] + ar * head_row[j];
        }
        for (Index j = step.head; j < step.size; ++j) {
            cov(i, j) =
                from[j + 1] + ar * head_row[j + 1] + step.ar[j] * moved + row_shock * shock[j];
        }
    }
}

// Conditions the covariance on a row's value. Returns the sum of the ARMA state's variances.
double update(Values link, double inverse_variance, Index head, MatrixView<double> cov) {
    double unknown = 0.0;
    for (Index i = 0; i < std::ssize(link); ++i) {
        const double gain = link[i] * inverse_variance;
        for (Index j = 0; j < std::ssize(link); ++j) {
            cov(i, j) -= gain * link[j];
        }
        unknown += i >= head ? std::abs(cov(i, i)) : 0.0;
    }
    return unknown;
}

}  // namespace

bool Kalman::covariance_pass(const Model& model, const Gaps& gaps, Index n_rows) {
    const WholeStep step(model.step, gaps.n_slots());
    const Index head = step.head;
    const Index size = step.size;
    Matrix<> cov(size + 1, size + 1);
    if (model.exact) {
        model.stationary.fill(model.step, head, cov);
    }
    for (Index slot = 0; slot < gaps.n_diffuse; ++slot) {
        cov(slot, slot) = kDiffuse;
    }
    steady_.resize(n_rows);
    inverse_variances_.clear();
    inverse_variances_.reserve(n_rows);
    // Reserved memory costs nothing until it is written, and growing would need it twice.
    links_.reserve(checked_size(n_rows, size));
    head_rows_.reserve(checked_size(n_rows, size + 1));
    links_.clear();
    head_rows_.clear();
    bool known = false;
    for (Index t = 0; t < n_rows; ++t) {
        steady_[t] = known && gaps.is_clear(t) ? 1 : 0;
        if (steady_[t] != 0) {
            continue;
        }
        const bool has_noise = t >= model.n_conditioning();
        head_rows_.insert(head_rows_.end(), cov[head].begin(), cov[head].end());
        vectorised([&] {
            predict(step, has_noise ? step.shock : step.head_shock,
                    Values(head_rows_).last(size + 1), cov);
        });

        links_.insert(links_.end(), cov[head].begin(), cov[head].end() - 1);
        const Output link = Output(links_).last(size);
        for (Index s = 0; s < head; ++s) {
            const double weight = gaps.loadings(t, s);
            for (Index i = 0; i < size && weight != 0; ++i) {
                link[i] += weight * cov(s, i);
            }
        }
        double variance = 0.0;
        for (Index s = 0; s <= head; ++s) {
            variance += loading(gaps, t, s) * link[s];
        }
        if (!(0.999 < variance && variance < kInfinity)) {
            return false;
        }
        inverse_variances_.resize(t, 1.0);
        inverse_variances_.push_back(1 / variance);
        if (const Index slot = gaps.slot_at(t); slot >= 0) {
            for (Index i = 0; i < size; ++i) {
                cov(slot, i) = cov(i, slot) = link[i];
            }
            cov(slot, slot) = variance;
            known = false;
        } else {
            const double unknown =
                vectorised([&] { return update(link, inverse_variances_[t], head, cov); });
            known = gaps.is_clear(t) && has_noise && unknown < kKnown;
        }
        poll_interrupt(size * size);
    }
    return true;
}

void Kalman::state_pass(const Model& model, const Gaps& gaps, MatrixView<> columns,
                        MatrixView<double> innovations) {
    const Values ar = model.step.ar;
    const Values shock = model.step.shock;
    const Index head = gaps.n_slots();
    const Index n_arma = model.step.size();
    if (!heads_.has_shape(columns.rows(), columns.cols())) {
        heads_ = Matrix<>(columns.rows(), columns.cols());
    }
    for (Index j = 0; j < columns.rows(); ++j) {
        Vector state(head + n_arma + 1);
        vectorised([&, arma = Output(state).subspan(head), values = columns[j], heads = heads_[j],
                    out = innovations[j]] {
            const double* link = links_.data();
            for (Index t = 0; t < std::ssize(values); ++t) {
                const double previous = heads[t] = arma[0];
                double error = values[t] - ar[0] * previous - arma[1];
                if (steady_[t] != 0) {
                    arma[0] = values[t];
                    for (Index i = 1; i < n_arma; ++i) {
                        arma[i] = ar[i] * previous + arma[i + 1] + shock[i] * error;
                    }
                    out[t] = error;
                    continue;
                }
                for (Index i = 0; i < n_arma; ++i) {
                    arma[i] = ar[i] * previous + arma[i + 1];
                }
                for (Index s = 0; s < head; ++s) {
                    error -= gaps.loadings(t, s) * state[s];
                }
                if (gaps.slot_at(t) >= 0) {
                    state[gaps.slot_at(t)] = -error;
                } else {
                    const double pull = error * inverse_variances_[t];
                    for (Index i = 0; i < head + n_arma; ++i) {
                        state[i] += link[i] * pull;
                    }
                }
                out[t] = error;
                link += head + n_arma;
            }
        });
        poll_interrupt(columns.cols() * (head + n_arma));
    }
}

}  // namespace skrca::arima
