"""X is matched by label and by name, and what it lacks is said."""

import numpy as np
import pandas as pd
import pytest

from skrca.exceptions import DataWarning
from tests.estimators import FORECASTERS, VARIANTS, each, uses_exog
from tests.inputs.support import (
    HORIZON,
    STEPS,
    N,
    assert_same,
    clean_outlook,
    fit,
    inputs,
    once,
    outlook,
    series,
    trading_days,
    whole,
)

takers = each(FORECASTERS, where=uses_exog)
DAYS = pd.date_range("2020-01-01", periods=N + 60)


@takers
def test_the_input_is_used(model):
    assert not np.allclose(clean_outlook(model, with_exog=True), clean_outlook(model), rtol=1e-3)


@each(FORECASTERS, where=lambda model: not uses_exog(model))
def test_other_models_ignore_it(model):
    X = whole()[1].assign(text="a", rain=np.inf)
    assert_same(outlook(fit(model, series(), X), X), clean_outlook(model))


@once
def test_extra_rows_and_any_order_of_rows_and_columns(model):
    y, X = whole(DAYS)
    earlier = X.set_axis(DAYS - pd.Timedelta(days=len(DAYS)))
    longer = pd.concat([X, earlier]).sample(frac=1, random_state=0)
    fitted = fit(model, y[:N], longer)
    assert_same(outlook(fitted, longer[["wind", "rain"]]), clean_outlook(model, with_exog=True))


@takers
def test_rows_on_days_when_y_has_holidays_are_passed_over(model):
    y, X = whole(trading_days())
    daily, later = X.asfreq("D", fill_value=99.0), y.index[N : N + HORIZON]
    fitted = fit(model, y[:N], daily)
    assert_same(outlook(fitted, daily, fh=later), clean_outlook(model, with_exog=True))


@once
def test_labels_in_another_zone_or_as_text(model):
    y, X = whole(DAYS.tz_localize("Asia/Tokyo"))
    fitted = fit(model, y[:N], X.tz_convert("UTC"))
    future = X.set_axis([time.isoformat() for time in X.index])
    assert_same(outlook(fitted, future), clean_outlook(model, with_exog=True))


@once
def test_arrays_are_matched_by_position(model):
    y, X = (part.to_numpy() for part in whole())
    fitted = fit(model, y[:N], X[:N])
    assert_same(outlook(fitted, X[N : N + HORIZON]), clean_outlook(model, with_exog=True))
    with pytest.raises(ValueError, match=f"starts with the {N} rows already seen"):
        fitted.predict(STEPS, X)
    with pytest.raises(ValueError, match=f"X has {N - 1} rows and y has {N}"):
        fit(model, y[:N], X[: N - 1])


@once
def test_an_array_is_sorted_with_the_labelled_rows_beside_it(model):
    y, X = whole(DAYS)
    y_back, X_back, future = y[:N][::-1], X[:N][::-1], X[N : N + HORIZON].to_numpy()
    for fitted in (fit(model, y_back, X_back.to_numpy()), fit(model, y_back.to_numpy(), X_back)):
        assert_same(outlook(fitted, future), clean_outlook(model, with_exog=True))


@takers
@pytest.mark.parametrize("absent", ["all", "row", "value"])
def test_future_input_that_is_lacking_is_named(model, absent):
    y, X = whole(DAYS)
    fitted, day = fit(model, y[:N], X[:N]), DAYS[N + 1]
    future = {"all": None, "row": X.drop(day), "value": X.mask(X.eq(X.loc[day]))}[absent]
    for method in (fitted.predict, fitted.predict_interval, fitted.predict_proba):
        with pytest.raises(ValueError, match=f"future X .*'rain'.*{day.date()}.*ForecastX"):
            method(STEPS, future)


def test_a_lagged_input_is_not_needed_for_the_last_step():
    X = whole()[1]
    fitted = fit(FORECASTERS["rcdr"], series(), X)
    assert_same(outlook(fitted, fh=[1]), outlook(fitted, X, fh=[1]))
    assert_same(outlook(fitted, X[N : N + HORIZON - 1]), outlook(fitted, X))


@once
def test_unknown_and_missing_columns_are_named(model):
    X = whole()[1]
    fitted = fit(model, series(), X)
    with pytest.raises(ValueError, match=r"lacks column\(s\) 'wind'.*ForecastX"):
        fitted.predict(STEPS, X[["rain"]])
    with pytest.raises(ValueError, match=r"unknown column\(s\) 'snow'.*ForecastX"):
        fitted.predict(STEPS, X.assign(snow=1.0))


@once
def test_training_rows_that_are_lacking_are_named(model):
    with pytest.raises(ValueError, match=r"X has no row for 7, 8\..*reindex"):
        fit(model, series(), inputs().drop([7, 8]))
    with pytest.raises(TypeError, match=r"labels of X have type datetime64.*y have type int64"):
        fit(model, series(), inputs(DAYS))


@takers
@pytest.mark.parametrize(
    "column",
    [lambda X: 7.0, lambda X: 0.0, lambda X: 2 * X.rain - X.wind + 1],
    ids=["constant", "zero", "collinear"],
)
def test_a_redundant_column_is_dropped_and_named(model, column):
    X = whole()[1].assign(extra=column)
    with pytest.warns(DataWarning, match="Dropped 'extra"):
        fitted = fit(model, series(), X)
    assert_same(outlook(fitted, X), clean_outlook(model, with_exog=True), rtol=1e-6)


@takers
def test_a_trend_is_kept_wherever_it_starts(model):
    if model.get_params().get("trend") == "linear":  # its own trend would repeat the column
        model = model.clone().set_params(trend="damped")
    y, X = whole()
    y = y[:N] + np.arange(N) / 2
    counted, dated = (X.assign(trend=start + X.index) for start in (0, 737_000))
    forecast = fit(model, y, counted).predict(STEPS, counted)
    assert np.abs(forecast - N / 2).max() < 12
    assert_same(fit(model, y, dated).predict(STEPS, dated), forecast, rtol=1e-3)


@takers
def test_the_units_of_a_column_do_not_matter(model):
    X = whole()[1] * [1e8, 1e-8]
    found = outlook(fit(model, series(), X), X)
    assert_same(found, clean_outlook(model, with_exog=True), rtol=1e-4)


@takers
def test_nan_costs_the_one_term_that_needs_it(model):
    X = whole()[1]
    holed = X.copy()
    holed.loc[[50, 100], "rain"] = np.nan
    fitted = fit(model, series(), holed)
    assert fit(model, series(), X).n_obs_ - fitted.n_obs_ in (2, 4)
    assert np.isfinite(outlook(fitted, holed, fh=range(1 - N, 3))).all()


@each(FORECASTERS | VARIANTS, where=uses_exog)
def test_rows_absent_from_y_keep_their_input(model):
    y, X = whole()
    y = y[: N + 8].mask(y.index.to_series().isin([50, 51, N + 6]))
    marked = fit(model, y[:N], X).update(y[N:], X, update_params=False)
    dropped = fit(model, y[:N].dropna(), X).update(y[N:].dropna(), X, update_params=False)
    assert_same(outlook(dropped, X), outlook(marked, X))


@once
@pytest.mark.parametrize(
    ("value", "error"),
    [("dry", TypeError), (pd.Timestamp(0), TypeError), (np.inf, ValueError), (np.nan, ValueError)],
)
def test_a_column_that_is_not_numbers_is_named(model, value, error):
    with pytest.raises(error, match="Column 'weather' of X"):
        fit(model, series(), inputs().assign(weather=value))
