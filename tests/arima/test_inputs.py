import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skrca import ARIMAForecaster
from skrca.exceptions import BoundaryWarning, DataWarning
from tests.arima import oracle

pytestmark = pytest.mark.filterwarnings(
    "error::skrca.exceptions.SkrcaWarning", "error::RuntimeWarning"
)

STEPS = [1, 2, 3]
SETTINGS = [
    {"order": (2, 0, 1)},
    {"order": (1, 1, 1)},
    {"order": (1, 0, 1), "method": "css"},
    {"order": (2, 1, 0), "method": "yule_walker"},
    {"order": (1, 0, 0), "D": 1, "sp": 4, "fit_intercept": False},
]
every_setting = pytest.mark.parametrize("settings", SETTINGS, ids=str)


@pytest.fixture
def y():
    return pd.Series(oracle.simulate(150, [0.7, -0.3], [0.4], missing=[60]))


@pytest.fixture
def X():
    return pd.DataFrame(np.random.default_rng(1).normal(size=(153, 2)), columns=["a", "b"])


@every_setting
@pytest.mark.parametrize(("unit", "level"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_units_and_level_change_nothing(y, X, settings, unit, level):
    if level:  # it rounds the data, which is enough to change some draws of the parameters
        settings = settings | {"parameter_uncertainty": False}
    plain = ARIMAForecaster(**settings).fit(y, X)
    moved_X = X / unit + level
    moved = ARIMAForecaster(**settings).fit(y * unit + level, moved_X)
    for table in ("params_", "std_errors_"):
        own, expected = (getattr(fit, table).filter(like=".L") for fit in (moved, plain))
        assert_allclose(own, expected, atol=1e-4)
    assert moved.loglik_ + moved.n_obs_ * np.log(unit) == pytest.approx(plain.loglik_, abs=1e-4)
    interval = (moved.predict_interval(STEPS, moved_X) - level) / unit
    assert_allclose(interval, plain.predict_interval(STEPS, X), atol=1e-4)


@every_setting
@pytest.mark.parametrize("value", [0.0, 0.1, -7e8])
def test_a_constant_is_forecast_as_itself(settings, value):
    with pytest.warns(BoundaryWarning, match="floor"):
        forecaster = ARIMAForecaster(**settings).fit(pd.Series([value] * 40))
    assert_allclose(forecaster.predict_interval(STEPS), value, rtol=1e-9, atol=1e-9)
    assert np.isfinite(forecaster.loglik_)
    assert forecaster.std_errors_.isna().all()


@pytest.mark.parametrize("missing", [[], [1, 10, 11]])
@pytest.mark.parametrize("order", [(0, 1, 0), (1, 1, 1), (2, 2, 0)])
def test_a_ramp_goes_on(order, missing):
    ramp = pd.Series(3 + 0.1 * np.arange(40)).mask(lambda s: s.index.isin(missing))
    with pytest.warns(BoundaryWarning, match="floor"):
        forecaster = ARIMAForecaster(order).fit(ramp)
    assert_allclose(forecaster.predict(STEPS), [7.0, 7.1, 7.2])


@pytest.mark.parametrize("missing", [[], [1, 10, 11]])
@pytest.mark.parametrize(
    "settings",
    [{}, {"order": (3, 0, 1)}, {"method": "css"}, {"method": "yule_walker"}, {"hold_back": 0}],
    ids=str,
)
def test_a_ramp_goes_on_without_differencing(settings, missing):
    ramp = pd.Series(3.0 + np.arange(60)).mask(lambda s: s.index.isin(missing))
    with pytest.warns(BoundaryWarning, match="floor"):
        forecaster = ARIMAForecaster(**settings).fit(ramp)
    loaded = pickle.loads(pickle.dumps(forecaster))
    assert_allclose(loaded.predict(STEPS), [63, 64, 65], rtol=1e-6)
    assert forecaster.process_.is_stationary()
    assert forecaster.std_errors_.isna().all()


def test_a_sine_goes_on_beside_a_regressor(X):
    whole = 5 + np.sin(np.arange(153.0)) + 2 * X["a"]
    with pytest.warns(BoundaryWarning, match="floor"):
        forecaster = ARIMAForecaster((2, 0, 0)).fit(whole[:150], X)
    assert_allclose(forecaster.predict(STEPS, X), whole[150:], rtol=1e-5)


AWKWARD = {
    "spike": np.eye(1, 80, 40)[0],
    "last spike": np.eye(1, 80, 79)[0],
    "outlier": oracle.simulate(80) + 1e4 * np.eye(1, 80, 40)[0],
    "ties": np.repeat([1.0, 2.0, 2.0, 5.0], 20),
    "explosive": 1.5 ** np.arange(80),
    "parabola": np.arange(80.0) ** 2,
    "sine": np.sin(np.arange(80.0)),
    "alternating": np.resize([1.0, -1.0], 80),
    "short": oracle.simulate(9),
}


@every_setting
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_series_give_finite_results(settings, kind):
    values = AWKWARD[kind]
    with warnings.catch_warnings(action="ignore", category=BoundaryWarning):  # some fit exactly
        forecaster = ARIMAForecaster(**settings).fit(pd.Series(values))
    assert np.isfinite([forecaster.loglik_, *forecaster.params_]).all()
    assert np.abs(forecaster.predict_interval(STEPS).to_numpy()).max() < 20 * np.abs(values).max()
    assert forecaster.summary().facts["Stationary"] == "yes"


@pytest.mark.parametrize(
    ("settings", "needed"),
    [
        ({"order": (2, 0, 1)}, 6),
        ({"order": (2, 1, 1), "method": "css"}, 9),
        ({"D": 1, "sp": 12}, 16),
        ({"hold_back": 10}, 14),
    ],
)
def test_a_short_series_is_told_what_it_needs(y, settings, needed):
    for n in (1, 2, needed - 1):
        with pytest.raises(ValueError, match=f"{n} points were supplied and at least {needed} "):
            ARIMAForecaster(**settings).fit(y[:n])
    assert np.isfinite(ARIMAForecaster(**settings).fit(y[:needed]).predict(1)).all()


def test_the_iteration_limit_is_reported(y):
    with pytest.warns(ConvergenceWarning):
        assert not ARIMAForecaster((2, 0, 2), max_iter=1).fit(y).converged_


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"order": 2}, "three integers"),
        ({"order": (1, 1)}, "three integers"),
        ({"order": (1.5, 0, 0)}, "p in order"),
        ({"order": (0, -1, 0)}, "d in order"),
        ({"order": (0, 0, 101)}, "q in order.* to 100"),
        ({"method": "mle"}, "'ml', 'css', 'yule_walker'"),
        ({"order": (1, 0, 1), "method": "yule_walker"}, "pure autoregression"),
        ({"D": 1}, "seasonal period"),
        ({"order": (0, 2, 0), "hold_back": 1}, "hold_back must be at least 2"),
        ({"n_init": 0}, "n_init"),
    ],
)
def test_bad_settings_are_named(y, settings, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ARIMAForecaster(**settings).fit(y)


@every_setting
def test_redundant_columns_are_dropped_by_name(y, X, settings):
    wider = X.assign(flat=3.0, twin=X["a"] - 2 * X["b"])
    wider.loc[[5, 151], "twin"] = np.nan
    with pytest.warns(DataWarning, match="'flat', 'twin'"):
        forecaster = ARIMAForecaster(**settings).fit(y, wider)
    plain = ARIMAForecaster(**settings).fit(y, X)
    pd.testing.assert_series_equal(forecaster.params_, plain.params_)
    assert_allclose(forecaster.predict(STEPS, wider), plain.predict(STEPS, X))


def test_a_column_that_differencing_removes_is_dropped(y):
    X = pd.DataFrame({"season": np.sin(np.arange(150) * np.pi / 6)})
    with pytest.warns(DataWarning, match="'season'"):
        ARIMAForecaster(D=1, sp=12).fit(y, X)


def test_a_trend_column_is_a_drift(y):
    X, walk = pd.DataFrame({"trend": np.arange(153.0)}), (y + 0.5).cumsum()
    drift = ARIMAForecaster((1, 1, 0)).fit(walk).predict(STEPS)
    trend = ARIMAForecaster((1, 1, 0), fit_intercept=False).fit(walk, X)
    assert_allclose(trend.predict(STEPS, X), drift)
    with pytest.warns(DataWarning, match="'trend'"):
        both = ARIMAForecaster((1, 1, 0)).fit(walk, X)
    assert_allclose(both.predict(STEPS, X), drift)
    assert "exog.trend" in ARIMAForecaster().fit(walk, X).params_


@every_setting
def test_a_gap_in_x_is_a_gap_in_y(y, X, settings):
    rows, holed = [0, 30, 149], X.copy()
    holed.loc[rows, "a"] = np.nan
    in_x = ARIMAForecaster(**settings).fit(y, holed)
    in_y = ARIMAForecaster(**settings).fit(y.mask(y.index.isin(rows)), X)
    assert_allclose(in_x.params_, in_y.params_)
    assert_allclose(in_x.predict_interval(STEPS, X), in_y.predict_interval(STEPS, X))


def test_future_x_is_matched_by_name_and_must_be_there(y, X):
    forecaster = ARIMAForecaster().fit(y, X)
    assert_allclose(forecaster.predict(STEPS, X[["b", "a"]]), forecaster.predict(STEPS, X[150:]))
    with pytest.raises(ValueError, match=r"152.*ForecastX"):
        forecaster.predict(STEPS, X[:152])
