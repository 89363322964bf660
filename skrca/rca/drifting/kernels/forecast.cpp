#include "rca/drifting/kernels/forecast.hpp"

#include "native/linalg.hpp"
#include "native/vectors.hpp"
#include "parts/statespace/kernels/filter.hpp"

namespace skrca::drifting {
namespace {

void check(const Model& model, const State& state) {
    const Index order = std::ssize(model.coef);
    const Index size = std::ssize(model.carried);
    require(0 < order && order <= kMaxLags && std::ssize(model.coef_var) == order && 0 < size &&
                model.to_lags.has_shape(order, size) && std::ssize(model.needed) == size &&
                std::ssize(model.constants) == order,
            "The model's arrays do not match, or its order is out of range.");
    require(std::ssize(state.values) == size && state.value_cov.has_shape(size, size) &&
                std::ssize(state.seen) == size && std::ssize(state.coef) == order &&
                state.coef_cov.has_shape(order, order) && state.diffuse.has_shape(order, order),
            "The state does not match the model.");
}

// The form of RCA, with room for `set_coefficients`.
statespace::StateSpace make_system(const Model& model) {
    statespace::StateSpace system;
    system.mean.coef = Matrix<>(1, model.to_lags.cols());
    system.mean.intercept = {model.intercept};
    system.mean.exog_coef = Matrix<>(1, 0);
    system.mean.needed = model.needed;
    system.variance.noise_var = {model.noise_var};
    system.variance.loadings = model.to_lags;
    system.variance.offsets = Vector(model.coef.size());
    system.regimes.successors = Matrix<Index>(1, 1);
    system.regimes.transition = Matrix<>(1, 1, 1.0);
    system.regimes.initial = {1.0};
    system.check();
    return system;
}

// Whether a random walk has only been seen through lags too small to say where it is.
bool is_undetermined(const Model& model, const CoefCovariance<double>& cov) {
    for (Index i = 0; i < cov.size() && model.persistence == 1; ++i) {
        if (cov.finite(i, i) > 100 * (1 + model.coef_var[i])) {
            return true;
        }
    }
    return false;
}

// It adds to the system's intercept. `root` is workspace.
void set_coefficients(statespace::StateSpace& system, const Model& model, Values coef,
                      const CoefCovariance<double>& cov, Matrix<>& root) {
    std::ranges::transform(cov.finite.flat(), cov.diffuse.flat(), root.flat().begin(), std::plus());
    if (is_undetermined(model, cov)) {
        coef = model.coef;
        std::ranges::fill(root.flat(), 0.0);
        for (Index i = 0; i < cov.size(); ++i) {
            root(i, i) = 1.0;
        }
    }
    cholesky(root);
    std::ranges::copy(model.carried, system.mean.coef[0].begin());
    std::ranges::fill(system.variance.loadings.flat(), 0.0);
    std::ranges::fill(system.variance.offsets, 0.0);
    for (Index i = 0; i < cov.size(); ++i) {
        system.mean.intercept[0] += coef[i] * model.constants[i];
        add_scaled(system.mean.coef[0], coef[i], model.to_lags[i]);
        for (Index j = 0; j <= i; ++j) {
            add_scaled(system.variance.loadings[j], root(i, j), model.to_lags[i]);
            system.variance.offsets[j] += root(i, j) * model.constants[i];
        }
    }
    poll_interrupt(std::ssize(root.flat()) * (cov.size() + model.to_lags.cols()));
}

}  // namespace

Filtered run_filter(const Model& model, State state, Values values, Values effects,
                    const Flags& usable, bool with_path) {
    check(model, state);
    require(effects.size() == values.size() && usable.size() == values.size(),
            "Each row needs an effect and a flag.");
    const Index order = std::ssize(model.coef);
    const Index n_rows = std::ssize(values);
    CoefCovariance<double> cov(model.coef_var, model.persistence);
    cov.finite = state.coef_cov;
    cov.diffuse = state.diffuse;
    double rank = 0.0;
    for (Index i = 0; i < order; ++i) {
        rank += cov.diffuse(i, i);
    }
    cov.n_diffuse = rank > 0.5 ? static_cast<Index>(std::min(rank + 0.5, 1.0 * kMaxLags)) : 0;

    statespace::StateSpace system = make_system(model);
    statespace::Filter filter(system);
    const MatrixView<> means(state.values.data(), 1, std::ssize(state.values));
    statespace::FilterState recent{{1.0}, Matrix<>(means), state.value_cov, state.seen};
    auto row = statespace::FilterOutput::sized(1, 1);
    const statespace::Inputs no_inputs{};

    Filtered out{{}, Vector(n_rows), Vector(n_rows), Flags(n_rows), {}};
    out.path = Matrix<>(with_path ? n_rows : 0, order * (1 + 2 * order));
    Matrix<> root(order, order);
    Vector lags(order);
    for (Index t = 0; t < n_rows; ++t) {
        cov.advance();
        for (Index i = 0; i < order; ++i) {
            state.coef[i] = model.coef[i] + model.persistence * (state.coef[i] - model.coef[i]);
            lags[i] = model.constants[i] + dot(model.to_lags[i], recent.mean[0]);
        }
        const double intercept = system.mean.intercept[0] = model.intercept + effects[t];
        const double expected =
            intercept + dot(model.carried, recent.mean[0]) + dot(state.coef, lags);
        set_coefficients(system, model, state.coef, cov, root);
        const Index n_held_back = Index{usable[t] == 0};
        filter.run(recent, values.subspan(t, 1), no_inputs, {n_held_back, false}, row);
        out.means[t] = row.means(0, 0);
        out.variances[t] = row.variances(0, 0);
        if (row.informative[0] != 0) {
            out.informative[t] = Flag{cov.observe(lags, model.noise_var)};
            add_scaled(state.coef, values[t] - expected, cov.gain);
        }
        if (with_path) {
            auto place = std::ranges::copy(state.coef, out.path[t].begin()).out;
            place = std::ranges::copy(cov.finite.flat(), place).out;
            std::ranges::copy(cov.diffuse.flat(), place);
        }
    }
    std::ranges::copy(recent.mean[0], state.values.begin());
    out.state = {std::move(state.values), std::move(recent.cov), std::move(recent.seen),
                 std::move(state.coef),   std::move(cov.finite), std::move(cov.diffuse)};
    return out;
}

}  // namespace skrca::drifting
