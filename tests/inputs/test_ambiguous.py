"""Input that may mean something else gets one message, and its clear forms get none."""

import numpy as np
import pandas as pd
import pytest

from skrca import (
    ARIMAForecaster,
    MarkovARForecaster,
    MarkovARRegressor,
    RCAForecaster,
    RCDRForecaster,
    RCDRRegressor,
    make_lags,
)
from skrca.exceptions import DataWarning
from tests.estimators import FORECASTERS, each, uses_exog
from tests.inputs.support import STEPS, N, fit, inputs, series, whole

pytestmark = pytest.mark.filterwarnings("error::skrca.exceptions.DataWarning")

takers = each(FORECASTERS, where=uses_exog)
MEAN = ARIMAForecaster((0, 0, 0))
DAYS = pd.date_range("2021-01-04", periods=400)


@pytest.mark.parametrize("zero", [0, np.int64(0)])
@pytest.mark.parametrize(
    "call",
    [
        lambda lags: RCDRForecaster(exog_lags=lags).fit(series(), inputs()),
        lambda lags: MarkovARForecaster(exog_lags=lags).fit(series(), inputs()),
        lambda lags: RCDRRegressor(exog_lags=lags).fit(*make_lags(series(), 1, inputs())),
        lambda lags: MarkovARRegressor(exog_lags=lags).fit(*make_lags(series(), 1, inputs())),
        lambda lags: make_lags(series(), 1, inputs(), lags),
    ],
)
def test_exog_lags_of_zero(call, zero):
    with pytest.raises(ValueError, match=r"exog_lags=0 is ambiguous.*\(0,\).*\(\)"):
        call(zero)


def sales(rate, index=DAYS):
    counts = pd.Series(np.random.default_rng(0).poisson(rate, len(index)), index)
    return counts[counts > 0]


@pytest.mark.parametrize("call", [MEAN.clone().fit, lambda y: make_lags(y, 1)])
def test_a_sales_table_without_its_zero_days(call):
    y = sales(0.5)
    n_steps = (y.index[-1] - y.index[0]).days + 1
    with pytest.warns(DataWarning, match=rf"{n_steps - len(y)} of its {n_steps} .*asfreq.*value=0"):
        call(y)
    with pytest.warns(DataWarning, match=r"reindex\(..., fill_value=0\)"):
        call(sales(0.5, pd.RangeIndex(400)))
    with pytest.raises(ValueError, match=r"no regular calendar.*asfreq\(..., fill_value=0\)"):
        call(sales(0.05))
    for clear in (y.asfreq("D", fill_value=0), y.asfreq("D"), sales(2)):
        call(clear)


@pytest.mark.parametrize("n_series", [2, 60])
@pytest.mark.parametrize("name", ["rca", "smoothing"])
def test_a_panel_names_the_series_without_their_zero_days(name, n_series):
    y = dict.fromkeys(range(n_series), series(DAYS[:N]))
    y[1] = y[1][np.arange(N) % 9 < 4]
    with pytest.warns(DataWarning, match=r"1 series \(1\).*fill_value=0"):
        fit(FORECASTERS[name], pd.concat(y))


def test_closed_hours_are_not_absent_steps():
    hours = pd.date_range("2021-01-04", periods=N, freq="bh")
    assert RCAForecaster(D=1, sp=24).fit(series(hours)).n_obs_ < N


def blanked(X, kind, share):
    rng = np.random.default_rng(0)
    values = rng.choice(["fair", "match"], len(X)) if kind == "category" else rng.random(len(X))
    return X.assign(
        event=pd.Series(values, X.index, kind).mask(rng.permutation(len(X)) < share * len(X))
    )


@takers
@pytest.mark.parametrize("kind", ["category", "float"])
def test_blanks_that_cost_most_rows(model, kind):
    with pytest.warns(DataWarning, match=r"blank \(NaN\) in 'event' for \d+ of.*fillna"):
        fit(model, series(), blanked(inputs(), kind, 0.55))


def test_blanks_cost_a_row_for_each_lag():
    X = blanked(inputs(), "float", 0.3)
    RCDRForecaster(exog_lags=(0,)).fit(series(), X)
    with pytest.warns(DataWarning, match="blank.*'event'"):
        RCDRForecaster(exog_lags=3).fit(series(), X)
    with pytest.warns(DataWarning, match="blank.*'event'"):
        make_lags(series(), 1, X, 3)


def test_blanks_are_named_though_the_fit_fails():
    with pytest.warns(DataWarning, match="'event'"), pytest.raises(ValueError, match="too short"):
        fit(MEAN, series(), blanked(inputs(), "float", 0.98))


@pytest.mark.parametrize("kind", ["category", "float"])
def test_a_blank_that_a_forecast_needs(kind):
    X = blanked(whole()[1], kind, 0)
    X.loc[N + 1, "event"] = np.nan
    fitted = fit(MEAN, series(), X)
    with pytest.raises(ValueError, match=rf"\('event'\) at {N + 1}\. X is blank.*fillna"):
        fitted.predict(STEPS, X)
    with pytest.raises(ValueError, match=rf"at {N + 1}\. Pass those rows"):
        fitted.predict(STEPS, X.drop(N + 1))


@takers
@pytest.mark.parametrize("column", [0.0, 7e9, lambda X: 2 * X.rain - X.wind + 1])
def test_a_dropped_column_that_later_varies(model, column):
    y, X = whole()
    X = X.assign(promo=column)
    with pytest.warns(DataWarning, match="Dropped 'promo"):
        fitted = fit(model, y[:N], X)
    changed = X.assign(promo=X.promo + (X.index == N))
    for call in (
        lambda X: fitted.predict(STEPS, X),
        lambda X: fitted.predict_interval(STEPS, X),
        lambda X: fitted.simulate(3, X=X),
        lambda X: fitted.predict_one_step(y[N : N + 3], X),
    ):
        call(X)
        with pytest.warns(DataWarning, match="forecast ignores 'promo'"):
            call(changed)


def test_a_regressor_names_a_dropped_column_that_later_varies():
    y, X = whole()
    features, target = make_lags(y, 1, X.assign(promo=X.index > N + 9), (0,))
    with pytest.warns(DataWarning, match="Dropped 'promo"):
        fitted = RCDRRegressor().fit(features[:N], target[:N])
    fitted.predict(features[N : N + 5])
    with pytest.warns(DataWarning, match=r"forecast ignores 'promo\.L0'"):
        fitted.predict(features[N:])
