"""Spans beyond the 292 years of a Timedelta, and durations across a change of the clocks."""

import numpy as np
import pandas as pd
import pytest

from skrca import RCAForecaster


def noise(index):
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index)


@pytest.mark.parametrize("freq", ["YS", "QE", "MS", "W", "10D", "240h"])
@pytest.mark.parametrize(
    ("start", "unit", "zone"), [("1700", "ns", None), ("1700", "ns", "UTC"), ("1500", "s", None)]
)
def test_three_centuries_take_gaps_and_revisions(freq, start, unit, zone):
    times = pd.date_range(start, "2009", freq=freq, unit=unit, tz=zone)
    y = noise(times[:-2])
    changed = y.copy()
    changed.iloc[[5, 100]] = 3.0, np.nan
    expected = RCAForecaster().fit(changed.to_numpy()).predict([1, 2]).ravel()
    gapped = RCAForecaster().fit(changed.dropna())
    revised = RCAForecaster().fit(y).update(changed.iloc[[5, 100]])
    for fitted in (gapped, revised):
        assert fitted.n_obs_ == len(y) - 3
        assert fitted.predict([1, 2]).index.equals(times[-2:])
        assert fitted.predict(times[-2:]).to_numpy() == pytest.approx(expected, abs=1e-4)


def test_a_forecast_three_centuries_ahead():
    times = pd.date_range("1700", "2100", freq="YS")
    fitted = RCAForecaster().fit(noise(times[:50]))
    assert fitted.predict(times[-1:]).iloc[0] == fitted.predict([351]).iloc[0]


@pytest.mark.parametrize("end", ["2021-03-26", "2021-10-29", "2021-11-01", "2021-03-26 02:30"])
@pytest.mark.parametrize(("freq", "days"), [("D", [-3, 0, 1, 2, 3]), ("7D", [-7, 7, 14])])
@pytest.mark.parametrize("declared", [True, False])
def test_whole_days_keep_the_time_of_day(end, freq, days, declared):
    times = pd.date_range(end=end, periods=20, freq=freq, tz="Europe/Berlin")
    fitted = RCAForecaster().fit(noise(times if declared else pd.DatetimeIndex(times, freq=None)))
    expected = fitted.predict([day // times.freq.n for day in days])
    found = fitted.predict(pd.to_timedelta(days, unit="D"))
    pd.testing.assert_series_equal(found, expected, check_freq=False)


def test_whole_days_on_trading_days():
    days = pd.bdate_range(end="2021-10-29", periods=60, tz="Europe/Berlin").delete(20)
    fitted = RCAForecaster().fit(noise(days))
    assert fitted.predict(pd.to_timedelta([3, 4], unit="D")).equals(fitted.predict([1, 2]))


def test_a_day_of_hourly_steps_is_24_hours():
    hours = pd.date_range(end="2021-10-30 12:00", periods=60, freq="h", tz="Europe/Berlin")
    fitted = RCAForecaster().fit(noise(hours))
    assert fitted.predict(pd.to_timedelta([1], unit="D")).equals(fitted.predict([24]))
