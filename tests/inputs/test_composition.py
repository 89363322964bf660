"""Trading days with holidays, when it is sktime that calls: the same scores as numbered rows."""

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler
from skpro.distributions import TransformedDistribution
from sktime.forecasting.compose import ForecastingPipeline, ForecastX, TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    LogLoss,
    PinballLoss,
)
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer

from tests.estimators import FORECASTERS, each, uses_exog
from tests.inputs.support import (
    STEPS,
    N,
    absolute,
    assert_same,
    fit,
    once,
    trading_days,
    whole,
    with_and_without_exog,
)

# sktime's point metrics say so when a holiday falls among the forecasts, and match by position.
pytestmark = pytest.mark.filterwarnings("ignore:y_pred and y_true do not have the same row index")

METRICS = [MeanAbsoluteError(), PinballLoss(), EmpiricalCoverage(), CRPS(), LogLoss()]
RCDR = FORECASTERS["rcdr"]


def splitter(fh=STEPS):
    """Two folds, with a holiday inside the first and two at the start of the second."""
    return ExpandingWindowSplitter(fh, initial_window=N, step_length=13)


def on_both_calendars(run, *, with_exog):
    results = []
    for y, X in (whole(trading_days(N + 20)), whole(pd.RangeIndex(N + 20))):
        results.append(run(y + 20, X if with_exog else None))
    return results


def assert_same_scores(model, metrics=METRICS, *, with_exog, fh=STEPS, rtol=1e-9, **options):
    def scores(y, X):
        table = evaluate(model, splitter(fh), y, X, scoring=metrics, error_score="raise", **options)
        return table.filter(like="test_").to_numpy(float)

    found, expected = on_both_calendars(scores, with_exog=with_exog)
    assert expected.shape == (2, len(metrics))
    assert_same(found, expected, rtol=rtol)


@each(FORECASTERS)
def test_evaluate(model):
    assert_same_scores(model, with_exog=uses_exog(model))


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
@pytest.mark.parametrize("with_exog", [False, True])
def test_evaluate_by_each_strategy(strategy, with_exog):
    assert_same_scores(RCDR, with_exog=with_exog, strategy=strategy)


@pytest.mark.parametrize("fh", [[1], [4], [2, 5]], ids=str)
@pytest.mark.parametrize("with_exog", [False, True])
def test_evaluate_at_chosen_steps(fh, with_exog):
    assert_same_scores(
        FORECASTERS["rca"].clone().set_params(exog_lags=()), with_exog=with_exog, fh=fh
    )


@with_and_without_exog
def test_grid_search(model):
    def search(y, X):
        tuned = ForecastingGridSearchCV(
            model,
            splitter(),
            {"hold_back": [5, 60]},
            scoring=CRPS(),
            error_score="raise",
            backend=None,
        ).fit(y[:-3], X)
        return np.r_[tuned.cv_results_["mean_test_CRPS"], tuned.predict(STEPS, X)]

    assert_same(*on_both_calendars(search, with_exog=uses_exog(model)))


@once
def test_a_transformed_target(model):
    pipeline = TransformedTargetForecaster([LogTransformer(), model])
    assert_same_scores(pipeline, METRICS[:3], with_exog=False)


@pytest.mark.filterwarnings("ignore:.*TransformedDistribution.*energy")
def test_the_crps_of_a_transformed_target(monkeypatch):
    """skpro estimates it by sampling from the global generator, slowly."""

    def scores(y, X):
        np.random.seed(0)  # noqa: NPY002
        return evaluate(pipeline, splitter(), y, X, scoring=CRPS(), error_score="raise").test_CRPS

    monkeypatch.setitem(TransformedDistribution._tags, "approx_energy_spl", 10)
    pipeline = TransformedTargetForecaster([LogTransformer(), RCDR])
    assert_same(*on_both_calendars(scores, with_exog=True))
    with pytest.raises(KeyError, match="pass an X that has y's index"):
        on_both_calendars(scores, with_exog=False)


@once
def test_a_pipeline_that_transforms_the_input(model):
    pipeline = ForecastingPipeline([TabularToSeriesAdaptor(StandardScaler()), model])
    assert_same_scores(pipeline, with_exog=True)


def test_forecast_x_supplies_the_future_input():
    def forecast(y, X):
        return ForecastX(RCDR, FORECASTERS["rca"]).fit(y[:N], X[:N], fh=STEPS).predict()

    assert_same(*on_both_calendars(forecast, with_exog=True))


@with_and_without_exog
def test_known_future_days_become_the_labels(model):
    y, X = whole(trading_days())
    fitted, later = fit(model, y[:N], X), y.index[N : N + 20]
    by_steps, by_labels = fitted.predict(range(1, 21), X), fitted.predict(absolute(later), X)
    pd.testing.assert_index_equal(by_steps.index, later)
    pd.testing.assert_series_equal(by_labels, by_steps)


def test_dates_in_fh_are_consecutive_only_if_holidays_explain_what_they_skip():
    y = whole(trading_days())[0]
    fitted = fit(RCDR, y[:N])
    by_steps = fitted.predict(range(1, 21))
    assert_same(fitted.predict(y.index[N : N + 20]), by_steps)
    for chosen in (by_steps.iloc[[4, 9]], by_steps[2:]):
        pd.testing.assert_series_equal(fitted.predict(chosen.index), chosen, check_freq=False)
