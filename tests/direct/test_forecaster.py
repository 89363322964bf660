"""The direct forecaster, on processes whose best forecasts are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.regression.linear_model import yule_walker

from skrca import AutoForecaster, DirectForecaster, _core
from skrca.direct.estimation import _autoregression

HOURS = np.arange(4_000)
SHAPE = 10 * np.sin(2 * np.pi * HOURS / 24) + 4 * (HOURS % 24 == 18)
SEEDS = pytest.mark.parametrize("seed", range(3))


def noise(seed, n=HOURS.size):
    return np.random.default_rng(seed).normal(size=n)


def test_smoothing_by_position_is_that_of_pandas_after_the_plain_mean():
    values, rate = noise(0, 60), 0.25
    table = np.zeros((3, 2))
    found = _core.smooth_by_position(table, values[:, None], np.arange(60), np.array([rate]))
    for position in range(3):
        own = values[position::3]
        started = pd.Series(np.r_[own[:4].mean(), own[4:]]).ewm(alpha=rate, adjust=False).mean()
        assert_allclose(found[3 + position :: 3, 0][3:], started)


@SEEDS
def test_a_season_and_an_autoregression_are_forecast_nearly_as_well_as_possible(seed):
    errors = lfilter([1], [1, -0.8], noise(seed))
    y = pd.Series(50 + SHAPE + errors)
    fitted = DirectForecaster().fit(y[:3_000])
    forecasts = fitted.predict_one_step(y[3_000:])
    assert np.std(y[3_000:] - forecasts.mean().iloc[:, 0]) < 1.06 * noise(seed)[3_000:].std()
    inside = np.abs(forecasts.cdf(y[3_000:]).to_numpy() - 0.5) < 0.4
    assert inside.mean() == pytest.approx(0.8, abs=0.05)
    steps = np.array([1, 3, 12, 48])
    sds = np.sqrt((1 - 0.64**steps) / 0.36)
    assert_allclose(np.sqrt(fitted.predict_var(steps).iloc[:, 0]), sds, rtol=0.25)


@SEEDS
def test_the_spread_follows_the_hour(seed):
    sds = np.where(HOURS % 24 < 12, 0.5, 2.0)
    fitted = DirectForecaster(seasons=24).fit((SHAPE + sds * noise(seed))[:3_984])
    found = np.sqrt(fitted.predict_var(range(1, 25)).to_numpy()[:, 0])
    assert_allclose([found[:12].mean(), found[12:].mean()], [0.5, 2.0], rtol=0.3)


def test_skewed_errors_give_skewed_quantiles():
    y, levels = np.random.default_rng(0).exponential(size=4_000), [0.1, 0.5, 0.9]
    found = DirectForecaster().fit(y).predict_quantiles([5], alpha=levels).to_numpy()[0]
    assert_allclose(found, stats.expon.ppf(levels), atol=0.25)


def test_an_input_has_its_effect_and_its_own_component():
    X = pd.DataFrame({"load": lfilter([1], [1, -0.9], noise(1)), "idle": noise(2)})
    y = pd.Series(SHAPE) + 3 * X["load"] + 0.3 * noise(3)
    fitted, steps = DirectForecaster(seasons=24).fit(y[:3_900], X), range(1, 25)
    assert_allclose(fitted.predict(steps, X), (SHAPE + 3 * X["load"])[3_900:3_924], atol=1.0)
    moved = fitted.predict_components(steps, X + 1) - fitted.predict_components(steps, X)
    assert_allclose(moved["load"], 3, atol=0.3)
    assert_allclose(moved["idle"], 0, atol=0.1)


def test_prices_with_spikes_get_the_asinh_scale():
    y = 30 + np.sinh(lfilter([0.5], [1, -0.95], noise(0)) + SHAPE / 10)
    assert DirectForecaster().fit(y).summary().facts["Scale"] == "asinh"


def test_paths_have_each_steps_distribution_and_the_correlations_of_the_errors():
    y = lfilter([1], [1, -0.8], noise(0))
    fitted = DirectForecaster().fit(y)
    paths = fitted.simulate(6, 20_000).to_numpy()
    quantiles = fitted.predict_quantiles(range(1, 7), alpha=[0.1]).to_numpy()
    assert_allclose((paths < quantiles).mean(axis=1), 0.1, atol=0.01)
    assert np.corrcoef(paths)[0, 1] == pytest.approx(0.8 / np.hypot(1, 0.8), abs=0.04)


def test_intervals_go_on_widening_beyond_the_last_regression():
    fitted = DirectForecaster().fit(noise(0, 600).cumsum())
    near, far = np.sqrt(fitted.predict_var([100, 400]).iloc[:, 0])
    assert 1.2 < far / near < 2.001


@pytest.mark.parametrize("freq", ["10s", None])
def test_the_search_finds_a_long_pulse_and_pools_the_direct_model(freq):
    pulse = np.interp(HOURS % 360, [0, 170, 200, 230, 260, 360], [0, 0, 40, 40, 0, 0])
    y = pd.Series(45 + pulse + lfilter([0.3], [1, -0.9], noise(0)))
    y.index = pd.date_range("2024-03-01", periods=y.size, freq=freq) if freq else y.index
    fitted = AutoForecaster().fit(y[:3_640], fh=range(1, 361))
    assert fitted.leaderboard_.groupby("family")["weight"].sum()["direct"] > 0.2
    assert_allclose(fitted.predict(), 45 + pulse[3_640:], atol=3)


def test_the_autoregression_of_the_paths_is_that_of_yule_and_walker():
    values = 50 + np.random.default_rng(0).normal(size=80).cumsum()
    expected = yule_walker(values, 8, method="mle")[0]
    np.testing.assert_allclose(_autoregression(values), expected, atol=1e-6)
