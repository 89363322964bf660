"""update_predict from the first training row, and horizons that skip steps."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.compose import ForecastX
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import CutoffSplitter, ExpandingWindowSplitter, SlidingWindowSplitter

from skrca import ARIMAForecaster, RCDRForecaster
from skrca.exceptions import DataWarning

NOISE = np.random.default_rng(0).normal(size=(2, 44))
X = pd.DataFrame({"x": NOISE[0]})
Y = pd.Series(NOISE.sum(axis=0), name="y")
WALK = ARIMAForecaster((0, 1, 0), fit_intercept=False)
MONTHLY = Y.set_axis(pd.period_range("2020-01", periods=len(Y), freq="M"))


@pytest.mark.parametrize("update_params", [False, True])
@pytest.mark.parametrize(
    "cv", [ExpandingWindowSplitter([1], 40), SlidingWindowSplitter([1, 2], 40, step_length=2)]
)
@pytest.mark.parametrize(
    "y", [Y, MONTHLY, pd.concat({"a": Y, "b": -Y}).to_frame()], ids=["rows", "months", "panel"]
)
def test_a_random_walk_rolls_as_the_naive_forecaster_does(y, cv, update_params):
    train = y.groupby(level=0).head(40) if y.index.nlevels > 1 else y[:40]
    model = WALK.clone().fit(train)
    found = model.update_predict(y, cv, update_params=update_params)
    expected = NaiveForecaster().fit(train).update_predict(y, cv)
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found, expected)
    assert model.cutoff[0] == train.index.get_level_values(-1)[-1]


def test_y_may_start_before_the_training_rows():
    cv = ExpandingWindowSplitter([1], 3)
    found = WALK.clone().fit(Y[10:40]).update_predict(Y, cv, update_params=False)
    pd.testing.assert_series_equal(found, Y.shift()[3:])


def test_windows_too_short_to_refit_keep_the_estimates():
    with pytest.warns(DataWarning, match="estimates stay"):
        found = WALK.clone().fit(Y[:6]).update_predict(Y[:8])
    pd.testing.assert_series_equal(found, Y.shift()[1:8])


def test_training_rows_before_the_first_window_are_kept():
    cv = CutoffSplitter(np.array([41]), fh=1, window_length=2)
    found = ARIMAForecaster((0, 0, 0)).fit(Y[:40]).update_predict(Y, cv)
    assert found[42] == pytest.approx(Y[:42].mean())


@pytest.mark.parametrize(
    "model", [ARIMAForecaster((1, 1, 1)), RCDRForecaster(0, exog_lags=(0,))], ids=repr
)
def test_a_regression_needs_x_only_at_the_wanted_steps(model):
    model.fit(Y[:40], X[:40])
    for method in model.predict, model.predict_interval:
        np.testing.assert_allclose(
            method([2, 4], X.loc[[41, 43]]), method([1, 2, 3, 4], X).iloc[1::2]
        )
    with pytest.raises(ValueError, match=r"at 43\. Pass those"):
        model.predict([2, 4], X.loc[[41]])


def test_forecast_x_with_skipped_steps():
    def forecast(model, fh, **options):
        return ForecastX(model, ARIMAForecaster(), **options).fit(Y, X, fh).predict()

    every = forecast(ARIMAForecaster(), [1, 2, 3, 4])
    np.testing.assert_allclose(forecast(ARIMAForecaster(), [2, 4]), every[1::2])
    remedy = r"every step.*fh=range\(1, 5\), or set fh_X=range\(1, 5\) and behaviour='refit'"
    with pytest.raises(ValueError, match=remedy):
        forecast(RCDRForecaster(), [2, 4])
    found = forecast(RCDRForecaster(), [2, 4], fh_X=range(1, 5), behaviour="refit")
    np.testing.assert_allclose(found, forecast(RCDRForecaster(), range(1, 5))[1::2])
