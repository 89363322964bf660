"""Seasons are recovered from series whose true seasons are known, and follow the calendar."""

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from skrca import ARIMAForecaster, TransformedForecaster
from skrca.compose.drift import Drift
from skrca.compose.seasons import fit_seasons
from skrca.inputs.design import Data

WEEK = np.array([3.0, -1.0, 0.0, 2.0, -4.0, 5.0, -5.0])


def noise(n, sd=0.1):
    return np.random.default_rng(0).normal(0, sd, n)


def largest_error(truth, n_train, seasons):
    """Fit the start of a series with noise added, and forecast the rest by its labels."""
    y = truth.iloc[:n_train] + noise(n_train)
    model = TransformedForecaster(ARIMAForecaster((0, 0, 0)), seasons=seasons).fit(y)
    later = truth.iloc[n_train:]
    fh = later.index if isinstance(later.index, pd.DatetimeIndex) else range(1, len(later) + 1)
    return np.abs(model.predict(fh).to_numpy() - later.to_numpy()).max()


@pytest.mark.parametrize("periods", [(2,), (7.3,), (120,), (5, 12), (24, 168), (7, 30.44)])
def test_long_fractional_and_several_seasons(periods):
    angles = [2 * np.pi * np.arange(1600) / own for own in periods]
    truth = pd.Series(10 + sum(3 * np.cos(own + 1) + np.sin(2 * own) for own in angles))
    assert largest_error(truth, 1200, periods) < 0.1


def test_a_trend_is_not_taken_for_a_season():
    values = 0.5 * np.arange(28) + np.tile(WEEK, 4)
    adjusted = fit_seasons(Data.of(values), [7]).remove(Data.of(values))
    np.testing.assert_allclose(adjusted.values, 0.5 * np.arange(28), atol=0.02)


def test_a_season_that_is_not_there_is_shrunk_away():
    data = Data.of(noise(600, sd=1))
    effects = data.values - fit_seasons(data, [100]).remove(data).values
    assert effects.var() < 0.1 / 6  # a tenth of what the means of six cycles have


def test_gaps_do_not_count_towards_the_cycles_that_are_needed():
    values = noise(300)
    values[20:280] = np.nan
    with pytest.raises(ValueError, match="40 points were supplied and at least 150"):
        fit_seasons(Data.of(values), [100])


def test_gaps_and_an_outlier_leave_the_season_alone():
    values = np.tile(WEEK, 20) + noise(140)
    values[::5], values[30:45], values[71] = np.nan, np.nan, 1e4
    np.testing.assert_allclose(fit_seasons(Data.of(values), [7]).parts[0].table, WEEK, atol=0.1)


@pytest.mark.parametrize("period", [5, 7])
def test_holidays_do_not_shift_the_week(period):
    days = pd.bdate_range("2021-01-04", "2022-03-01")
    days = days.difference(USFederalHolidayCalendar().holidays("2021", "2021-12-30"))
    assert largest_error(pd.Series(WEEK[days.dayofweek], days), len(days) - 30, [period]) < 0.1


@pytest.mark.parametrize("period", [365, 365.25])
def test_leap_years_do_not_shift_the_year(period):
    days = pd.date_range("2009", "2020-12-31")
    truth = pd.Series(10.0 * ((days.month == 12) & (days.day == 25)), days)
    truth += 10 * (days.month == 7)
    assert largest_error(truth, len(days) - 366, [period]) < 0.5


def test_weekly_rows_follow_the_year():
    weeks = pd.date_range("1990", periods=1600, freq="W")
    truth = pd.Series(5 * np.cos(2 * np.pi * weeks.dayofyear / 365.25), weeks)
    assert largest_error(truth, 1500, [52]) < 0.1


@pytest.mark.parametrize("start", ["2021-02-01", "2021-02-20", "2021-10-01", "2021-10-15"])
def test_a_change_of_the_clocks_does_not_shift_the_day(start):
    """The change falls in the forecast from the first start of each pair, or else in the fit."""
    hours = pd.date_range(start, periods=1200, freq="h", tz="America/New_York")
    truth = pd.Series(10.0 * (hours.hour == 8) + 3.0 * (hours.dayofweek == 6), hours)
    assert largest_error(truth, 800, [24, 168]) < 0.3


def test_opening_hours_make_a_day_and_a_week():
    hours = pd.date_range("2021-01-04 09:00", periods=600, freq="bh")
    truth = pd.Series(WEEK[hours.dayofweek] + 4.0 * (hours.hour == 12), hours)
    assert largest_error(truth, 500, [8, 40]) < 0.15


def test_a_changing_shape_is_followed():
    share = np.linspace(0, 1, 707)
    truth = pd.Series((1 - share) * np.resize(WEEK, 707) + share * np.resize(WEEK[::-1], 707))
    assert largest_error(truth, 700, [7]) < 0.4  # the mean shape is out by 4


def test_drift_matches_its_recursion_written_as_a_loop():
    values, bins = noise(60, sd=1), np.arange(60) % 4
    values[[9, 20, 21]] = np.nan
    drift = Drift(n_bins=4, window=4, rate=0.3, share=0.8, centre=0.1, limit=1.0)
    smoothed, seen, expected = np.zeros(4), [], []
    for value, at in zip(values, bins, strict=True):
        expected.append(0.8 * (smoothed[at] - smoothed.mean()))
        if not np.isnan(value):
            seen.append(value)
            if len(seen) >= 4:
                departure = np.clip(value - np.mean(seen[-4:]) - 0.1, -1, 1)
                smoothed[at] += 0.3 * (departure - smoothed[at])
    state, got = drift.start(), []
    for rows in np.split(np.arange(60), [2, 20, 22, 23]):
        effects, state = drift.run(state, values[rows], bins[rows])
        got.extend(effects)
    np.testing.assert_allclose(got, expected, atol=1e-12)


def test_a_seasonal_input_is_told_from_the_season():
    rng = np.random.default_rng(1)  # apart from the noise
    X = pd.DataFrame({"heat": np.resize(WEEK[::-1], 214) + rng.normal(size=214)})
    truth = np.resize(WEEK, 214) + 2 * X["heat"]
    model = TransformedForecaster(ARIMAForecaster((0, 0, 0)), seasons=[7])
    model.fit(truth[:200] + noise(200), X[:200])
    assert model.params_.filter(like="heat").item() == pytest.approx(2, abs=0.03)
    np.testing.assert_allclose(model.predict(range(1, 15), X[200:]), truth[200:], atol=0.1)


@pytest.mark.parametrize(("freq", "period"), [("D", 30.4), ("B", 30.44), ("B", 21.7)])
def test_a_month_keeps_its_first_and_last_open_days(freq, period):
    days = pd.date_range("2022", "2024-07-01", freq=freq)
    is_last = days.month[1:] != days.month[:-1]
    truth = pd.Series(8.0 * is_last - 4 * np.r_[True, is_last[:-1]], days[:-1])
    assert largest_error(truth, len(truth[:"2023"]), period) < 0.3


@pytest.mark.parametrize("seasons", [365.25, (7, 365.25)])
@pytest.mark.parametrize("order", [(0, 0, 0), (0, 1, 1)])
def test_a_holiday_on_fixed_dates_stays_the_effect_of_x(seasons, order):
    days = pd.date_range("2021", "2024-05-09")
    X = pd.DataFrame({"closed": days.strftime("%m-%d").isin(["01-01", "05-01"]) * 1.0}, days)
    X.loc["2024-05-01"], X.loc["2024-05-06"] = 0.0, 1.0
    truth = 3 * np.sin(2 * np.pi * days.day_of_year / 365.25).to_numpy() - 5 * X["closed"]
    model = TransformedForecaster(ARIMAForecaster(order), seasons=seasons)
    model.fit((truth + noise(len(days)))[:-14], X)
    np.testing.assert_allclose(model.predict(range(1, 15), X), truth[-14:], atol=0.2)


@pytest.mark.parametrize("column", [np.arange(830) / 400, np.sin(np.arange(830) * np.pi / 50)])
def test_a_column_that_is_a_trend_or_a_smooth_season_does_no_harm(column):
    truth, X = 2 * column + np.cos(np.arange(830) * np.pi / 50), pd.DataFrame({"x": column})
    model = TransformedForecaster(ARIMAForecaster((0, 0, 0)), seasons=100)
    model.fit(pd.Series(truth[:800] + noise(800)), X)
    np.testing.assert_allclose(model.predict(range(1, 31), X), truth[800:], atol=0.05)


def test_a_year_does_not_take_the_week_that_is_left_to_the_inner_model():
    days = pd.date_range("2021-01-04", periods=1_128)
    year, week = 10 * np.sin(2 * np.pi * np.arange(1_128) / 365.25), 30.0 * (days.dayofweek == 5)
    y = pd.Series(year + week + np.random.default_rng(0).normal(size=1_128), days)[:1_100]
    inner = ARIMAForecaster((0, 0, 0), D=1, Q=1, sp=7)
    parts = TransformedForecaster(inner, seasons=365.25).fit(y).predict_components(range(1, 29))
    np.testing.assert_allclose(parts.filter(like="365").squeeze(), year[1_100:], atol=1)
