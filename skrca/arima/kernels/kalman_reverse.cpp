#include <algorithm>
#include <utility>

#include "arima/kernels/kalman.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::arima {
namespace {

// Undoes the covariance's prediction, and adds the derivatives by the coefficients to `by_step`.
void reverse_predict(const WholeStep& step, bool is_conditioned_on, Values head_row,
                     MatrixView<double> by_cov, Output by_moved, Step& by_step) {
    const Index head = step.head;
    double by_corner = 0.0;
    for (Index i = step.size - 1; i >= 0; --i) {
        const Output from = by_cov[i];
        const Output to = by_cov[step.source(i)];
        double on_ar = 0.0;
        double on_head = 0.0;
        double on_shock = 0.0;
        for (Index j = step.size - 1; j >= head; --j) {
            const double entry = to[j + 1] = from[j];
            on_ar += entry * step.ar[j];
            on_head += entry * head_row[j + 1];
            on_shock += entry * step.shock[j];
        }
        for (Index j = 0; j < head; ++j) {
            to[j] = from[j];
            on_head += from[j] * head_row[j];
        }
        if (i >= head) {
            by_step.ar[i - head] += 2 * (on_head + on_ar * head_row[head]);
            by_step.shock[i - head] += is_conditioned_on ? 0.0 : 2 * on_shock;
        }
        by_corner += step.ar[i] * on_ar;
        by_moved[i] = on_ar;
    }
    for (Index i = 0; i < step.size; ++i) {
        by_cov(head, step.source(i)) = by_cov(step.source(i), head) = by_moved[i];
    }
    by_cov(head, head) = by_corner;
}

}  // namespace

void Kalman::reverse(const Model& model, const Gaps& gaps, const Residuals& residuals,
                     Step& by_step) {
    reverse_state_pass(model, gaps, residuals, by_step);
    reverse_covariance_pass(model, gaps, by_step);
}

void Kalman::reverse_state_pass(const Model& model, const Gaps& gaps, const Residuals& residuals,
                                Step& by_step) {
    const Values ar = model.step.ar;
    const Values shock = model.step.shock;
    const Index head = gaps.n_slots();
    const Index n_arma = model.step.size();
    const Index size = head + n_arma;
    const Output heads = heads_[heads_.rows() - 1];
    for (Index j = 0; j < heads_.rows() - 1; ++j) {
        add_scaled(heads, residuals.combination[j], heads_[j]);
    }
    Vector by_state(size + 1);
    const Output by_arma = Output(by_state).subspan(head);
    by_links_.assign(links_.size(), 0.0);
    for (Index t = std::ssize(heads) - 1, at = std::ssize(links_); t >= 0; --t) {
        const double error = residuals.innovations[t];
        const double previous = heads[t];
        double by_error = residuals.by_innovations[t];
        double by_head = 0.0;
        if (steady_[t] != 0) {
            for (Index i = n_arma - 1; i > 0; --i) {
                const double entry = by_arma[i + 1] = by_arma[i];
                by_error += shock[i] * entry;
                by_head += ar[i] * entry;
                by_step.shock[i] += entry * error;
                by_step.ar[i] += entry * previous;
            }
            by_arma[0] = by_head - ar[0] * by_error;
            by_arma[1] = -by_error;
            by_step.ar[0] -= by_error * previous;
            continue;
        }
        at -= size;
        const double inverse = inverse_variances_[t];
        double by_variance = 0.0;
        if (const Index slot = gaps.slot_at(t); slot >= 0) {
            by_error = -std::exchange(by_state[slot], 0.0);
        } else {
            double by_pull = 0.0;
            for (Index i = 0; i < size; ++i) {
                by_pull += links_[at + i] * by_state[i];
                by_links_[at + i] = by_state[i] * error * inverse;
            }
            by_error += by_pull * inverse;
            by_variance = residuals.by_variance(t, inverse) - by_pull * error * inverse * inverse;
        }
        for (Index s = 0; s <= head; ++s) {
            by_links_[at + s] += loading(gaps, t, s) * by_variance;
            by_state[s] -= loading(gaps, t, s) * by_error;
        }
        for (Index i = n_arma - 1; i >= 0; --i) {
            const double entry = by_arma[i + 1] = by_arma[i];
            by_step.ar[i] += entry * previous;
            by_head += ar[i] * entry;
        }
        by_arma[0] = by_head;
    }
}

void Kalman::reverse_covariance_pass(const Model& model, const Gaps& gaps, Step& by_step) {
    const WholeStep step(model.step, gaps.n_slots());
    const Index size = step.size;
    Matrix<> by_cov(size + 1, size + 1);
    Vector by_moved(size);
    for (Index t = std::ssize(steady_) - 1, at = std::ssize(links_) / size; t >= 0; --t) {
        if (steady_[t] != 0) {
            if (steady_[t - 1] == 0) {  // the steady rows ignore the covariance
                std::ranges::fill(by_cov.flat(), 0.0);
            }
            continue;
        }
        --at;
        const Values link = Values(links_).subspan(at * size, size);
        const Output by_link = Output(by_links_).subspan(at * size, size);
        double by_variance = 0.0;
        if (const Index slot = gaps.slot_at(t); slot >= 0) {
            by_variance = std::exchange(by_cov(slot, slot), 0.0);
            for (Index i = 0; i < size; ++i) {
                by_link[i] += 2 * by_cov(slot, i);
                by_cov(slot, i) = by_cov(i, slot) = 0.0;
            }
        } else {
            const double inverse = inverse_variances_[t];
            for (Index i = 0; i < size; ++i) {
                double total = 0.0;
                for (Index j = 0; j < size; ++j) {
                    total += by_cov(i, j) * link[j];
                }
                by_link[i] -= 2 * total * inverse;
                by_variance += link[i] * inverse * total * inverse;
            }
        }
        for (Index s = 0; s <= step.head; ++s) {
            by_link[s] += loading(gaps, t, s) * by_variance;
        }
        for (Index s = 0; s <= step.head; ++s) {
            const double half = 0.5 * loading(gaps, t, s);
            for (Index i = 0; i < size && half != 0; ++i) {
                by_cov(s, i) += half * by_link[i];
                by_cov(i, s) += half * by_link[i];
            }
        }
        reverse_predict(step, t < model.n_conditioning(),
                        Values(head_rows_).subspan(at * (size + 1), size + 1), by_cov, by_moved,
                        by_step);
        poll_interrupt(size * size);
    }
    if (model.exact) {
        model.stationary.reverse_fill(model.step, step.head, by_cov, by_step);
    }
}

}  // namespace skrca::arima
