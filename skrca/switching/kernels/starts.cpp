#include "switching/kernels/starts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/vectors.hpp"
#include "switching/kernels/floors.hpp"

namespace skrca::switching {
namespace {

// The sum of `term(t)` over the window that is centred on each row.
template <class Term>
Vector local_sums(Index size, Index window, const Term& term) {
    Vector values(size);
    for (Index t = 0; t < size; ++t) {
        values[t] = term(t);
    }
    if (window == 1) {
        return values;
    }
    Vector totals(size + 1);
    std::partial_sum(values.begin(), values.end(), totals.begin() + 1);
    for (Index t = 0; t < size; ++t) {
        const Index first = t - window / 2;
        values[t] = totals[std::min(first + window, size)] - totals[std::max<Index>(first, 0)];
    }
    return values;
}

void normalise(Output shares) {
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& share : shares) {
        share /= total;
    }
}

}  // namespace

Starts::Starts(EmObjective& objective, std::uint64_t seed)
    : objective_(objective),
      model_(objective.model()),
      rows_(objective.rows()),
      random_(seed),
      labels_(rows_.size, -1) {
    require(rows_.size > 0, "There are no rows to fit.");
    Vector point(objective.size(), 1.0);
    std::fill_n(point.begin(), std::count(&model_.fixed[0], &model_.fixed[model_.n_coef], 0), 0.0);
    pooled_ = to_params(point);
    if (model_.has_free_center()) {
        pooled_[0] = 0.0;
    }
    pooled_ = fit_labels(fit_labels(pooled_));
}

Vector Starts::to_params(Values point) const {
    Vector params = objective_.to_params(point);
    if (model_.n_inputs > 0) {
        Matrix<> origin(model_.n_inputs, 1);
        origin(0, 0) = 1.0;
        const Index n_entries = model_.n_regimes() * model_.n_regimes();
        params.resize(params.size() + n_entries);
        fill_transitions(model_, params, origin, {&params[model_.n_params()], n_entries, 1});
    }
    return params;
}

Vector Starts::to_point(Vector params, double margin) const {
    const MatrixView<> matrix = model_.probabilities(Values(params));
    for (Index from = 0, at = model_.first_logit(); from < matrix.rows(); ++from) {
        for (Index to = 0; to < matrix.cols() && model_.n_inputs > 0; ++to) {
            if (to != from) {
                params[at++] = std::log((matrix(from, to) + 1e-14) / (matrix(from, from) + 1e-14));
            }
        }
    }
    return objective_.to_point(params, margin);
}

Vector Starts::fit_labels(Vector params) {
    if (model_.histories.cols() == 1) {
        return objective_.fit_labelled(std::move(params), labels_);
    }
    Indices states = labels_;
    for (Index t = 0; t < rows_.size; ++t) {
        for (Index age = 1; age < model_.histories.cols() && labels_[t] >= 0; ++age) {
            const Index earlier = age <= t && labels_[t - age] >= 0 ? labels_[t - age] : labels_[t];
            states[t] = std::min(states[t] * model_.n_regimes() + earlier, model_.n_states() - 1);
        }
    }
    return objective_.fit_labelled(std::move(params), states);
}

// Sets the probabilities that the labels suggest, none of them zero.
void Starts::set_frequencies(Output params) const {
    const MatrixView<double> counts = model_.probabilities(params);
    std::ranges::fill(counts.flat(), 0.5);
    for (Index t = 1; t < rows_.size; ++t) {
        const Index from = model_.is_markov ? labels_[t - 1] : 0;
        if (from >= 0 && labels_[t] >= 0) {
            ++counts(from, labels_[t]);
        }
    }
    for (Index row = 0; row < counts.rows(); ++row) {
        normalise(counts[row]);
    }
}

// A number for each row, by which the rows are shared out. `turn` counts a feature's earlier uses.
Vector Starts::scores(Feature feature, Index window, Index turn) const {
    const Index size = rows_.size;
    const Values target = rows_.target;
    const Values residuals = rows_.residuals;
    switch (feature) {
        case Feature::kTime:  // stretches of time, or every other row
            return local_sums(size, 1, [&, shift = turn % 1000 * size * 382 / 1000](Index t) {
                return window > 1 ? static_cast<double>((t + shift) % size)
                                  : static_cast<double>(t % 2) + 1e-3 * residuals[t];
            });
        case Feature::kSlope: {
            const Values x =
                rows_.regressors[model_.width() > 1 ? 1 + turn % (model_.width() - 1) : 0];
            Vector slopes = local_sums(size, window, [&](Index t) { return residuals[t] * x[t]; });
            const Vector squares = local_sums(size, window, [&](Index t) { return x[t] * x[t]; });
            for (Index t = 0; t < size; ++t) {
                slopes[t] /= squares[t] + (turn % 2 == 0 ? 1e-9 : 1.0);
            }
            return slopes;
        }
        case Feature::kStillness:
            return local_sums(
                size, window, [&, lag = 1 + turn % std::max<Index>(model_.n_lags, 1)](Index t) {
                    return std::abs(target[t] - target[t >= lag ? t - lag : size - 1]);
                });
        case Feature::kVolatility:
            return local_sums(size, window, [&](Index t) { return std::abs(residuals[t]); });
        default:
            const Values values = feature == Feature::kLevel ? target : residuals;
            return local_sums(size, window, [&](Index t) { return values[t]; });
    }
}

// Gives the lowest scores to the first of `regimes`, and so on, in the given shares.
void Starts::label_by_rank(Values scores, Values shares, std::span<const Index> regimes) {
    Vector ordered = thin(scores);
    const Index count = std::ssize(ordered);
    std::ranges::fill(labels_, regimes[0]);
    double below = 0.0;
    for (Index rank = 1; rank < std::ssize(regimes) && count > 1; ++rank) {
        below += shares[rank - 1];
        const Index at =
            std::min(static_cast<Index>(below * static_cast<double>(count)), count - 2);
        const double threshold = select_rank(ordered, at);
        const Index regime = regimes[rank];
        for (Index t = 0; t < rows_.size; ++t) {
            labels_[t] = scores[t] > threshold ? regime : labels_[t];
        }
    }
}

// Gives each regime a few rows: a stretch of them, if regimes last.
void Starts::label_at_random() {
    std::ranges::fill(labels_, -1);
    for (Index regime = 0; regime < model_.n_regimes(); ++regime) {
        const Index count = model_.n_free(regime) + 2 + random_.below(6);
        const Index first = random_.below(rows_.size);
        for (Index i = 0; i < count; ++i) {
            labels_[model_.is_markov ? (first + i) % rows_.size : random_.below(rows_.size)] =
                regime;
        }
    }
}

Vector Starts::fresh_params() {
    using enum Feature;
    constexpr std::array kCycle{kVolatility, kSlope, kLevel, kChance, kShift,
                                kStillness,  kSlope, kTime,  kShift};
    const auto n_rows = static_cast<double>(rows_.size);
    Vector shares(model_.n_regimes(), 1.0);
    Indices regimes(model_.n_regimes());
    std::iota(regimes.begin(), regimes.end(), 0);
    Vector params = pooled_;
    Feature feature = kVolatility;
    Index window = 1;
    if (n_drawn_ == 0) {
        if (model_.shared_variance) {
            feature = model_.slots(0, 0) < 0 ? kSlope : kLevel;
        }
        window = model_.is_markov ? std::min<Index>(9, 1 + rows_.size / 8) : 1;
    } else {
        feature = kCycle[(n_drawn_ - 1) % std::ssize(kCycle)];
        for (double& share : shares) {  // gamma with shape 1.5, so the shares are Dirichlet
            share = 1e-9 + random_.exponential();
            share += 0.5 * std::pow(random_.normal(), 2);
        }
        normalise(shares);
        random_.shuffle(std::span(regimes));
        if (random_.uniform() < 0.3) {  // a rare regime, which takes the most extreme rows
            const double rare = std::pow(n_rows / 8, random_.uniform()) / n_rows;
            (random_.below(2) == 0 ? shares.front() : shares.back()) = rare;
        } else if (model_.is_markov && random_.uniform() < 0.8) {
            const double longest = std::min(60.0, 2 + n_rows / 6);
            window = 1 + static_cast<Index>(std::pow(longest, random_.uniform()));
        }
        if (model_.has_free_center() && random_.uniform() < 0.5) {
            params[0] = rows_.target[random_.below(rows_.size)];
        }
    }
    normalise(shares);
    if (feature == kChance) {
        label_at_random();
    } else {
        label_by_rank(scores(feature, window, n_drawn_ / std::ssize(kCycle)), shares, regimes);
    }
    ++n_drawn_;
    params = fit_labels(std::move(params));
    set_frequencies(params);
    return params;
}

Vector Starts::fresh() { return to_point(fresh_params()); }

}  // namespace skrca::switching
