#include "switching/kernels/expectation.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::switching {
namespace {

// Not a power of two, at which the states' rows would compete for the same cache lines.
constexpr Index kBlock = 496;

void clear(Sums& sums, Wanted wanted) {
    for (const Output values :
         {Output(sums.mass), Output(sums.squares), sums.cross.flat(), sums.by_transition.flat()}) {
        std::ranges::fill(values, 0.0);
    }
    sums.by_shapes = {};
    if (wanted == Wanted::kGram) {
        std::ranges::fill(sums.gram.flat(), 0.0);
    }
}

double mode_of(const Noise& noise) { return -noise.form().shift / noise.form().slope; }

// The sum of `term(t)` over a multiple of 16 rows.
template <class Term>
double sum_rows(Index size, const Term& term) {
    return sum_of(size / 16 * 16, term);
}

// Three of a state's active regressors, for one loop over the rows. If fewer are left, the rest are
// the constant, with a coefficient of zero and the column -1.
struct Triple {
    std::array<Index, 3> columns{-1, -1, -1};
    std::array<const double*, 3> values{};
    std::array<double, 3> coef{};
};

// Calls `visit(triple, is_first)` at least once, and until every active regressor has been in one.
template <class Visit>
void for_triples(const States& states, Index state, const Rows& rows, Index first_row,
                 const Visit& visit) {
    const Index width = states.coef.cols();
    Index column = 0;
    const auto has_more = [&] {
        while (column < width && states.active(state, column) == 0) {
            ++column;
        }
        return column < width;
    };
    for (bool is_first = true; is_first || has_more(); is_first = false) {
        Triple triple;
        triple.values.fill(&rows.regressors(0, first_row));
        for (Index i = 0; i < 3 && has_more(); ++i, ++column) {
            triple.columns[i] = column;
            triple.values[i] = &rows.regressors(column, first_row);
            triple.coef[i] = states.coef(state, column);
        }
        visit(triple, is_first);
    }
}

// Turns leads into relative densities, with no exponential for the first state. Its row starts at
// 1, and holds the largest density of the states that are yet to be done.
void exponentiate_leads(MatrixView<double> densities, Index size) {
    const double least = std::exp(kLeastLogDensity);
    double* earlier = densities[0].data();
    for (Index state = densities.rows() - 1; state > 0; --state) {
        double* row = densities[state].data();
#pragma omp simd
        for (Index t = 0; t < size; ++t) {
            const double lead = row[t];
            const double greater = earlier[t];
            const double lesser =
                std::max(greater * vector_exp(std::max(-std::abs(lead), kLeastLogDensity)), least);
            row[t] = lead > 0 ? greater : lesser;
            earlier[t] = lead > 0 ? lesser : greater;
        }
    }
}

}  // namespace

Sums::Sums(const Model& model, Index n_rows)
    : mass(model.n_states()),
      squares(model.n_states()),
      cross(model.n_states(), model.width()),
      gram(checked_size(model.n_states(), model.width()), model.width()),
      by_transition(model.n_regimes() * model.n_regimes(), model.n_inputs > 0 ? n_rows + 1 : 1),
      first(model.n_states()) {}

Expectation::Expectation(std::shared_ptr<const Rows> rows, const Model& model)
    : rows_(std::move(rows)),
      is_markov_(model.is_markov),
      block_size_(std::clamp<Index>(std::ssize(rows_->target), 16, kBlock)),
      n_blocks_((rows_->size + block_size_ - 1) / block_size_),
      densities_(model.is_markov ? n_blocks_ * model.n_states() : 0, block_size_),
      probabilities_(std::max(densities_.rows(), model.n_states()), block_size_),
      residuals_(model.n_states(), block_size_),
      largest_(block_size_),
      weighted_(block_size_),
      precisions_(model.n_shapes > 0 ? block_size_ : 0),
      heights_(model.n_states()),
      log_weights_(model.n_states()),
      carried_(model.n_states()) {}

Expectation::Span Expectation::span_of(Index block) const {
    const Index start = block * block_size_;
    return {start, std::min(block_size_, std::ssize(rows_->target) - start),
            std::min(block_size_, rows_->size - start)};
}

Values Expectation::row_weights(Span span) const {
    return rows_->weights.empty() ? Values()
                                  : Values(rows_->weights).subspan(span.start, span.size);
}

void Expectation::fill_residuals(const States& states, Span span) {
    poll_interrupt((span.size + 100) * states.coef.rows() * (10 + states.coef.cols()));
    widely_vectorised([&] {
        const Index size = span.size;
        for (Index state = 0; state < residuals_.rows(); ++state) {
            double* row = residuals_[state].data();
            for_triples(states, state, *rows_, span.start, [&](Triple triple, bool is_first) {
                const double* from = is_first ? &rows_->target[span.start] : row;
                const auto& x = triple.values;
                const auto& coef = triple.coef;
#pragma omp simd
                for (Index t = 0; t < size; ++t) {
                    row[t] = from[t] - coef[0] * x[0][t] - coef[1] * x[1][t] - coef[2] * x[2][t];
                }
            });
        }
    });
}

// Fills densities relative to each row's largest, and returns the summed logarithms of those. An
// independent mixture's include the weights.
double Expectation::fill_densities(const States& states, Span span, MatrixView<double> densities) {
    return widely_vectorised([&] {
        const Index size = span.size;
        const double* present = &rows_->regressors(0, span.start);
        double* largest = largest_.data();
        // First each state holds its log density's lead over the largest of those before it.
        for (Index state = 0; state < densities.rows(); ++state) {
            const double log_weight = log_weights_[state];
            const double height = heights_[state];
            const double* residuals = residuals_[state].data();
            double* row = densities[state].data();
            const auto fill = [=](const auto& log_density) {
#pragma omp simd
                for (Index t = 0; t < size; ++t) {
                    const double value = log_weight + (height + log_density(t)) * present[t];
                    const double before = largest[t];
                    const double lead = value == before ? 0.0 : value - before;  // both may be -inf
                    row[t] = state == 0 ? 1.0 : lead;
                    largest[t] = state > 0 && before > value ? before : value;
                }
            };
            if (states.noise.is_normal()) {
                const double decay = 0.5 / states.noise_var[state];
                fill([=](Index t) { return -0.5 * kLog2Pi - decay * residuals[t] * residuals[t]; });
            } else {
                const double inverse_sd = 1 / std::sqrt(states.noise_var[state]);
                const Output logs = densities[state].first(size);
                for (Index t = 0; t < size; ++t) {
                    logs[t] = residuals[t] * inverse_sd;
                }
                states.noise.log_densities(logs, logs);
                fill([=](Index t) { return logs[t]; });
            }
        }
        exponentiate_leads(densities, size);
        if (const Values weights = row_weights(span); !weights.empty()) {
            return dot(weights, largest_);
        }
        return sum_rows(size, [=](Index t) { return largest[t]; });
    });
}

// Turns an independent mixture's densities into probabilities times the rows' weights, and returns
// their log-likelihood.
double Expectation::normalise(Span span, MatrixView<double> densities) {
    const Output totals = Output(weighted_).first(span.size);
    const Values weights = row_weights(span);
    return widely_vectorised([=] {
        for (Index state = 0; state < densities.rows(); ++state) {
            const double* row = densities[state].data();
#pragma omp simd
            for (Index t = 0; t < span.size; ++t) {
                totals[t] = state == 0 ? row[t] : totals[t] + row[t];
            }
        }
        const double loglik =
            weights.empty()
                ? sum_of_logs(totals)
                : sum_rows(span.size, [=](Index t) { return weights[t] * vector_log(totals[t]); });
        for (double& total : totals) {
            total = 1 / total;
        }
        for (Index t = 0; t < std::ssize(weights); ++t) {
            totals[t] *= weights[t];
        }
        for (Index state = 0; state < densities.rows(); ++state) {
            double* row = densities[state].data();
#pragma omp simd
            for (Index t = 0; t < span.size; ++t) {
                row[t] *= totals[t];
            }
        }
        return loglik;
    });
}

// Adds to a state's mass and to the derivatives by the shape. Fills `precisions_` with the weights
// that give normal noise, about the same mode, the slopes that this noise has.
void Expectation::weigh_by_precision(const States& states, Span span, Index state, Values weights,
                                     Sums& sums) {
    const double* residuals = residuals_[state].data();
    const double* present = &rows_->regressors(0, span.start);
    const double inverse_sd = 1 / std::sqrt(states.noise_var[state]);
    const double mode = mode_of(states.noise);
    const Output counts = Output(weighted_).first(span.size);
    const Output slopes = Output(precisions_).first(span.size);
    sums.mass[state] += sum_rows(span.size, [=](Index t) {
        slopes[t] = residuals[t] * inverse_sd;
        return counts[t] = weights[t] * present[t];
    });
    states.noise.loglik(slopes, counts, slopes, sums.by_shapes);
#pragma omp simd
    for (Index t = 0; t < span.size; ++t) {
        const double gap = mode - residuals[t] * inverse_sd;
        const double precision = slopes[t] / gap;
        slopes[t] = gap == 0 ? counts[t] : precision;
    }
}

// Adds to a state's `squares` and `cross`, and returns the weight of the complete rows.
double Expectation::add_gradient_sums(const States& states, Span span, Index state,
                                      const double* weights, Sums& sums) const {
    const double* residuals = residuals_[state].data();
    const double* present = &rows_->regressors(0, span.start);
    const double mode = mode_of(states.noise) * std::sqrt(states.noise_var[state]);
    double weight = 0.0;
    for_triples(states, state, *rows_, span.start, [&](Triple triple, bool is_first) {
        double mass = 0.0, squares = 0.0, by_x = 0.0, by_y = 0.0, by_z = 0.0;
#pragma omp simd reduction(+ : mass, squares, by_x, by_y, by_z)
        for (Index t = 0; t < span.size; ++t) {
            const double error = weights[t] * (residuals[t] - mode);
            mass += weights[t] * present[t];
            squares += error * residuals[t];
            by_x += error * triple.values[0][t];
            by_y += error * triple.values[1][t];
            by_z += error * triple.values[2][t];
        }
        weight = mass;
        sums.squares[state] += is_first ? squares : 0.0;
        const std::array cross{by_x, by_y, by_z};
        for (Index i = 0; i < 3 && triple.columns[i] >= 0; ++i) {
            sums.cross(state, triple.columns[i]) += cross[i];
        }
    });
    return weight;
}

void Expectation::accumulate(const States& states, Span span, MatrixView<> weights, Wanted wanted,
                             Sums& sums) {
    const Index width = states.coef.cols();
    const auto regressor = [&](Index j) { return &rows_->regressors(j, span.start); };
    widely_vectorised([&] {
        const Index size = span.size;
        double* weighted = weighted_.data();
        const auto product = [=](const double* first, const double* second) {
            return sum_rows(size, [=](Index t) { return first[t] * second[t]; });
        };
        for (Index state = 0; state < weights.rows(); ++state) {
            const double* shares = weights[state].data();
            if (!states.noise.is_normal()) {
                weigh_by_precision(states, span, state, weights[state], sums);
                shares = precisions_.data();
            }
            const double mass = add_gradient_sums(states, span, state, shares, sums);
            sums.mass[state] += states.noise.is_normal() ? mass : 0.0;
            // Fills `weighted`, and returns the weighted sum of squares.
            const auto weigh = [=](const double* values) {
                return sum_rows(size, [=](Index t) {
                    const double value = values[t];
                    weighted[t] = shares[t] * value;
                    return weighted[t] * value;
                });
            };
            for (Index i = 0; i < width && wanted == Wanted::kGram; ++i) {
                if (states.active(state, i) == 0) {
                    continue;
                }
                const Output gram = sums.gram[state * width + i];
                gram[i] += i == 0 ? mass : weigh(regressor(i));
                for (Index j = 0; j < i; ++j) {
                    if (states.active(state, j) != 0) {
                        gram[j] += product(weighted, regressor(j));
                    }
                }
            }
        }
    });
    if (wanted == Wanted::kGram && width > 20) {
        poll_interrupt(span.size * width * width);
    }
}

double Expectation::run_chain(const States& states, Wanted wanted, Sums& sums) {
    const Index n_states = residuals_.rows();
    const auto part = [=](Matrix<>& all, Index block) {
        return all.view().block(wanted == Wanted::kLoglik ? 0 : block * n_states, n_states);
    };
    double loglik = 0.0;
    carried_ = states.initial;
    for (Index block = 0; block < n_blocks_; ++block) {
        const Span span = span_of(block);
        fill_residuals(states, span);
        loglik += fill_densities(states, span, part(densities_, block));
        loglik += filter(states.transitions(span.start), part(densities_, block), span.n_rows,
                         carried_, part(probabilities_, block));
    }
    if (wanted == Wanted::kLoglik) {
        return loglik;
    }
    std::ranges::fill(carried_, 1.0);
    for (Index block = n_blocks_ - 1; block >= 0; --block) {
        const Span span = span_of(block);
        if (block < n_blocks_ - 1) {
            fill_residuals(states, span);
        }
        smooth(states.transitions(span.start), part(densities_, block), span.n_rows, carried_,
               part(probabilities_, block), sums.by_transition);
        accumulate(states, span, part(probabilities_, block), wanted, sums);
    }
    for (Index state = 0; state < n_states; ++state) {
        sums.first[state] = probabilities_(state, 0);
    }
    return loglik;
}

double Expectation::run(const States& states, Wanted wanted, Sums& sums) {
    clear(sums, wanted);
    for (Index state = 0; state < residuals_.rows(); ++state) {
        heights_[state] = -0.5 * std::log(states.noise_var[state]);
        log_weights_[state] = is_markov_ ? 0.0 : std::log(states.initial[state]);
    }
    if (is_markov_) {
        return run_chain(states, wanted, sums);
    }
    double loglik = 0.0;
    for (Index block = 0; block < n_blocks_; ++block) {
        const Span span = span_of(block);
        fill_residuals(states, span);
        prefetch(rows_->target, span.start + span.size, span.size);
        for (Index j = 0; j < rows_->regressors.rows(); ++j) {
            prefetch(rows_->regressors[j], span.start + span.size, span.size);
        }
        loglik += fill_densities(states, span, probabilities_);
        loglik += normalise(span, probabilities_);
        if (wanted != Wanted::kLoglik) {
            accumulate(states, span, probabilities_, wanted, sums);
        }
    }
    return loglik;
}

void Expectation::run_labelled(const States& states, std::span<const Index> labels, Sums& sums) {
    clear(sums, Wanted::kGram);
    const MatrixView<double> weights = probabilities_.view().block(0, residuals_.rows());
    // Each state gets a little of every row, so that none is left undefined.
    const double little = 0.1 / static_cast<double>(rows_->size);
    for (Index block = 0; block < n_blocks_; ++block) {
        const Span span = span_of(block);
        fill_residuals(states, span);
        std::ranges::fill(weights.flat(), little);
        for (Index t = 0; t < span.n_rows; ++t) {
            if (const Index state = labels[span.start + t]; state >= 0) {
                weights(state, t) = 1.0;
            }
        }
        for (Index state = 0; state < weights.rows(); ++state) {
            std::ranges::transform(row_weights(span), weights[state], weights[state].begin(),
                                   std::multiplies());
        }
        accumulate(states, span, weights, Wanted::kGram, sums);
    }
}

}  // namespace skrca::switching
