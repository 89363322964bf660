"""The same kinds of input, given to the regressors through make_lags or as a bare matrix."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skrca import make_lags
from skrca.exceptions import BoundaryWarning, DataWarning
from tests.estimators import FORECASTERS, REGRESSORS, each
from tests.inputs.support import N, assert_same, inputs, series, trading_days

N_LAGS = 2
every = each(REGRESSORS)
once = each({"rcdr": REGRESSORS["rcdr"]})  # for what the base class and make_lags do
# With a lower order, the Markov model's filter would need older values of X than `lagged` gives.
takers = each(REGRESSORS | {"markov": clone(REGRESSORS["markov"]).set_params(order=N_LAGS)})


def lagged(y, X=None):
    return make_lags(y, N_LAGS, X, exog_lags=(0, 1))


def predictions(model, features, target):
    """Means, standard deviations and two quantiles for the rows that were fitted."""
    fitted = clone(model).fit(features, target)
    points = fitted.predict(features, return_std=True)
    return np.column_stack([*points, fitted.predict_quantiles(features, [0.1, 0.8])])


@once
@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        np.asfortranarray,
        lambda data: np.array(data).tolist(),
        lambda data: np.repeat(np.array(data), 2, axis=0)[::2],
        lambda data: data.astype("float32"),
        lambda data: data.astype("Float64"),
        lambda data: data.astype("float64[pyarrow]"),
        lambda data: data.astype(object),
        pl.from_pandas,
    ],
    ids=[
        "array",
        "fortran",
        "list",
        "strided",
        "float32",
        "nullable",
        "arrow",
        "objects",
        "polars",
    ],
)
def test_any_container_is_read_as_float64(model, convert):
    table = lagged(series())
    assert_same(predictions(model, *map(convert, table)), predictions(model, *table))


@once
@pytest.mark.parametrize(
    "y",
    [
        series(trading_days(N)),
        series(trading_days(N).strftime("%Y-%m-%d"))[::-1],
        series(pd.date_range("2000-01", periods=N, freq="MS") + pd.Timedelta(days=14)),
        series(pd.date_range("2021-03-25", periods=N, freq="h", tz="Europe/Paris")),
        series(pd.period_range("2000", periods=N, freq="Q")),
        series(pd.Index(1900 + 5 * np.arange(N))),
    ],
    ids=["holidays", "text, newest first", "mid-month", "zone", "periods", "years by five"],
)
def test_any_calendar_gives_the_same_numbers(model, y):
    assert_same(predictions(model, *lagged(y)), predictions(model, *lagged(series())))


@once
@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("1,5", "decimal="),
        ("1.027", "thousands="),
        ("n/a", "'n/a'"),
        (1 + 2j, "(?i)complex"),
        (np.inf, "infinit"),
    ],
)
@pytest.mark.parametrize("place", ["features", "target"])
def test_a_value_that_is_no_number_is_named(model, value, message, place):
    features, target = (part.astype(object) for part in lagged(series()))
    {"features": features, "target": target}[place].loc[77] = value
    with pytest.raises((TypeError, ValueError), match=message) as refusal:
        clone(model).fit(features, target)
    assert "77" in str(refusal.value)


@every
def test_every_regressor_reads_its_input_this_way(model):
    table = lagged(series())
    strided = (np.repeat(part.to_numpy("float32"), 2, axis=0)[::2] for part in table)
    assert_same(predictions(model, *strided), predictions(model, *table))


@pytest.mark.parametrize("name", REGRESSORS)
def test_gaps_are_treated_as_the_forecaster_treats_them(name):
    y = series().drop([30, 31, 90])
    forecaster = FORECASTERS[name].clone().fit(y)
    n_lags = 2 if name in ("gmtd", "mtd") else 1
    regressor = clone(REGRESSORS[name]).fit(*make_lags(y, n_lags))
    assert regressor.n_obs_ == forecaster.n_obs_
    assert regressor.loglik_ == pytest.approx(forecaster.loglik_, abs=0.05)


@every
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_units_scale_the_predictions(model, factor):
    found = predictions(model, *lagged(factor * series())) / factor
    np.testing.assert_allclose(found, predictions(model, *lagged(series())), atol=1e-3)


@every
def test_a_large_level_and_a_large_outlier(model):
    noise = pd.Series(np.random.default_rng(1).normal(size=N))
    means, sds, *_ = predictions(model, *lagged(1e9 + noise)).T
    assert np.abs(means - 1e9).max() < 4
    assert 0.5 < np.median(sds) < 2
    assert np.isfinite(predictions(model, *lagged(noise + 1e4 * (noise.index == 80)))).all()


@every
def test_a_constant_is_predicted_as_itself_with_a_warning(model):
    with pytest.warns(BoundaryWarning, match="floor"):
        found = predictions(model, *lagged(np.full(N, 5.0)))
    np.testing.assert_allclose(found[:, [0, 2, 3]], 5, rtol=1e-6)


@every
def test_too_few_rows_are_counted(model):
    with pytest.raises(ValueError, match=r"2 (points|samples|rows).*at least \d+"):
        clone(model).fit(*(part[:2] for part in lagged(series())))


@every
def test_the_iteration_limit_is_flagged(model):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not clone(model).set_params(max_iter=1).fit(*lagged(series())).converged_


@every
@pytest.mark.parametrize("value", ["nonsense", -1.5])
def test_every_bad_setting_is_named_at_fit(model, value):
    for name in model.get_params():
        spoilt = clone(model).set_params(**{name: value})
        with pytest.raises((TypeError, ValueError), match=rf"\b{name}\b.*must.*{value}"):
            spoilt.fit(*lagged(series()))


@takers
def test_a_redundant_column_is_dropped_and_named(model):
    expected = predictions(model, *lagged(series(), inputs()))
    with pytest.warns(DataWarning, match="Dropped 'extra"):
        found = predictions(model, *lagged(series(), inputs().assign(extra=7.0)))
    assert_same(found, expected, rtol=1e-6)


@takers
def test_columns_are_matched_by_name(model):
    features, target = lagged(series(), inputs())
    fitted = clone(model).fit(features, target)
    with pytest.raises(ValueError, match=r"(?s)missing.*wind\.L0"):
        fitted.predict(features.drop(columns="wind.L0"))
    with pytest.raises(ValueError, match="same order"):
        fitted.predict(features.iloc[:, ::-1])


@every
def test_the_callers_data_and_global_state_are_left_alone(model):
    features, target = (part.to_numpy(copy=True) for part in lagged(series()))
    before = pickle.dumps((features, target, np.random.get_state()))  # noqa: NPY002
    predictions(model, features, target)
    assert pickle.dumps((features, target, np.random.get_state())) == before  # noqa: NPY002


@every
def test_names_stay_text_in_html(model):
    html = clone(model).fit(*lagged(series().rename("<b>y</b>"))).summary()._repr_html_()
    assert "<b>y" not in html
    assert "&lt;b&gt;y" in html
