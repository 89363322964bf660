"""The likelihood pass, its gradient and EM and BFGS, under each kind of constraint."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skrca import GMTDForecaster, MarkovARForecaster, MixtureARForecaster
from skrca.inputs.design import Data
from tests.switching.oracle import THREE, noise, simulate
from tests.switching.support import differenced_gradient, likelihood_of, random_starts, run_from

EVERYTHING = {"switching_intercept": True, "switching_variance": True}
MODELS = {
    "guyton": MarkovARForecaster(switch_prob=0.1),
    "two": MarkovARForecaster(2, **EVERYTHING),
    "three": MarkovARForecaster((1, 3), n_regimes=3, switching_coef=False, **EVERYTHING),
    "hamilton": MarkovARForecaster(2, form="mean", **EVERYTHING),
    "hamilton_gapped": MarkovARForecaster((2,), form="mean", switching_coef=False, **EVERYTHING),
    "gmtd": GMTDForecaster(outliers=True, fit_intercept=True),
    "walk": GMTDForecaster(3, random_walk=True),
    "walk_and_outliers": GMTDForecaster(random_walk=True, outliers=True, fit_intercept=True),
    "five": MarkovARForecaster(n_regimes=5, switching_variance=True),
    "hidden_gmtd": GMTDForecaster(markov=True),
    "mixture": MixtureARForecaster((2, 1, 0)),
    "guyton_t": MarkovARForecaster(switch_prob=0.1, noise="t"),
    "hamilton_t": MarkovARForecaster(form="mean", noise="t", **EVERYTHING),
    "walk_t": GMTDForecaster(random_walk=True, outliers=True, noise="t"),
    "hamilton_skew_t": MarkovARForecaster(form="mean", noise="skew_t", **EVERYTHING),
    "mixture_skew_t": MixtureARForecaster((2, 0), noise="skew_t"),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture(scope="module")
def y():
    values = simulate(THREE, 1200, np.random.default_rng(0))  # several blocks of the pass
    values[[40, 41, 504, 1190]] = np.nan
    return values


@each_model
def test_the_pass_agrees_with_the_general_filter(model, y):
    family, data, likelihood = model._family(), Data.of(y), likelihood_of(model, y)
    for start in random_starts(likelihood, 4):
        params = likelihood.parameters.to_user(start)
        assert_allclose(likelihood.parameters.to_working(params), start, atol=1e-12)
        loglik = likelihood.kernel().loglik(start)[0] + likelihood.log_jacobian
        sources = likelihood.constraints.renumbered(params)
        for numbered in params, {name: params[source] for name, source in sources.items()}:
            process = likelihood.process(numbered)
            _, mixture, rows = process.filter(process.start(data, family.layout), data)
            densities = noise(process, mixture.means, mixture.variances).pdf(y[:, None])
            expected = np.log((mixture.weights * densities)[rows].sum(axis=1)).sum()
            assert loglik == pytest.approx(expected, rel=1e-10)


@each_model
def test_the_gradient_matches_finite_differences(model, y):
    likelihood = likelihood_of(model, y[:150])
    objective = likelihood.objective({})
    for start in random_starts(likelihood, 2):
        point = objective.point(start)
        numeric = differenced_gradient(objective.value, point)
        assert_allclose(objective.gradient(point), numeric, rtol=1e-6, atol=1e-5)


@each_model
def test_the_objective_never_falls(model, y):
    likelihood = likelihood_of(model, y)
    for start in random_starts(likelihood, 4):
        values = [likelihood.kernel().loglik(start)[0]]
        for n_steps in [1] * 25 + list(range(1, 25)):  # EM alone, then EM and BFGS
            found = run_from(likelihood, start, n_steps)
            values.append(found.value)
            start = found.working if len(values) <= 26 else start
        assert (np.diff(values) >= -1e-10).all()  # the start is rounded on its way in
        assert values[-1] > values[0]


def test_an_em_step_is_the_gmtd_papers(y):
    values = y[600:1100]
    likelihood = likelihood_of(GMTDForecaster(center=False), values)
    [start] = random_starts(likelihood, 1)
    before, after = (
        likelihood.process(likelihood.parameters.to_user(working))
        for working in (start, run_from(likelihood, start, 1).working)
    )
    target, lags = values[2:], np.column_stack([values[1:-1], values[:-2]])
    errors = target[:, None] - lags @ before.coef.T
    shares = before.weights * norm.pdf(errors, scale=np.sqrt(before.noise_var))
    shares /= shares.sum(axis=1, keepdims=True)

    assert_allclose(after.weights, shares.mean(axis=0))
    for k, columns in enumerate([[0, 1], [0], [1]]):
        root = np.sqrt(shares[:, k])
        coef, (squares,), *_ = np.linalg.lstsq(lags[:, columns] * root[:, None], target * root)
        assert_allclose(after.coef[k, columns], coef)
        assert after.noise_var[k] == pytest.approx(squares / shares[:, k].sum())


@pytest.mark.filterwarnings("error")
def test_a_failed_start_is_dropped(y):
    likelihood = likelihood_of(MODELS["two"], y)
    [good] = random_starts(likelihood, 1)
    winner = run_from(likelihood, [good * np.nan, good * 1e200, good], 1000)
    assert winner.value == run_from(likelihood, good, 1000).value > -np.inf


@each_model
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_fixed_parameters_reproduce_a_fit_on_any_data(model, y):
    fitted = model.clone().set_params(n_init=4).fit(y[:500])
    known = model.clone().set_params(fixed=fitted.params_.to_dict())
    assert known.fit(y[:500]).loglik_ == pytest.approx(fitted.loglik_, rel=1e-12)
    for other in y[:500], 7 + 3 * y[600:900], y[:6]:
        assert known.fit(other).params_.to_dict() == fitted.params_.to_dict()
        assert known.process_ == fitted.process_
        if not np.isnan(other).any():
            assert known.loglik_ == pytest.approx(fitted.process_.loglik(other), rel=1e-10)


@pytest.mark.parametrize("used", range(3))
def test_components_whose_squared_errors_overflow_add_nothing(y, used):
    values = y[600:800]
    fixed = {}
    for k in range(3):
        fixed |= {f"intercept[{k}]": 1e160 * (k != used), f"coef.L1[{k}]": 0.0}
        fixed |= {f"noise_var[{k}]": 9.0, f"weight[{k}]": 1 / 3}
    expected = (norm.logpdf(values[1:], scale=3) - np.log(3)).sum()
    assert MixtureARForecaster((1, 1, 1), fixed=fixed).fit(values).loglik_ == pytest.approx(
        expected
    )
