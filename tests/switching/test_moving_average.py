"""Switching moving-average terms, against every path of the regimes and against ARIMA."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from skrca import ARIMAForecaster, MarkovARForecaster, SwitchingARProcess
from skrca.inputs.design import Data
from tests.switching.support import differenced_gradient, likelihood_of

TRANSITION, STATIONARY = np.array([[0.9, 0.1], [0.2, 0.8]]), np.array([2 / 3, 1 / 3])
MA, VARIANCES, COEF = np.array([0.7, -0.5]), np.array([1.0, 2.5]), np.array([0.3, -0.2])
PROCESS = SwitchingARProcess(COEF[:, None], VARIANCES, TRANSITION, ma=MA[:, None])


def enumerated(y):
    """Given a path, the values less their lags' effects are normal, with a banded covariance."""
    size, terms = y.size - 1, []
    for path in map(np.array, itertools.product((0, 1), repeat=size)):
        weights = np.eye(size, size + 1, 1) + MA[path, None] * np.eye(size, size + 1)
        cov = weights * np.append(VARIANCES.mean(), VARIANCES[path]) @ weights.T
        prior = np.log(STATIONARY[path[0]] * TRANSITION[path[:-1], path[1:]].prod())
        terms.append(prior + stats.multivariate_normal(cov=cov).logpdf(y[1:] - COEF[path] * y[:-1]))
    return special.logsumexp(terms)


def test_the_filter_is_exact_for_two_rows_and_close_for_eight():
    series = [PROCESS.simulate(9, random_state=seed) for seed in range(12)]
    assert_allclose([PROCESS.loglik(y[:3]) for y in series], [enumerated(y[:3]) for y in series])
    errors = np.array([PROCESS.loglik(y) - enumerated(y) for y in series])
    print(np.abs(errors).mean(), np.abs(errors).max())
    assert np.abs(errors).max() < 0.1


@pytest.mark.parametrize(
    "settings",
    [
        {"order": 2, "noise": "skew_t", "switching_intercept": True},
        {"order": 0, "n_regimes": 3, "switching_coef": False, "initial": (0.5, 0.5, 0.0)},
        {"order": (2,), "d": 1, "initial": (1.0, 0.0)},
    ],
)
def test_the_kernel_is_the_filter_of_the_process_and_has_its_gradient(settings):
    y = PROCESS.simulate(60, random_state=0)
    y[[20, 40, 41]] = np.nan
    model = MarkovARForecaster(ma_order=2, switching_variance=True, **settings)
    likelihood = likelihood_of(model, y)
    objective, family = likelihood.objective({}), model._family()
    point = np.random.default_rng(0).uniform(0.3, 0.7, len(likelihood.parameters.names))
    process = likelihood.process(likelihood.parameters.to_user(objective.working(point)))
    expected = process.terms(Data.of(y), family.layout).sum()
    assert likelihood.loglik(objective.at(objective.working(point))) == pytest.approx(expected)
    expected = differenced_gradient(objective.value, point)
    assert_allclose(objective.gradient(point), expected, rtol=1e-5, atol=1e-5)


def test_the_moments_are_those_of_a_simulation():
    y = PROCESS.simulate(400_000, random_state=0)
    sample = [np.mean(y[lag:] * y[: y.size - lag]) for lag in range(4)]
    assert_allclose(PROCESS.autocovariance(3), sample, atol=0.03)


def test_one_regime_is_an_exact_moving_average():
    y = 5 + SwitchingARProcess([[]], 1.0, ma=[[0.6, 0.3]]).simulate(200, random_state=0)
    ours, arima = MarkovARForecaster(0, ma_order=2, n_regimes=1).fit(y), ARIMAForecaster((0, 0, 2))
    assert ours.loglik_ == pytest.approx(arima.fit(y).loglik_, abs=1e-5)
    assert_allclose(ours.predict([1, 2, 3]), arima.predict([1, 2, 3]), rtol=1e-4)


@pytest.mark.parametrize("order", [0, 1])
def test_the_parameters_are_recovered(order):
    process = SwitchingARProcess(COEF[:, None][:, :order], 1.0, TRANSITION, ma=MA[::-1, None])
    fitted = MarkovARForecaster(order, ma_order=1).fit(process.simulate(2000, random_state=0))
    names = ["ma.L1[0]", "ma.L1[1]"]
    errors = np.sort(fitted.params_[names]) - np.sort(MA)
    assert np.abs(errors).max() < 3 * fitted.std_errors_[names].max() < 0.5
    assert fitted.regime_probabilities().shape == (2000, 2)
