"""Zeros, small counts, new items and far horizons, against the truth of simulated series."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skrca import ARMAProcess, AutoForecaster
from skrca.auto.trend import UncertainTrend
from skrca.base.processes.process import Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.shocks import Draws

SEEDS = pytest.mark.parametrize("seed", range(3))


def dated(values, freq="D"):
    return pd.Series(values, pd.date_range("2015-01-05", periods=len(values), freq=freq), float)


@pytest.mark.parametrize("n_rows", [120, 500])
def test_a_total_of_independent_days_has_its_true_spread(n_rows):
    spreads, widths = [], []
    for y in np.random.default_rng(0).poisson(30, (8, n_rows)):
        forecaster = AutoForecaster().fit(dated(y), fh=range(1, 15))
        spreads.append(forecaster.simulate(14, n_paths=5_000).sum().std())
        widths.append(np.ptp(forecaster.predict_interval([14], coverage=0.99).to_numpy()))
    assert np.mean(spreads) == pytest.approx((14 * 30) ** 0.5, rel=0.25)
    assert np.mean(widths) == pytest.approx(np.ptp(stats.poisson(30).interval(0.99)), rel=0.15)


@SEEDS
def test_closed_days_stay_at_zero_and_small_counts_keep_their_week(seed):
    means = np.array([0.2, 0.2, 0.2, 0.2, 0.5, 2, 0])
    y = dated(np.random.default_rng(seed).poisson(np.tile(means, 56)))
    forecasts = AutoForecaster().fit(y).predict(range(1, 29)).to_numpy().reshape(4, 7).mean(axis=0)
    np.testing.assert_allclose(forecasts[:6], means[:6], atol=0.2, rtol=0.25)
    assert forecasts[6] < 0.05


@SEEDS
@pytest.mark.parametrize(("mean", "n_dead"), [(1, 60), (200, 24)])
def test_a_dead_item_fades(seed, mean, n_dead):
    y = dated(np.r_[np.random.default_rng(seed).poisson(mean, 200), np.zeros(n_dead)])
    assert AutoForecaster().fit(y).predict(range(1, 15)).mean() < 0.1 * mean


def test_intermittent_amounts_are_forecast_at_their_mean():
    rng = np.random.default_rng(0)
    each = (rng.random((10, 400)) < 0.15) * rng.gamma(2, 40, (10, 400))
    forecasts = [AutoForecaster().fit(dated(y)).predict(range(1, 29)).mean() for y in each]
    assert np.mean(forecasts) == pytest.approx(0.15 * 80, rel=0.15)


@pytest.mark.parametrize("values", [[4.0], [4.0, 6.0], [0.0, 0.0], [1e6, 1.1e6], [-3.5, -3.4]])
def test_an_item_of_one_or_two_rows_gets_a_wide_forecast(values):
    old = dated(np.random.default_rng(0).poisson(5, 60))
    new = pd.Series(values, old.index[-len(values) :])
    y = pd.concat({"old": old, "new": new}, names=["item", "day"])
    forecaster = AutoForecaster().fit(y)
    low, median, high = (
        forecaster.predict_quantiles([3], alpha=[0.05, 0.5, 0.95]).loc["new"].iloc[0]
    )
    assert median == pytest.approx(np.mean(values))
    assert high - low > max(abs(median), 1)
    assert (low >= 0) == (min(values) >= 0)
    assert forecaster.leaderboard_.loc["new", "weight"].tolist() == [1.0]


def test_an_item_of_two_rows_does_not_use_x():
    X = pd.concat({"new": pd.DataFrame({"price": [1.0, 2.0, 3.0]})})
    forecaster = AutoForecaster().fit(pd.concat({"new": pd.Series([40.0, 44.0])}), X)
    assert not forecaster.std_errors_.fillna(0).to_numpy().any()
    assert forecaster.predict([1], X=X).item() == pytest.approx(42, rel=0.02)


def test_an_uncertain_trend_is_a_twice_summed_noise():
    process, future = UncertainTrend(ARMAProcess(), 0.3), Data.future(np.empty((6, 0)))
    state, steps = process.start(Data.of(np.zeros(3)), Layout()), np.arange(1, 7)
    sums = np.tri(6) @ np.tri(6, k=-1)
    expected = np.eye(6) + 0.3 * sums @ sums.T
    np.testing.assert_allclose(process.joint_moments(state, future)[1], expected)
    forecast = process.forecast(state, future, steps, Simulation(1, 0))
    np.testing.assert_allclose(forecast.variance(), expected.diagonal())
    paths = process.sample(state, future, Draws(200_000, np.random.default_rng(0)))
    np.testing.assert_allclose(np.cov(paths), expected, rtol=0.02, atol=0.03)
