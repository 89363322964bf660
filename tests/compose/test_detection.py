"""Periods are found where they are, and seldom where they are not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from sktime.datasets import load_airline, load_lynx

from skrca.compose.cycles import calendar_periods
from skrca.compose.detection import find_periods
from skrca.inputs.calendars.clock import row_times
from skrca.inputs.design import Data

WITHOUT_SEASON = {
    "noise": lambda rng, n: rng.normal(size=n),
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "noisy walk": lambda rng, n: rng.normal(0, 0.3, n).cumsum() + rng.normal(size=n),
    "cycle": lambda rng, n: lfilter([1], [1, -1.3, 0.7], rng.normal(size=n)),
    "intermittent": lambda rng, n: (rng.random(n) < 0.2) * rng.integers(1, 15, n) * 1.0,
}


def times_of(n, freq):
    return freq and row_times(pd.date_range("2001", periods=n, freq=freq))


def series(values, times):
    return Data(values, np.empty((values.size, 0)), (), times, times is not None)


@pytest.mark.parametrize(
    ("freq", "expected"),
    [
        ("30min", (48, 336, 17532)),
        ("h", (24, 168, 8766)),
        ("bh", (8, 40, 2087.1)),
        ("D", (7, 30.44, 365.25)),
        ("B", (5, 21.74, 260.9)),
        ("W", (52.18,)),
        ("MS", (12,)),
        ("QE", (4,)),
        ("YS", ()),
    ],
)
def test_candidates_come_from_the_dates(freq, expected):
    assert calendar_periods(times_of(200 if freq == "YS" else 700, freq)) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("kind", WITHOUT_SEASON)
@pytest.mark.parametrize(("n", "freq"), [(38, "MS"), (110, "W"), (800, "D"), (300, None)])
def test_a_season_is_seldom_invented(kind, n, freq):
    rng, times = np.random.default_rng(0), times_of(n, freq)
    draws = (WITHOUT_SEASON[kind](rng, n) for _ in range(100))
    n_found = sum(len(find_periods(series(own, times))) for own in draws)
    assert n_found <= stats.binom.ppf(0.999, 200 if freq == "D" else 100, 0.01)


@pytest.mark.parametrize(
    ("freq", "periods"),
    [
        ("h", (24,)),
        ("h", (24, 168)),
        ("D", (7,)),
        ("D", (365.25,)),
        ("D", (7, 365.25)),
        ("h", (15,)),
        ("W", (13,)),
        ("D", (7, 17)),
        (None, (17,)),
        (None, (120,)),
        (None, (24, 168)),
    ],
)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_just_the_true_periods_are_found(freq, periods, gaps):
    rng = np.random.default_rng(0)
    values = lfilter([1], [1, -0.5], rng.normal(size=1500)) + 0.01 * np.arange(1500)
    values += sum(3 * np.sin(2 * np.pi * np.arange(1500) / own) for own in periods)
    values[rng.random(1500) < gaps] = np.nan
    assert find_periods(series(values, times_of(1500, freq))) == periods


def test_real_series_without_dates():
    assert find_periods(Data.of(load_airline().to_numpy())) == (12,)
    assert find_periods(Data.of(np.log(load_lynx().to_numpy()))) == ()  # an irregular cycle


@pytest.mark.parametrize("freq", ["QS", None])
def test_exact_patterns(freq):
    times, steps = times_of(40, freq), np.arange(40.0)
    for pattern in ([1.0, 5, 2, 9], [0.0, 0, 0, 7], [1.0, 0, -1, 0]):
        assert find_periods(series(np.resize(pattern, 40), times)) == (4,)
    for values in (0 * steps, steps, steps**2, 1.1**steps, np.full(40, np.nan)):
        assert find_periods(series(values, times)) == ()


def test_given_candidates_are_tested():
    values = np.resize([1.0, 5, 2], 60) + np.random.default_rng(0).normal(size=60)
    assert find_periods(Data.of(values), [50, 7, 3]) == (3,)


@pytest.mark.parametrize(
    ("n", "freq", "period"),
    [(600, "min", 15), (1200, "min", 360), (1500, "D", 360), (400, "D", 30), (96, "MS", 5)],
)
def test_a_peak_that_does_not_follow_the_calendar(n, freq, period):
    peaks = np.arange(n) % period < max(period / 20, 1)
    values = 8 * peaks + np.random.default_rng(0).normal(size=n)
    assert find_periods(series(values, times_of(n, freq)))[-1] == period


def test_a_monthly_day_is_found_and_a_yearly_holiday_is_no_month():
    days, noise = pd.date_range("2001", periods=1100), np.random.default_rng(0).normal(size=1100)
    for effect in (days.is_month_end, days.day == 15):
        assert find_periods(series((5 * effect + noise)[:365], row_times(days[:365]))) == (30.4375,)
    assert 30.4375 not in find_periods(
        series(40 * (days.day_of_year == 9) + noise, row_times(days))
    )
