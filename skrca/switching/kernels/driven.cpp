#include "switching/kernels/driven.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::switching {
namespace {

// The logarithm of `kLeastProbability`.
constexpr double kLeastLogOdds = -50 * std::numbers::ln10;

// The position among the logits. `from` and `to` differ.
Index logit_at(Index n_regimes, Index input, Index from, Index to) {
    return (input * n_regimes + from) * (n_regimes - 1) + (to < from ? to : to - 1);
}

// Rows are taken in blocks that stay in the processor's cache.
constexpr Index kBlock = 256;

template <class Work>
void for_each_block(const Model& model, Index n_rows, const Work& work) {
    for (Index start = 0; start < n_rows; start += kBlock) {
        for (Index from = 0; from < model.n_regimes(); ++from) {
            vectorised([&] { work(from, start, std::min(kBlock, n_rows - start)); });
        }
        poll_interrupt(kBlock * 4 * model.n_inputs * model.n_switches());
    }
}

}  // namespace

void fill_transitions(const Model& model, Values params, MatrixView<> inputs,
                      MatrixView<double> varying) {
    const Index size = model.n_regimes();
    const Values logits = params.subspan(model.first_logit());
    for_each_block(model, inputs.cols(), [&](Index from, Index start, Index count) {
        const auto entry = [&](Index to) {
            return varying[from * size + to].subspan(start, count);
        };
        std::array<double, kBlock> largest{};
        std::array<double, kBlock> totals{};
        largest.fill(-kInfinity);
        for (Index to = 0; to < size; ++to) {
            const Output logs = entry(to);
            std::ranges::fill(logs, 0.0);
            for (Index input = 0; input < inputs.rows() && to != from; ++input) {
                add_scaled(logs, logits[logit_at(size, input, from, to)],
                           inputs[input].subspan(start));
            }
            for (Index t = 0; t < count; ++t) {
                largest[t] = largest[t] > logs[t] ? largest[t] : logs[t];
            }
        }
        for (Index to = 0; to < size; ++to) {
            const Output odds = entry(to);
            for (Index t = 0; t < count; ++t) {
                const double gap = odds[t] - largest[t];
                odds[t] = gap < kLeastLogOdds ? kLeastLogOdds : gap;
            }
#pragma omp simd
            for (Index t = 0; t < count; ++t) {
                totals[t] += odds[t] = vector_exp(odds[t]);
            }
        }
        for (Index to = 0; to < size; ++to) {
            std::ranges::transform(entry(to), totals, entry(to).begin(), std::divides());
        }
    });
}

LogitSums sum_logits(const Model& model, MatrixView<> inputs, MatrixView<> varying,
                     MatrixView<> by_varying) {
    const Index size = model.n_regimes();
    const Index n_logits = model.n_inputs * model.n_switches();
    LogitSums sums{Vector(n_logits), Vector(n_logits)};
    for_each_block(model, inputs.cols(), [&](Index from, Index start, Index count) {
        std::array<double, kBlock> leaving{};  // the probability that the last row was in `from`
        for (Index entry = from * size; entry < (from + 1) * size; ++entry) {
            for (Index t = 0; t < count; ++t) {
                leaving[t] += varying(entry, start + t) * by_varying(entry, start + t);
            }
        }
        for (Index to = 0; to < size; ++to) {
            const Values shares = varying[from * size + to].subspan(start, count);
            const Values by_share = by_varying[from * size + to].subspan(start);
            for (Index input = 0; input < inputs.rows() && to != from; ++input) {
                const Index at = logit_at(size, input, from, to);
                const Values x = inputs[input].subspan(start);
                sums.by_logits[at] += sum_of(
                    count, [&](Index t) { return shares[t] * (by_share[t] - leaving[t]) * x[t]; });
                sums.information[at] += sum_of(count, [&](Index t) {
                    return leaving[t] * shares[t] * (1 - shares[t]) * x[t] * x[t];
                });
            }
        }
    });
    return sums;
}

}  // namespace skrca::switching
