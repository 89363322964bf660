#include "switching/kernels/model.hpp"

#include <algorithm>

#include "parts/statespace/kernels/form.hpp"
#include "switching/kernels/driven.hpp"

namespace skrca::switching {

Index Model::n_free(Index regime) const {
    return std::ranges::count_if(slots[regime], [&](Index slot) {
        return slot >= 0 && fixed[slot] == 0 && (unit_sum.empty() || slot != unit_sum[0]);
    });
}

void Model::check() const {
    checked_size(n_coef, n_coef);
    checked_size(checked_size(n_regimes(), n_regimes()), n_inputs);
    const auto is_slot = [&](Index slot) { return -1 <= slot && slot < n_coef; };
    bool valid = n_regimes() > 0 && 0 <= n_lags && n_lags < width() && histories.cols() > 0 &&
                 0 <= n_shapes && n_shapes <= 2 && std::ssize(fixed) == n_params() &&
                 n_states() > 0 && are_histories(n_states(), n_regimes()) &&
                 (is_markov || (n_states() == n_regimes() && histories.cols() == 1)) &&
                 (initial.empty() || (is_markov && std::ssize(initial) == n_regimes())) &&
                 (n_inputs == 0 || (is_markov && n_regimes() > 1)) &&
                 terms.has_shape(std::ssize(signs), 4) && (n_coef > 0 || !has_center) &&
                 all_below(histories.flat(), n_regimes()) && all_below(unit_sum, n_coef) &&
                 std::ranges::all_of(slots.flat(), is_slot);
    for (Index term = 0; valid && term < terms.rows(); ++term) {
        valid = all_below(terms[term].first(1), n_states()) &&
                all_below(terms[term].subspan(1, 1), width()) &&
                std::ranges::all_of(terms[term].last(2), is_slot);
    }
    require(valid, "The switching model's arrays do not match.");
}

void Model::restore_sum(Output values, double total) const {
    for (Index i = std::ssize(unit_sum) - 1; i > 0; --i) {
        total -= values[unit_sum[i]];
    }
    if (!unit_sum.empty()) {
        values[unit_sum[0]] = total;
    }
}

States::States(const Model& model, Index n_rows)
    : coef(model.n_states(), model.width()),
      active(model.n_states(), model.width()),
      noise_var(model.n_states()),
      initial(model.n_states()),
      varying(model.n_inputs > 0 ? model.n_regimes() * model.n_regimes() : 0, n_rows + 1,
              1.0 / static_cast<double>(model.n_regimes())),
      probabilities(model.n_probability_rows(), model.n_regimes()),
      stationary(model.n_regimes()),
      reduced(model.n_regimes(), model.n_regimes()) {
    for (Index term = 0; term < model.terms.rows(); ++term) {
        active(model.terms(term, 0), model.terms(term, 1)) = 1;
    }
}

void States::set(const Model& model, Values params, MatrixView<> inputs) {
    model.expand_coef(params, coef);
    noise = Noise(params.subspan(model.first_shape(), model.n_shapes));
    const bool is_driven = inputs.rows() > 0;
    if (is_driven) {
        fill_transitions(model, params, inputs, varying);
    }
    for (Index i = 0; i < std::ssize(probabilities.flat()); ++i) {
        const double given = is_driven ? varying(i, 0) : params[model.first_probability() + i];
        probabilities.flat()[i] = std::max(given, statespace::kLeastProbability);
    }
    if (model.is_markov) {
        reduced = probabilities;
        reduce_states(reduced, stationary);
    } else {
        std::ranges::copy(probabilities[0], stationary.begin());
    }
    for (Index state = 0; state < model.n_states(); ++state) {
        const auto history = model.histories[state];
        const Index at = model.variance_at(history[0]);
        noise_var[state] =
            params[at] * (model.holds_scales ? model.variance_ratio(params, at) : 1.0);
        initial[state] = (model.initial.empty() ? stationary : model.initial)[history.back()];
        for (Index age = 1; age < std::ssize(history); ++age) {
            initial[state] *= probabilities(history[age], history[age - 1]);
        }
    }
}

Transitions States::transitions(Index first_row) const {
    const Index size = probabilities.cols();
    const MatrixView<> constant(probabilities.flat().data(), size * size, 1);
    return {size, varying.rows() > 0 ? varying.view() : constant, first_row + 1};
}

}  // namespace skrca::switching
