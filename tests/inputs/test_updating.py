"""New, repeated, revised and late rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.split import ExpandingWindowSplitter

from skrca.base.model import Model
from tests.estimators import FORECASTERS, VARIANTS, each, uses_exog
from tests.inputs.support import (
    STEPS,
    N,
    assert_same,
    fit,
    once,
    outlook,
    series,
    trading_days,
    whole,
    whole_for,
    with_and_without_exog,
)

ALL = FORECASTERS | VARIANTS
DAYS = pd.DatetimeIndex(pd.date_range("2020-01-01", periods=N + 60), freq=None)


def advanced(fitted, X, *batches):
    """A copy of a forecaster that has taken in some batches with its parameters fixed."""
    twin = pickle.loads(pickle.dumps(fitted))
    for batch in batches:
        twin.update(batch, X, update_params=False)
    return twin


@each(ALL)
def test_a_batch_equals_its_rows_one_at_a_time(model):
    y, X = whole_for(model, DAYS)
    y.iloc[[N + 2, N + 5, N + 6]] = np.nan
    fitted = fit(model, y[:N], X)
    batch = advanced(fitted, X, y[N : N + 9])
    rows = advanced(fitted, X, *(y[row : row + 1] for row in range(N, N + 9)))
    assert_same(outlook(rows, X), outlook(batch, X))
    assert_same(outlook(advanced(rows, X), X), outlook(batch, X))  # filtered afresh from the start
    assert not np.allclose(outlook(batch, X), outlook(fitted, X))
    pd.testing.assert_series_equal(rows.params_, fitted.params_)
    assert rows.predict(STEPS, X).index.tolist() == DAYS[N + 9 : N + 12].tolist()


@each(FORECASTERS)
def test_an_update_filters_the_new_rows_alone(model, monkeypatch):
    y, X = whole(DAYS)
    fitted = fit(model, y[:N], X).update(y[N : N + 1], X, update_params=False)
    lengths, advance = [], Model.advance

    def counting(self, origin, rows):
        lengths.append(rows.values.size)
        return advance(self, origin, rows)

    monkeypatch.setattr(Model, "advance", counting)
    fitted.update(y[N - 5 : N + 3], X, update_params=False).predict([1], X)
    assert max(lengths) == 2


@each(ALL)
def test_a_refit_uses_all_the_data(model):
    y, X = whole_for(model)
    if model.get_params().get("n_init") == 2:  # too few for two searches to find the same optimum
        model = model.clone().set_params(n_init=None)
    fitted = fit(model, y[:N], X)
    n_obs = fitted.n_obs_
    fitted.update(y[N : N + 40], X)
    fresh = fit(model, y[: N + 40], X)
    assert fitted.n_obs_ == fresh.n_obs_ == n_obs + 40
    found, expected = outlook(fitted, X), outlook(fresh, X)
    assert np.abs(found[:, 0] - expected[:, 0]).max() < 0.25 * expected[0, 1] ** 0.5
    assert fitted.loglik_ > fresh.loglik_ - 3


@each(FORECASTERS, where=lambda model: "max_iter" in model.get_params())
def test_a_refit_starts_from_the_present_estimates(model):
    """Held to one iteration, a fit from scratch would stop at the same place again."""
    fitted = model.clone().set_params(max_iter=1).fit(series())
    loglik = fitted.loglik_
    assert fitted.update(series()[-1:]).loglik_ > loglik


@with_and_without_exog
def test_rows_already_seen_are_not_counted_twice(model):
    y, X = whole(DAYS)
    fitted = fit(model, y[:N], X)
    assert_same(outlook(advanced(fitted, X, y[:N], y[50:60]), X), outlook(fitted, X))
    expected = outlook(advanced(fitted, X, y[N : N + 4]), X)
    assert_same(outlook(advanced(fitted, X, y[: N + 2], y[N - 3 : N + 4]), X), expected)
    assert advanced(fitted, X).update(y[: N + 4], X).n_obs_ == fitted.n_obs_ + 4


@each(ALL)
@pytest.mark.parametrize("revision", [9.0, np.nan])
def test_a_revision_wins_and_the_cutoff_stays(model, revision):
    y, X = whole_for(model, DAYS)
    fitted, revised = fit(model, y[:N], X), y[N : N + 4].copy()
    revised.iloc[[2, 3]] = revision
    found = advanced(fitted, X, y[N : N + 4], revised[3:], revised[2:3])
    assert found.cutoff[0] == DAYS[N + 3]
    assert_same(outlook(found, X), outlook(advanced(fitted, X, revised), X))


@each(FORECASTERS)
def test_a_gap_is_missing_data_until_its_rows_arrive(model):
    y, X = whole(DAYS)
    fitted, later = fit(model, y[:N], X), y[N : N + 4]
    gapped = advanced(fitted, X, later[3:])
    assert_same(outlook(gapped, X), outlook(advanced(fitted, X, later[3:].reindex(later.index)), X))
    assert_same(outlook(advanced(gapped, X, later[:3]), X), outlook(advanced(fitted, X, later), X))


@with_and_without_exog
def test_a_gap_is_a_holiday_on_a_calendar_that_has_them(model):
    (y, X), (plain_y, plain_X) = whole(trading_days()), whole()
    rows = [y[row : row + 1] for row in range(N, N + 16)]
    found = advanced(fit(model, y[:N], X), X, *rows)
    expected = advanced(fit(model, plain_y[:N], plain_X), plain_X, plain_y[N : N + 16])
    assert_same(outlook(found, X), outlook(expected, plain_X))


@once
def test_new_rows_may_come_in_any_container(model):
    y = whole(DAYS)[0]
    fitted, later = fit(model, y[:N]), y[N : N + 4]
    expected = advanced(fitted, None, later).predict(STEPS)
    for rows in (list(later), later.to_numpy(), later.rename(str)[::-1].to_frame("other")):
        found = advanced(fitted, None, rows).predict(STEPS)
        pd.testing.assert_series_equal(found, expected)


@each(FORECASTERS)
def test_a_failed_update_leaves_the_model_as_it_was(model):
    y, X = whole(DAYS)
    fitted, later = fit(model, y[:N], X), y[N : N + 4]
    before = outlook(fitted, X)
    failures = [
        (later.replace(later.iloc[2], np.inf), X, "infinite"),
        (later.iloc[[0, 1, 1]], X, "duplicate"),
        (later.shift(12, "h"), X.shift(12, "h"), "not on the series' calendar"),
        (later.reset_index(drop=True), X, "same kind of index"),
        (later.tz_localize("UTC"), X, "same kind of index"),
        (y[: N + 4] * np.nan, X, "0 points"),
    ]
    if uses_exog(model):
        failures += [(later, None, "need their X"), (later, X[: N + 2], "X has no row for")]
    for rows, exog, message in failures:
        with pytest.raises((TypeError, ValueError), match=message):
            fitted.update(rows, exog)
        assert fitted.cutoff[0] == DAYS[N - 1]
        np.testing.assert_array_equal(outlook(fitted, X), before)


@with_and_without_exog
@pytest.mark.parametrize("labels", [DAYS, trading_days()], ids=["days", "holidays"])
def test_update_predict_is_one_step_forecasting(model, labels):
    y, X = whole(labels)
    fitted, later = fit(model, y[:N], X), y[N : N + 6]
    cv = ExpandingWindowSplitter(fh=[1], initial_window=1)
    found = fitted.update_predict(later, cv, X, update_params=False)
    expected = fitted.predict_one_step(later, X).mean().iloc[1:, 0]
    assert_same(found, expected)
    assert found.index.tolist() == expected.index.tolist()
    assert fitted.cutoff[0] == labels[N - 1]
