"""Published series, exactly as their packages load them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500, vix, wti
from statsmodels.datasets import co2

from tests.estimators import FORECASTERS, each, uses_exog
from tests.inputs.support import STEPS, assert_same, fit, once

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.DivergenceWarning")

#: How to load each series, and its next three labels.
SERIES = {
    "vix": (vix.load, ["2019-01-04", "2019-01-07", "2019-01-08"]),
    "sp500": (lambda: sp500.load()["Adj Close"], ["2019-01-01", "2019-01-02", "2019-01-03"]),
    "wti": (wti.load, ["2019-01-04", "2019-01-07", "2019-01-08"]),
    "co2": (lambda: co2.load().data, ["2002-01-05", "2002-01-12", "2002-01-19"]),
}


@cache
def loaded(name):
    return SERIES[name][0]()


@once
@pytest.mark.parametrize("name", SERIES)
def test_a_series_as_loaded_gives_the_numbers_of_its_values_and_its_own_labels(model, name):
    y = loaded(name)
    forecast = fit(model, y).predict(STEPS)
    assert forecast.index.tolist() == pd.to_datetime(SERIES[name][1]).tolist()
    assert forecast.index.name == y.index.name
    assert_same(np.ravel(forecast), np.ravel(fit(model, np.ravel(y)).predict(STEPS)))


@each(FORECASTERS)
@pytest.mark.parametrize("name", SERIES)
def test_the_next_interval_lies_closely_around_the_last_value(model, name):
    y = loaded(name)
    intervals = fit(model, y).predict_interval(STEPS, coverage=0.95)
    assert np.isfinite(intervals).all(axis=None)
    (low, high), last = intervals.iloc[0], np.ravel(y)[-1]
    assert 0.6 * last < low < last < high < 1.4 * last


def test_every_column_of_a_frame_as_loaded():
    prices = sp500.load()
    forecast = fit(FORECASTERS["rca"], prices).predict([1])
    assert forecast.columns.tolist() == prices.columns.tolist()
    np.testing.assert_allclose(forecast.iloc[0], prices.iloc[-1], rtol=0.05)


@each(FORECASTERS, where=uses_exog)
def test_an_input_that_leaves_out_the_holidays_that_y_marks(model):
    y, X = loaded("vix")[:"2018-12-14"], 100 * loaded("sp500").to_frame().pct_change()
    found, expected = fit(model, y, X), fit(model, y, X.reindex(y.index))
    assert_same(found.predict(STEPS, X), expected.predict(STEPS, X))
