#include "switching/kernels/driven.hpp"

#include "base/native/interrupt.hpp"
#include "base/statespace/kernels/form.hpp"

namespace skrca::switching {
namespace {

// The position among the slopes. `from` and `to` differ.
Index slope_at(Index n_regimes, Index input, Index from, Index to) {
    return (input * n_regimes + from) * (n_regimes - 1) + (to < from ? to : to - 1);
}

void poll(const Model& model, Index row) {
    if (row % 64 == 0) {
        poll_interrupt(64 * 10 * model.n_slopes());
    }
}

}  // namespace

void fill_transitions(const Model& model, Values params, MatrixView<> inputs, Matrix<>& varying) {
    const Index size = model.n_regimes();
    if (varying.rows() == 0) {
        varying = Matrix<>(inputs.rows() + 1, size * size, 1.0 / static_cast<double>(size));
    }
    const Values slopes = params.subspan(model.first_slope());
    const MatrixView<> at_zero = model.probabilities(params);
    for (Index t = 0; t < inputs.rows(); ++t) {
        for (Index from = 0; from < size; ++from) {
            const Output shifts = varying[t].subspan(from * size, size);
            for (Index to = 0; to < size; ++to) {
                shifts[to] = 0.0;
                for (Index input = 0; input < inputs.cols() && to != from; ++input) {
                    shifts[to] += slopes[slope_at(size, input, from, to)] * inputs(t, input);
                }
            }
            statespace::shift_odds(at_zero[from], shifts);
        }
        poll(model, t);
    }
}

TransitionSums sum_transitions(const Model& model, MatrixView<> inputs, MatrixView<> varying,
                               MatrixView<> by_varying) {
    const Index size = model.n_regimes();
    TransitionSums sums{Matrix<>(size, size), Matrix<>(size, size), Vector(model.n_slopes()),
                        Vector(model.n_slopes())};
    for (Index t = 0; t < inputs.rows(); ++t) {
        for (Index from = 0; from < size; ++from) {
            const Values shares = varying[t].subspan(from * size, size);
            const Values slopes = by_varying[t].subspan(from * size, size);
            const double total = statespace::add_state_effect(0.0, shares, slopes);
            for (Index to = 0; to < size; ++to) {
                const double observed = shares[to] * slopes[to];
                const double expected = shares[to] * total;
                sums.observed(from, to) += observed;
                sums.expected(from, to) += expected;
                for (Index input = 0; input < inputs.cols() && to != from; ++input) {
                    const Index at = slope_at(size, input, from, to);
                    const double value = inputs(t, input);
                    sums.by_slopes[at] += (observed - expected) * value;
                    sums.information[at] += expected * (1 - shares[to]) * value * value;
                }
            }
        }
        poll(model, t);
    }
    return sums;
}

}  // namespace skrca::switching
