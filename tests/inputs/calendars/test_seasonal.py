"""A season stays on its weekday or hour. The oracle is the pattern that made the series."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skrca import ARIMAForecaster, AutoForecaster, RCAForecaster, RCDRForecaster
from skrca.diagnostics import compare

BY_WEEKDAY = np.array([100.0, 60, 30, 80, 200, 140, 10])


def days(mask="1111100", n=200):
    offset = pd.offsets.CustomBusinessDay(weekmask=mask)
    return pd.DatetimeIndex(pd.date_range("2023-01-02", periods=n, freq=offset), freq=None)


def hours(n_days=60, saturday=False):
    labels = pd.date_range("2023-01-02", periods=24 * n_days, freq="h")
    on_saturday = saturday & (labels.dayofweek == 5) & (labels.hour < 13)
    return labels[((labels.dayofweek < 5) | on_saturday) & (labels.hour >= 9) & (labels.hour < 17)]


def weekly(labels):
    return BY_WEEKDAY[labels.dayofweek]


def daily(labels):
    return 20.0 * (labels.hour.to_numpy() * 5 % 8)


def series(labels, pattern=weekly):
    return pd.Series(pattern(labels) + np.random.default_rng(0).normal(size=len(labels)), labels)


def model(sp):
    return ARIMAForecaster((0, 0, 0), D=1, sp=sp)


def assert_follows(forecast, pattern, labels):
    assert forecast.index.tolist() == labels.tolist()
    np.testing.assert_allclose(forecast, pattern(labels), atol=6)


SEASONS = {
    "five days": (days(), 5, weekly),
    "two weeks": (days(), 10, weekly),
    "five days in seven": (days(), 7, weekly),
    "closed on sunday": (days("1111110"), 6, weekly),
    "six days in seven": (days("1111110"), 7, weekly),
    "closed on wednesday": (days("1101111"), 6, weekly),
    "sunday to thursday": (days("1111001"), 5, weekly),
    "periods": (days().to_period("D"), 5, weekly),
    "in a zone": (days().tz_localize("America/New_York"), 5, weekly),
    "eight hours": (hours(), 8, daily),
    "eight hours in 24": (hours(), 24, daily),
    "forty hours": (hours(), 40, lambda labels: weekly(labels) + daily(labels)),
    "short saturdays": (hours(saturday=True), 8, daily),
}
seasons = pytest.mark.parametrize(("whole", "sp", "pattern"), SEASONS.values(), ids=SEASONS)


@seasons
def test_absent_rows_do_not_move_the_season(whole, sp, pattern):
    y = series(whole[:-12].delete([30, 101, -4, -2]), pattern)
    fitted = pickle.loads(pickle.dumps(model(sp).fit(y)))
    assert_follows(fitted.predict(range(1, 13)), pattern, whole[-12:])
    assert_follows(fitted.predict(whole[[-11, -10, -8]]), pattern, whole[[-11, -10, -8]])


@seasons
@pytest.mark.parametrize("update_params", [False, True])
def test_a_holiday_may_first_come_in_an_update(whole, sp, pattern, update_params):
    y = series(whole[:-12], pattern)
    fitted = model(sp).fit(y[:-6]).update(y.iloc[[-5, -4, -1]], update_params=update_params)
    assert_follows(fitted.predict(range(1, 13)), pattern, whole[-12:])


def test_a_holiday_gives_the_numbers_of_a_missing_value():
    y = series(days())
    with_nan = y.mask(np.isin(np.arange(200), [50, 198])).reset_index(drop=True)
    for estimator in (model(5), RCAForecaster(D=1, sp=5)):
        found, expected = (estimator.clone().fit(z) for z in (y.drop(y.index[[50, 198]]), with_nan))
        np.testing.assert_array_equal(found.params_, expected.params_)
        np.testing.assert_array_equal(found.predict_var([1, 4]), expected.predict_var([1, 4]))


@pytest.mark.parametrize("sp", [1, 21, 252])
def test_a_period_that_does_not_span_the_week_leaves_rows_consecutive(sp):
    y = series(days(n=600).delete([50, 598]))
    estimator = ARIMAForecaster((1, 0, 0), sp=sp)
    np.testing.assert_array_equal(
        estimator.clone().fit(y).predict([1, 2]),
        estimator.fit(y.to_numpy()).predict([1, 2]).ravel(),
    )


def test_the_search_keeps_the_season():
    whole = days()
    fitted = AutoForecaster(sp=5, families=["arima"]).fit(series(whole[:-5].delete([80, -2])))
    assert_follows(fitted.predict(range(1, 6)), weekly, whole[-5:])


@pytest.mark.parametrize("n_series", [2, 40])
def test_each_series_of_a_panel_keeps_its_season(n_series):
    whole = days()
    parts = {key: series(whole[:-5].delete([-2 - key] * (key < 3))) for key in range(n_series)}
    forecasts = RCAForecaster(D=1, sp=5).fit(pd.concat(parts)).predict(range(1, 6))
    for key in parts:
        assert_follows(forecasts[key], weekly, whole[-5:])


@pytest.mark.parametrize("sp", [5, 7])
def test_the_holidays_of_a_stated_frequency_are_missing_steps(sp):
    offset = pd.offsets.CustomBusinessDay(holidays=["2023-05-01", "2023-09-27", "2023-10-05"])
    whole = pd.date_range("2023-01-02", "2023-10-10", freq=offset)
    assert_follows(model(sp).fit(series(whole[:-6])).predict(range(1, 7)), weekly, whole[-6:])


@pytest.mark.parametrize("sp", [5, 7])
@pytest.mark.parametrize("estimator", [ARIMAForecaster((0, 0, 0), D=1), RCDRForecaster(D=1)])
def test_future_x_needs_no_row_for_a_holiday(estimator, sp):
    labels = days().delete([70, -4])
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=len(labels)) / 100}, labels)
    fitted = estimator.clone().set_params(sp=sp).fit(series(labels[:-6]), X[:-6])
    assert_follows(fitted.predict(range(1, 7), X[-6:]), weekly, labels[-6:])


def test_closed_days_are_neither_forecast_nor_counted():
    whole = days("1111110")
    y = series(whole[:-8])
    fitted = model(7).fit(y)
    assert_follows(fitted.simulate(8, 50).mean(axis=1), weekly, whole[-8:])
    assert_follows(fitted.predict(range(-7, 1)), weekly, whole[-16:-8])
    assert fitted.predict_residuals().index.equals(y.index)
    assert_follows(fitted.update(weekly(whole[-8:-1])).predict([1]), weekly, whole[-1:])


@pytest.mark.parametrize("sp", [1, 6, 7])
def test_a_horizon_of_every_day_is_refused_if_one_is_closed(sp):
    y = series(days("1111110"))
    with pytest.raises(ValueError, match="closed then"):
        ARIMAForecaster(sp=sp).fit(y).predict(pd.date_range(y.index[-1], periods=8)[1:])


def test_a_row_on_a_closed_day_needs_a_period_that_counts_that_day():
    whole = days("1111110")
    y = series(whole[:-6].union([pd.Timestamp("2023-08-06")]))
    with pytest.raises(ValueError, match=r"2023-08-06.*otherwise closed.*such as 7"):
        model(6).fit(y)
    assert_follows(model(7).fit(y).predict(range(1, 7)), weekly, whole[-6:])


def test_compare_keeps_the_season():
    y = series(days().delete([30, 160, 175, 190]))
    assert compare([model(5)], y, fh=[1, 2])["rmse"].item() < 2  # the noise alone gives 1.4
