"""What the adapter assumes of sktime's private names, and where it stands in for its methods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

from skrca import ARIMAForecaster

DAYS = pd.period_range("2020-01-01", periods=30, freq="D")
Y = pd.Series(np.random.default_rng(0).normal(size=30).cumsum(), DAYS, name="y")


def random_walk():
    return ARIMAForecaster((0, 1, 0), fit_intercept=False)


def test_sktime_passes_y_and_x_through_check_x_y():
    """Its own check refuses rows that are out of order."""
    X = pd.DataFrame({"x": np.cos(np.arange(30))}, DAYS)
    found = ARIMAForecaster().fit(Y[:20][::-1], X[::-1]).update(Y[20:28][::-1], X[::-1])
    expected = ARIMAForecaster().fit(Y[:20], X).update(Y[20:28], X)
    for method in "predict_interval", "predict_quantiles", "predict_var":
        pd.testing.assert_frame_equal(
            getattr(found, method)([1, 2], X[::-1]), getattr(expected, method)([1, 2], X)
        )


def test_sktime_passes_the_horizon_through_check_fh():
    """Its own check refuses dates as text."""
    forecaster = random_walk().fit(Y.to_timestamp())
    assert forecaster.predict_var(["2020-02-01"]).index.tolist() == [pd.Timestamp("2020-02-01")]
    assert forecaster.predict().index.tolist() == [pd.Timestamp("2020-02-01")]


def test_sktime_remembers_data_through_update_y_x():
    forecaster = random_walk().set_config(remember_data=True).fit(Y[:20]).update(Y[20:])
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(forecaster))._y, Y, check_freq=False)


def test_a_loaded_model_has_the_state_of_a_fitted_one():
    fitted = random_walk().set_config(progress=False).set_tags(authors="me").fit(Y, fh=[2])
    loaded = pickle.loads(pickle.dumps(fitted))
    assert vars(loaded).keys() == vars(fitted).keys()
    assert loaded.is_fitted
    assert loaded.cutoff.tolist() == [DAYS[-1]]
    assert (loaded.get_config(), loaded.get_tags()) == (fitted.get_config(), fitted.get_tags())
    pd.testing.assert_frame_equal(loaded.predict_var(), fitted.predict_var())


def test_reset_leaves_what_sktimes_does():
    ours, theirs = (random_walk().set_config(progress=False).fit(Y) for _ in range(2))
    assert vars(ours.reset()) == vars(BaseForecaster.reset(theirs))


@pytest.mark.parametrize("fh", [[1], [2], [1, 3]])
@pytest.mark.parametrize("y", [Y, Y.to_frame(), pd.DataFrame({"b": Y, "a": -Y})])
def test_update_predict_is_arranged_as_sktimes(y, fh):
    cv = ExpandingWindowSplitter(fh, initial_window=1)
    found, expected = (
        model.fit(y[:20]).update_predict(y[20:], cv) for model in (random_walk(), NaiveForecaster())
    )
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), check_names=False)
