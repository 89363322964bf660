"""Scalers, gaps and shuffled rows in front of a regressor."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    QuantileTransformer,
    RobustScaler,
    StandardScaler,
)
from sklearn.utils import shuffle

from skrca import (
    GMTDRegressor,
    MarkovARForecaster,
    MarkovARRegressor,
    MixtureARRegressor,
    RCARegressor,
    RCDRRegressor,
    make_lags,
)
from skrca.exceptions import BoundaryWarning, DataWarning
from tests.regressor_cases import SWITCHING, driven_series, every_case, regressor, switching_series

pytestmark = pytest.mark.filterwarnings("error::skrca.exceptions.DataWarning")

FLIPPER = make_pipeline(
    StandardScaler(), FunctionTransformer(lambda X: (7 - X) * np.logspace(-4, 4, X.shape[1]))
)


def assert_unchanged_by(scaler, model, X, y, rows=slice(None), atol=1e-6):
    train = X.iloc[rows], y.iloc[rows]
    scaled = make_pipeline(clone(scaler), clone(model)).fit(*train).predict(X, return_std=True)
    mean, std = model.fit(*train).predict(X, return_std=True)
    assert_allclose((np.array(scaled) - [mean, std]) / std, 0, atol=atol)


@every_case
def test_a_scaler_changes_no_model(family, settings):
    X, y = make_lags(switching_series(), 6)
    assert_unchanged_by(StandardScaler(), regressor(family, settings), X, y)


@pytest.mark.parametrize("scaler", [MinMaxScaler(), RobustScaler(), MaxAbsScaler(), FLIPPER])
@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda y: y, id="plain"),
        pytest.param(lambda y: 1e-8 * y, id="tiny"),
        pytest.param(lambda y: y.round(), id="ties"),
        pytest.param(lambda y: y.where(y > 3, 0), id="mostly zeros"),
        pytest.param(lambda y: y.mask(np.arange(y.size) == 99, 1e4), id="outlier"),
        pytest.param(lambda y: y.mask(np.random.default_rng(0).random(y.size) < 0.1), id="gaps"),
    ],
)
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
def test_any_scaler_is_undone_on_awkward_series(scaler, change):
    assert_unchanged_by(scaler, RCARegressor(2), *make_lags(change(switching_series()), 4))


def test_a_scaler_is_undone_at_a_large_level():
    assert_unchanged_by(
        StandardScaler(), GMTDRegressor(), *make_lags(1e9 + switching_series(), 2), atol=1e-4
    )


def test_a_scaler_is_undone_in_single_precision():
    X, y = make_lags(100 + switching_series(), 6)
    model = MarkovARRegressor(1, **SWITCHING)
    assert_unchanged_by(StandardScaler(), model, X.astype(np.float32), y, atol=1e-3)


@pytest.mark.parametrize("cv", [KFold(3), KFold(5, shuffle=True, random_state=0)])
def test_a_scaler_is_undone_in_folds_with_holes(cv):
    X, y = make_lags(switching_series(), 12)
    for rows, _ in cv.split(X):
        assert_unchanged_by(StandardScaler(), MarkovARRegressor(1, **SWITCHING), X, y, rows)


def test_a_scaler_changes_no_model_with_exogenous_columns():
    y, rain = driven_series()
    assert_unchanged_by(StandardScaler(), RCDRRegressor(n_lags=2), *make_lags(y, 2, rain, (0, 1)))
    assert_unchanged_by(StandardScaler(), RCDRRegressor(), *make_lags(y, 2, rain, (0, 1)))
    named = StandardScaler().set_output(transform="pandas")
    model = MarkovARRegressor(1, exog_lags=(0, 1), switching_variance=True)
    assert_unchanged_by(named, model, *make_lags(y, 8, rain, range(9)))


@pytest.mark.parametrize("missing", [[200], [100, 101, 102, 103, 400]])
def test_the_hidden_state_is_carried_across_a_gap(missing):
    y = switching_series()
    y.iloc[missing] = np.nan
    found = MarkovARRegressor(2, **SWITCHING).fit(*make_lags(y, 2))
    expected = MarkovARForecaster(2, **SWITCHING).fit(y)
    pd.testing.assert_series_equal(found.params_, expected.params_)


def test_rows_left_out_are_steps_without_evidence():
    y, rain = driven_series()
    rain.iloc[[50, 300, 301]] = np.nan
    X, target = make_lags(y, 3, rain, (0,))
    found = MarkovARRegressor(3, **SWITCHING).fit(X, target.to_numpy())
    assert_allclose(found.params_, MarkovARForecaster(3, **SWITCHING).fit(y, rain).params_)


def test_shuffled_rows_do_no_harm_to_a_model_without_memory():
    X, y = make_lags(switching_series(), 3)
    rows = shuffle(np.arange(len(X)), random_state=0)[:400]
    found, expected = (RCARegressor().fit(X.iloc[r], y.iloc[r]) for r in (rows, np.sort(rows)))
    assert_allclose(found.params_, expected.params_, atol=1e-6)


@pytest.mark.parametrize(
    "model", [MarkovARRegressor(1), GMTDRegressor(1, markov=True), RCARegressor(1, error_order=1)]
)
@pytest.mark.parametrize("decimals", [0, 15])
def test_shuffled_rows_are_reported_by_a_model_with_memory(model, decimals):
    X, y = shuffle(*make_lags(switching_series().round(decimals), 3), random_state=0)
    with pytest.warns(DataWarning, match="rows are shuffled, or otherwise not in time order"):
        model.fit(X, y)


@pytest.mark.parametrize("model", [RCARegressor(), GMTDRegressor(), MarkovARRegressor(1)])
@pytest.mark.parametrize(
    ("step", "shuffled", "cause"),
    [
        (StandardScaler(), True, "shuffled behind a scaler"),
        (PCA(), False, "PCA"),
        (QuantileTransformer(n_quantiles=50), False, "non-linear"),
    ],
)
def test_a_lost_relation_is_reported(model, step, shuffled, cause):
    rows = make_lags(switching_series(), 3)
    with pytest.warns(DataWarning, match=cause):
        make_pipeline(step, model).fit(*(shuffle(*rows, random_state=0) if shuffled else rows))


@pytest.mark.parametrize("model", [RCARegressor(covariance="none"), MixtureARRegressor()])
def test_a_model_that_needs_no_relation_stays_quiet(model):
    assert_unchanged_by(PCA(), model, *make_lags(switching_series(), 3), atol=1e-3)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (RCDRRegressor(n_lags=2, fit_intercept=False), "no intercept"),
        (RCDRRegressor(n_lags=2, exog_lags=1), "all 2 exogenous columns"),
    ],
)
def test_what_a_scaler_hides_of_exogenous_columns_is_reported(model, message):
    y, rain = driven_series()
    with pytest.warns(DataWarning, match=message):
        make_pipeline(StandardScaler(), model).fit(*make_lags(y, 2, rain, 2))


@pytest.mark.parametrize("name", ["series_d", "tied_prices"])
def test_a_scaler_keeps_the_resolution_of_tied_data(name, request):
    model, y = GMTDRegressor(random_walk=True), request.getfixturevalue(name)
    with pytest.warns(BoundaryWarning, match="floor"):
        assert_unchanged_by(StandardScaler(), model, *make_lags(y, 2))
