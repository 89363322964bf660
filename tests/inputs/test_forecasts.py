"""What every forecaster promises of its forecasts, and of what it leaves alone."""

import pickle
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from tests.estimators import FORECASTERS, VARIANTS, each
from tests.inputs.support import (
    STEPS,
    N,
    absolute,
    assert_same,
    fit,
    once,
    outlook,
    series,
    whole,
    whole_for,
)

ALL = FORECASTERS | VARIANTS
MONTHS = pd.date_range("2000-01-01", periods=N + 60, freq="QS")


@each(ALL)
def test_any_horizon_is_a_selection_from_the_whole(model):
    y, X = whole_for(model, MONTHS)
    fitted, steps = fit(model, y[:N], X), np.array([1 - N, -7, 0, 2, 6])
    expected = outlook(fitted, X, fh=range(1 - N, 7))[steps + N - 1]
    labels = MONTHS[steps + N - 1]
    for fh in (steps[::-1], labels, absolute(labels)):
        assert_same(outlook(fitted, X, fh), expected)
        pd.testing.assert_index_equal(fitted.predict(fh, X).index, labels)


@once
def test_a_horizon_off_the_calendar_is_refused(model):
    fitted = fit(model, series(MONTHS[:N]))
    for fh, message in [
        ([-N], f"step {-N}, but the series starts at step {1 - N}"),
        (MONTHS[[N]] + pd.Timedelta(days=3), "2040-01-04.* not on the series' calendar"),
        (MONTHS[[5]] + pd.Timedelta(days=3), "2001-04-04.* not one of its times"),
    ]:
        with pytest.raises(ValueError, match=message):
            fitted.predict(fh)


@once
def test_the_same_dates_under_another_name_for_their_frequency(model):
    fitted = fit(model, series(pd.DatetimeIndex(MONTHS[:N], freq=None)))  # pandas infers QS-OCT
    assert_same(outlook(fitted, fh=MONTHS[N : N + 3]), outlook(fitted))


@each(ALL)
def test_one_step_forecasts_are_forecast_then_update(model):
    y, X = whole_for(model)
    fitted, later = fit(model, y[:N], X), y[N : N + 5]
    before, together = outlook(fitted, X), fitted.predict_one_step(later, X)
    np.testing.assert_array_equal(outlook(fitted, X), before)
    found = np.column_stack([together.mean(), together.var(), together.ppf(0.1), together.ppf(0.8)])
    for row in range(len(later)):
        assert_same(found[row], outlook(fitted, X, fh=[1])[0])
        fitted.update(later.iloc[[row]], X, update_params=False)
    assert_same(outlook(fitted, X, fh=range(-4, 1)), found)
    assert_same(fitted.predict_residuals()[N:], later - found[:, 0])


@each(ALL)
def test_quantiles_intervals_and_the_distribution_agree(model):
    fitted, fh = fit(model, series()), [-2, 1, 2, 7]
    quantiles = fitted.predict_quantiles(fh, alpha=[0.05, 0.95]).to_numpy()
    distribution = fitted.predict_proba(fh)
    assert_same(fitted.predict_interval(fh, coverage=0.9), quantiles)
    assert_same(distribution.quantile([0.05, 0.95]), quantiles)
    assert_same(distribution.cdf(quantiles[:, 0]), np.full((4, 1), 0.05))
    assert_same(distribution.mean().iloc[:2, 0], fitted.predict(fh)[:2])
    assert_same(distribution.var()[:2], fitted.predict_var(fh)[:2])


@each(ALL)
def test_simulated_paths_have_the_stated_quantiles(model):
    fitted = model.clone().set_params(n_paths=5000).fit(series())
    paths = fitted.simulate(4, n_paths=20_000).to_numpy()
    quantiles = fitted.predict_quantiles([1, 2, 3, 4], alpha=[0.1, 0.5, 0.9]).to_numpy()
    below = (paths[:, None, :] < quantiles[:, :, None]).mean(axis=2)
    np.testing.assert_allclose(below, np.tile([0.1, 0.5, 0.9], (4, 1)), atol=0.015)  # 4 sd


def use_every_method(model, y, X):
    fitted = fit(model, y.iloc[:N], X)
    fitted.predict_one_step(y.iloc[N : N + 5], X)
    fitted.update(y.iloc[N : N + 5], X).predict_proba(STEPS, X)
    fitted.summary()
    return np.hstack([outlook(fitted, X), fitted.simulate(len(STEPS), 2, X)])


@each(FORECASTERS)
def test_results_repeat_and_global_state_is_left_alone(model):
    def global_state():
        seeds = np.random.get_state(), random.getstate()  # noqa: NPY002
        return pickle.dumps(seeds), list(warnings.filters), np.geterr()

    first, before = use_every_method(model, *whole()), global_state()
    np.testing.assert_array_equal(use_every_method(model, *whole()), first)
    assert global_state() == before


@each(FORECASTERS)
def test_the_callers_data_is_neither_changed_nor_kept(model):
    y, X = whole(pd.DatetimeIndex(MONTHS, freq=None))
    y.iloc[20], X, fh = np.nan, X[::-1], absolute(y.index[N : N + 2])
    originals = y.copy(), X.copy()
    use_every_method(model, y, X)
    fit(model, y[:N]).predict(fh)
    pd.testing.assert_series_equal(y, originals[0])
    pd.testing.assert_frame_equal(X, originals[1])
    assert y.index.freq is None
    assert fh.freq is None

    values = series().to_numpy(copy=True)
    fitted = fit(model, values)
    before = outlook(fitted, fh=[0, 1])
    values[:] = 0
    np.testing.assert_array_equal(outlook(fitted, fh=[0, 1]), before)


@each(FORECASTERS)
def test_names_stay_text_in_html(model):
    name, (y, X) = "<script>alert(1)</script>", whole()
    panel = pd.concat({name: y, "other": y}, names=[name, "time"]).to_frame(name)
    for fitted in (fit(model, y.rename(name), X.rename(columns={"rain": name})), fit(model, panel)):
        html = fitted.summary()._repr_html_()
        assert "<script" not in html
        assert "&lt;script&gt;" in html
