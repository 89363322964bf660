"""Published series, exactly as their packages load them."""

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500, vix, wti
from statsmodels.datasets import co2

from tests.estimators import FORECASTERS, each, uses_exog
from tests.inputs.support import STEPS, assert_same, fit

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.DivergenceWarning")


@each(FORECASTERS)
@pytest.mark.parametrize(
    ("load", "next_labels"),
    [
        (vix.load, ["2019-01-04", "2019-01-07", "2019-01-08"]),
        (lambda: sp500.load()["Adj Close"], ["2019-01-01", "2019-01-02", "2019-01-03"]),
        (wti.load, ["2019-01-04", "2019-01-07", "2019-01-08"]),
        (lambda: co2.load().data, ["2002-01-05", "2002-01-12", "2002-01-19"]),
    ],
    ids=["vix", "sp500", "wti", "co2"],
)
def test_a_series_as_loaded(model, load, next_labels):
    y = load()
    fitted = fit(model, y)
    forecast, interval = fitted.predict(STEPS), fitted.predict_interval(STEPS, coverage=0.95)
    assert forecast.index.tolist() == pd.to_datetime(next_labels).tolist()
    assert forecast.index.name == y.index.name

    values = np.ravel(y)
    assert_same(np.ravel(forecast), np.ravel(fit(model, values).predict(STEPS)))
    low, high = interval.iloc[0]
    assert 0.6 * values[-1] < low < values[-1] < high < 1.4 * values[-1]


def test_every_column_of_a_frame_as_loaded():
    prices = sp500.load()
    forecast = fit(FORECASTERS["rca"], prices).predict([1])
    assert forecast.columns.tolist() == prices.columns.tolist()
    np.testing.assert_allclose(forecast.iloc[0], prices.iloc[-1], rtol=0.05)


@each(FORECASTERS, where=uses_exog)
def test_an_input_that_leaves_out_the_holidays_that_y_marks(model):
    y, X = vix.load()[:"2018-12-14"], 100 * sp500.load()[["Adj Close"]].pct_change()
    found, expected = fit(model, y, X), fit(model, y, X.reindex(y.index))
    assert_same(found.predict(STEPS, X), expected.predict(STEPS, X))
