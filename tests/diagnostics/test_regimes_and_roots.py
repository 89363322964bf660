"""The bootstrap tests' statistics against direct fits. `benchmarks.tests` measures their sizes."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.stattools import adfuller

import skrca
from skrca.diagnostics import random_coefficient_test, regime_test, threshold_test, unit_root_test
from skrca.diagnostics.bootstrap import bootstrap_p_value

PLAIN = skrca.RCAProcess([0.5], [[0.0]], 1.0)
CLUSTERED = skrca.GARCHProcess(0.05, [0.2], [0.75], ar=[0.5])


def test_stopping_early_leaves_a_small_p_value_as_it_is():
    samples = np.random.default_rng(0).random(499)
    assert bootstrap_p_value(0.97, float, samples, 499) == (1 + (samples >= 0.97).sum()) / 500
    assert bootstrap_p_value(0.5, float, samples, 499) == 50 / (
        1 + np.flatnonzero(samples >= 0.5)[49]
    )


def test_the_threshold_statistic_is_the_likelihood_ratio_of_the_fits():
    y = skrca.ThresholdARProcess([[0.6, 0.1], [-0.2, 0.0]], 1.0, [0.0], delay=2).simulate(300, 0)
    y[100] = np.nan
    one, two = (skrca.ThresholdARForecaster(2, n_regimes=k).fit(y).loglik_ for k in (1, 2))
    assert threshold_test(y, 2, n_bootstrap=99) == pytest.approx((2 * (two - one), 0.01))


@pytest.mark.parametrize("order", [1, 3])
def test_with_a_fixed_coefficient_the_statistic_is_dickey_and_fullers(order):
    """The errors shrink as the series grows, so the coefficient's variance is estimated as 0."""
    y = [10.0]
    for shock in np.random.default_rng(0).choice([-1, 1], 200):
        y.append(y[-1] + shock * 20 / (10 + abs(y[-1])))
    statistic, p_value, *_ = adfuller(y, order - 1, autolag=None)
    found = unit_root_test(np.array(y), order, n_bootstrap=1999)
    assert found.statistic == pytest.approx(statistic)
    assert found.p_value == pytest.approx(p_value, abs=0.08)


@pytest.mark.parametrize(
    ("test", "draw"),
    [
        (random_coefficient_test, CLUSTERED.simulate),
        (threshold_test, CLUSTERED.simulate),
        (unit_root_test, skrca.RCAProcess([1.0], [[0.05]], 1.0).simulate),
    ],
    ids=["randomness", "threshold", "unit root"],
)
def test_a_true_null_is_seldom_rejected(test, draw):
    """Of 60 tests at 5%, more than 9 reject with a probability below 0.001."""
    assert sum(test(draw(200, seed), n_bootstrap=19).p_value <= 0.05 for seed in range(60)) <= 9


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize(
    "model",
    [
        skrca.MarkovARForecaster(switching_variance=True, n_init=3),
        skrca.ThresholdARForecaster(switching_variance=True, threshold_input="x"),
        skrca.MarkovVARForecaster(n_init=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_regime_test_finds_two_variances_and_not_one(model):
    X = pd.DataFrame({"x": np.sin(np.arange(150) / 12)})
    calm = pd.Series(PLAIN.simulate(150, 0)).mask(X.index == 60)
    y = calm * (1 + 3 * (X["x"] > 0))
    one, two = (model.clone().set_params(n_regimes=k).fit(y, X).loglik_ for k in (1, 2))
    assert regime_test(model, y, X, n_bootstrap=19) == pytest.approx((2 * (two - one), 0.05))
    assert regime_test(model, calm, X, n_bootstrap=19).p_value > 0.05
    assert not model.is_fitted


def test_bad_requests_are_named():
    y = PLAIN.simulate(60, 0)
    with pytest.raises(TypeError, match="has n_regimes"):
        regime_test(skrca.RCAForecaster(), y)
    with pytest.raises(ValueError, match="n_regimes must be an integer of at least 2"):
        regime_test(skrca.GARCHForecaster(), y)
    with pytest.raises(ValueError, match="no noise"):
        unit_root_test(np.arange(50.0))
    with pytest.raises(ValueError, match="too short"):
        threshold_test(y[:5])
    assert threshold_test(np.ones(50)) == (0, 1)
