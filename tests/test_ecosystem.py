"""skrca inside sktime's conformal intervals and its Optuna search, and inside skforecast."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from optuna.distributions import CategoricalDistribution
from optuna.samplers import RandomSampler
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.model_selection import ForecastingGridSearchCV, ForecastingOptunaSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

import skrca

MONTHS = pd.period_range("2001-01", periods=120, freq="M")
Y = pd.Series(skrca.RCAProcess([0.2, 0.6], np.diag([0.1, 0.0]), 1.0, 1.0).simulate(120, 0), MONTHS)


@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_timestamp(), pd.RangeIndex(120)], ids=type)
def test_conformal_intervals_about_a_random_walk_are_those_about_the_naive_forecaster(index):
    models = skrca.ARIMAForecaster((0, 1, 0), fit_intercept=False), NaiveForecaster()
    ours, theirs = (
        ConformalIntervals(model, "conformal", 105)
        .fit(Y.set_axis(index), fh=[1, 2])
        .predict_interval(coverage=0.8)
        for model in models
    )
    pd.testing.assert_frame_equal(ours, theirs)
    errors = np.abs(Y.diff(2)[106:])  # the manual says that step 1 gets those of step 2
    assert np.ptp(ours.iloc[0]) / 2 == pytest.approx(np.quantile(errors, 0.8))


def test_the_optuna_search_finds_what_the_grid_search_does():
    cv, orders = ExpandingWindowSplitter([1, 2], 90, 8), [0, 1, 2]
    grid = ForecastingGridSearchCV(skrca.RCAForecaster(), cv, {"order": orders}).fit(Y)
    space, sampler = {"order": CategoricalDistribution(orders)}, RandomSampler(seed=0)
    search = ForecastingOptunaSearchCV(skrca.RCAForecaster(), cv, space, n_evals=8, sampler=sampler)
    assert search.fit(Y).best_params_ == grid.best_params_
    assert_allclose(search.predict([1, 2]), grid.predict([1, 2]))
    assert_allclose(search.predict_interval([1, 2]), grid.predict_interval([1, 2]))


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("kind", ["RCA", "ThresholdAR"])
def test_skforecast_gives_the_forecasters_first_step(kind, scaled):
    recursive = pytest.importorskip("skforecast.recursive")
    from sklearn.preprocessing import StandardScaler

    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=123)})
    y, settings = Y.reset_index(drop=True) + X["x"][:120], {}
    if scaled:
        settings = {"transformer_exog": StandardScaler()}
    theirs = recursive.ForecasterRecursive(getattr(skrca, f"{kind}Regressor")(), 2, **settings)
    theirs.fit(y, X[:120], store_in_sample_residuals=True)
    ours = getattr(skrca, f"{kind}Forecaster")(2).fit(y, X)
    n_steps = 3 if kind == "RCA" else 1  # only a linear mean can be iterated
    assert_allclose(theirs.predict(3, exog=X[120:])[:n_steps], ours.predict(n_steps, X), rtol=1e-5)
    bounds = theirs.predict_interval(3, exog=X[120:], n_boot=20)
    assert (bounds["lower_bound"] < bounds["upper_bound"]).all()
