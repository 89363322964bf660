"""The likelihood pass, its gradient and EM and BFGS, under each kind of constraint."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import norm

from skrca import GMTDForecaster, MarkovARForecaster, MixtureARForecaster
from skrca.base.legacy.restarts import maximise
from skrca.inputs.design import Data
from tests.switching.oracle import THREE, noise, simulate
from tests.switching.support import after, params_at, set_up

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
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture(scope="module")
def y():
    values = simulate(THREE, 1200, np.random.default_rng(0))  # several blocks of the pass
    values[[40, 41, 504, 1190]] = np.nan
    return values


@each_model
def test_the_pass_agrees_with_the_general_filter(model, y):
    family, likelihood, points = set_up(model, y)
    stated = family.likelihood(Data.of(y))
    for point in points:
        params = after(likelihood, point, 1)
        estimate = stated.estimate(params)
        component = family.components(estimate, Data.of(y))[0]
        output = component.filter(component.start(), y, np.empty((y.size, 0)))
        rows = output.informative
        errors, variances = y[rows, None] - output.means[rows], output.variances[rows]
        densities = noise(estimate.process, 0, variances).pdf(errors)
        expected = np.log((output.predicted[rows] * densities).sum(axis=1)).sum()
        assert stated.loglik(params) == pytest.approx(expected, rel=1e-10)
        for renumbered in stated.starts(params):
            assert stated.loglik(renumbered) == pytest.approx(expected, rel=1e-10)
        working = likelihood.to_working(params_at(likelihood, point))
        assert_allclose(likelihood.core.coordinates.to_point(working), point, atol=1e-8)


@each_model
def test_the_gradient_matches_finite_differences(model, y):
    _, likelihood, points = set_up(model, y[:150], 2)

    def loglik(point):
        return likelihood.loglik(params_at(likelihood, point))

    for point in points:
        # The centre's coordinate spans its whole range, so it needs a shorter step.
        steps = np.r_[
            1e-7 if likelihood.constraints.has_center else 1e-6, [1e-6] * (point.size - 1)
        ]
        numeric = (approx_fprime(point, loglik, steps) + approx_fprime(point, loglik, -steps)) / 2
        assert_allclose(likelihood.core.evaluate(point)[1], numeric, rtol=1e-6, atol=1e-5)


@each_model
def test_the_objective_never_falls(model, y):
    _, likelihood, points = set_up(model, y)
    for point in points:
        values = [likelihood.core.evaluate(point)[0]]
        for n_steps in [1] * 25 + list(range(1, 25)):  # EM alone, then EM and BFGS
            found = likelihood.core.take_steps(point, n_steps)
            values.append(likelihood.core.evaluate(found)[0])
            point = found if len(values) <= 26 else point
        assert (np.diff(values) >= 0).all()
        assert values[-1] > values[0]


def test_an_em_step_is_the_gmtd_papers(y):
    values = y[600:1100]
    _, likelihood, (point,) = set_up(GMTDForecaster(center=False), values, 1)
    params = params_at(likelihood, point)
    table, variances, weights = likelihood.table(params), params[-6:-3], params[-3:]
    target, lags = values[2:], np.column_stack([values[1:-1], values[:-2]])
    errors = target[:, None] - lags @ table[:, 1:].T
    shares = weights * np.exp(-0.5 * errors**2 / variances) / np.sqrt(variances)
    shares /= shares.sum(axis=1, keepdims=True)

    params = after(likelihood, point, 1)
    table, variances, weights = likelihood.table(params), params[-6:-3], params[-3:]
    assert_allclose(weights, shares.mean(axis=0))
    for k, columns in enumerate([[0, 1], [0], [1]]):
        root = np.sqrt(shares[:, k])
        coef, (squares,), *_ = np.linalg.lstsq(lags[:, columns] * root[:, None], target * root)
        assert_allclose(table[k, 1:][columns], coef)
        assert variances[k] == pytest.approx(squares / shares[:, k].sum())


@pytest.mark.filterwarnings("error")
def test_a_failed_start_is_dropped(y):
    _, likelihood, (good,) = set_up(MODELS["two"], y, 1)
    alone = maximise(likelihood.core, [good], 1000, 1e-8)
    winner = maximise(likelihood.core, [good * np.nan, good * 1e200, good], 1000, 1e-8)
    assert winner.loglik == pytest.approx(alone.loglik, abs=1e-6)
    for warm in good * np.nan, good * 1e200:
        _, loglik, *_ = likelihood.core.search(1, (1000, 1e-8), 0, warm)
        assert loglik == pytest.approx(alone.loglik, abs=1e-6)


@each_model
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_the_stated_likelihood_reproduces_a_fit_on_any_data(model, y):
    fitted = model.clone().set_params(n_init=4).fit(y[:500])
    params, family = fitted.params_.to_numpy(), model._family()
    stated = family.likelihood(Data.of(y[:500]))
    assert stated.parameters.names == fitted.params_.index.tolist()
    assert stated.parameters.n_free() == fitted.n_params_
    assert stated.loglik(params) == pytest.approx(fitted.loglik_, rel=1e-12)
    for other in y[:500], 7 + 3 * y[600:900], y[:6]:
        estimate = family.likelihood(Data.of(other)).estimate(params)
        assert estimate.params == fitted.params_.to_dict()
        for name in "coef", "intercept", "noise_var":
            assert_allclose(getattr(estimate.process, name), getattr(fitted.process_, name))
        if not np.isnan(other).any():
            assert estimate.loglik == pytest.approx(fitted.process_.loglik(other), rel=1e-10)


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
