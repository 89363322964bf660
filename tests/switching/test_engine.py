"""The likelihood pass, its gradient and the two climbs, under each kind of constraint."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from skrca import GMTDForecaster, MarkovARForecaster, MixtureARForecaster
from skrca.base.design import Data
from skrca.switching.search import Climb, Search
from tests.switching.oracle import THREE, simulate
from tests.switching.support import set_up

EVERYTHING = {"switching_intercept": True, "switching_variance": True}
MODELS = {
    "guyton": MarkovARForecaster(switch_prob=0.1),
    "two": MarkovARForecaster(2, **EVERYTHING),
    "three": MarkovARForecaster((1, 3), n_regimes=3, switching_coef=False, **EVERYTHING),
    "hamilton": MarkovARForecaster(2, form="mean", **EVERYTHING),
    "hamilton_gapped": MarkovARForecaster((2,), form="mean", switching_coef=False, **EVERYTHING),
    "gmtd": GMTDForecaster(outliers=True, fit_intercept=True),
    "walk": GMTDForecaster(3, random_walk=True),
    "hidden_gmtd": GMTDForecaster(markov=True),
    "mixture": MixtureARForecaster((2, 1, 0)),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture(scope="module")
def y():
    values = simulate(THREE, 1200, np.random.default_rng(0))  # several blocks of the pass
    values[[40, 41, 504, 1190]] = np.nan
    return values


@each_model
def test_the_pass_agrees_with_the_general_filter(model, y):
    family, likelihood, design, points = set_up(model, y)
    for point in points:
        found = likelihood.parameters(point)
        process = family._process(likelihood.constraints, found, design)
        component = family.components(type("Fit", (), {"process": process}), Data.of(y))[0]
        output = component.filter(component.start(), y, np.empty((y.size, 0)))
        rows = output.informative
        errors, variances = y[rows, None] - output.means[rows], output.variances[rows]
        densities = np.exp(-0.5 * errors**2 / variances) / np.sqrt(2 * np.pi * variances)
        expected = np.log((output.predicted[rows] * densities).sum(axis=1)).sum()
        assert likelihood.loglik(point) == pytest.approx(expected, rel=1e-10)
        assert_allclose(likelihood.point(found), point, atol=1e-8)


@each_model
def test_the_gradient_matches_finite_differences(model, y):
    _, likelihood, _, points = set_up(model, y[:150], 2)
    for point in points:
        numeric = (
            approx_fprime(point, likelihood.loglik, 1e-6)
            + approx_fprime(point, likelihood.loglik, -1e-6)
        ) / 2
        assert_allclose(likelihood.gradient(point), numeric, rtol=1e-6, atol=1e-5)


@each_model
def test_the_objective_never_falls(model, y):
    _, likelihood, _, points = set_up(model, y)
    for point in points:
        values = [likelihood.loglik(point)]
        for _ in range(25):
            likelihood.em(point, 1)
            values.append(likelihood.loglik(point))
        climb = Climb(likelihood, point)
        climb.begin(0)
        for n_steps in range(1, 25):
            climb.go_on(n_steps, 1e-8)
            values.append(likelihood.loglik(climb.point))
        assert (np.diff(values) >= 0).all()
        assert values[-1] > values[0]


def test_an_em_step_is_the_gmtd_papers(y):
    values = y[600:1100]
    _, likelihood, _, (point,) = set_up(GMTDForecaster(center=False), values, 1)
    table, variances, (weights,) = likelihood.parameters(point)
    target, lags = values[2:], np.column_stack([values[1:-1], values[:-2]])
    errors = target[:, None] - lags @ table[:, 1:].T
    shares = weights * np.exp(-0.5 * errors**2 / variances) / np.sqrt(variances)
    shares /= shares.sum(axis=1, keepdims=True)

    likelihood.em(point, 1)
    table, variances, (weights,) = likelihood.parameters(point)
    assert_allclose(weights, shares.mean(axis=0))
    for k, columns in enumerate([[0, 1], [0], [1]]):
        root = np.sqrt(shares[:, k])
        coef, (squares,), *_ = np.linalg.lstsq(lags[:, columns] * root[:, None], target * root)
        assert_allclose(table[k, 1:][columns], coef)
        assert variances[k] == pytest.approx(squares / shares[:, k].sum())


@pytest.mark.filterwarnings("error")
def test_a_failed_start_is_dropped(y):
    _, likelihood, _, (good,) = set_up(MODELS["two"], y, 1)
    search = Search(None, 1000, 1e-8, 0)
    (alone,) = search._race(likelihood, iter([good.copy()]), 1)
    (winner,) = search._race(likelihood, iter([good * np.nan, good * 1e200, good]), 3)
    assert winner.value == pytest.approx(alone.value, abs=1e-6)
