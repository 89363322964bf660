"""What a panel tells its user: errors by name, grouped warnings and progress."""

import io
import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skrca import RCAForecaster, RCDRForecaster
from skrca.exceptions import BoundaryWarning, DataWarning, DivergenceWarning
from skrca.utils import progress
from tests.base.panels.support import MANY, as_panel, assert_same, noise_series, ragged

FAULTS = {
    "too short": lambda own: own[:4],
    "no observed value": lambda own: own * np.nan,
    "no regular calendar": lambda own: own[:12].set_axis(np.arange(12) ** 3),
}


@pytest.mark.parametrize("reason", FAULTS)
@pytest.mark.parametrize("n_series", [4, MANY])
def test_series_that_cannot_be_fitted_is_named_or_skipped(reason, n_series):
    series = ragged(n_series=n_series)
    panel = as_panel(series | {"s02": FAULTS[reason](series["s02"])})
    with pytest.raises(ValueError, match=f"Series 's02': .*{reason}"):
        RCAForecaster().fit(panel)

    with pytest.warns(DataWarning, match="1 series could not be fitted.*'s02'"):
        fitted = RCAForecaster().set_config(on_error="skip").fit(panel)
    rest = RCAForecaster().fit(panel.drop("s02"))
    for model in (fitted, pickle.loads(pickle.dumps(fitted))):
        assert list(model.failures_) == ["s02"]
        assert reason in model.failures_["s02"]
        assert_same(model.params_, rest.params_)
        assert_same(model.predict([1, 2]), rest.predict([1, 2]))
        with pytest.warns(DataWarning, match="1 series could not be fitted.*'s02'"):
            model.update(panel, update_params=False)
        assert_same(model.predict_var(2), rest.predict_var(2))


def test_skipping_every_series_is_an_error():
    panel = as_panel({key: own[:3] for key, own in ragged().items()})
    with pytest.raises(ValueError, match=r"No series could be fitted.*too short"):
        RCAForecaster().set_config(on_error="skip").fit(panel)


def test_bad_setting_is_reported_as_for_one_series():
    with pytest.raises(ValueError, match="hold_back must be at least 2"):
        RCAForecaster(order=2, hold_back=1).fit(as_panel(ragged()))


def test_series_that_fails_in_one_column_is_left_out_of_all():
    panel = as_panel(ragged(n_series=4)).assign(z=lambda frame: 2 * frame["y"])
    panel.loc["s01", "y"] = panel.loc["s03", "z"] = np.nan
    with pytest.raises(ValueError, match="Column 'y': Series 's01': y has no observed"):
        RCAForecaster().fit(panel)
    with pytest.warns(DataWarning, match="2 series could not be fitted"):
        fitted = RCAForecaster().set_config(on_error="skip").fit(panel)
    assert_same(fitted.predict(2), RCAForecaster().fit(panel.loc[["s00", "s02"]]).predict(2))


def test_failed_refit_changes_nothing_or_keeps_the_estimates():
    series = ragged(n_series=3)
    erased = as_panel({"s01": series["s01"][:-2] * np.nan})
    fitted = RCAForecaster().fit(as_panel(series))
    params, residuals = fitted.params_, fitted.predict_residuals()
    with pytest.raises(ValueError, match=r"Series 's01'.*too short"):
        fitted.update(erased)
    assert_same(fitted.predict_residuals(), residuals)
    with pytest.warns(DataWarning, match=r"refit failed.*'s01'"):
        fitted.set_config(on_error="skip").update(erased)
    assert_same(fitted.params_, params)


def test_forecast_too_large_for_memory_is_refused():
    fitted = RCAForecaster().fit(np.random.default_rng(0).normal(size=(600, 1, 100)))
    for ask in (fitted.predict, fitted.predict_var):
        with pytest.raises(ValueError, match="Series times steps is 60,000,000, above the limit"):
            ask(range(1, 100_001))


def test_series_that_lacks_exog_is_named():
    series = ragged(n_series=3)
    X = as_panel({key: noise_series(pd.RangeIndex(121), 9) for key in series})
    with pytest.raises(ValueError, match="Series 's01': X has no rows"):
        RCDRForecaster().fit(as_panel(series), X.drop("s01"))
    fitted = RCDRForecaster().fit(as_panel(series), X)
    with pytest.raises(ValueError, match="Series 's00': This forecast needs future X"):
        fitted.predict([3], X)


@pytest.mark.parametrize("backend", [None, "threading", "loky"])
def test_warnings_are_grouped_and_point_at_the_caller(backend):
    series = ragged()
    for level, key in enumerate(["s03", "s10", "s11"], start=1):
        series[key] = series[key] * 0 + level
    series["s20"] = series["s20"] + 1.2 ** np.arange(len(series["s20"]))
    config = {"backend:parallel": backend, "backend:parallel:params": {"n_jobs": 2}}
    with pytest.warns((BoundaryWarning, DivergenceWarning)) as caught:
        RCAForecaster().set_config(**config, chunk_size=2).fit(as_panel(series))
    assert [(w.category, str(w.message).split(". ")[0], w.filename) for w in caught] == [
        (BoundaryWarning, "3 series ('s03', 's10', 's11')", __file__),
        (DivergenceWarning, "1 series ('s20')", __file__),
    ]


def test_series_that_do_not_converge_share_one_warning():
    with pytest.warns(ConvergenceWarning) as caught:
        fitted = RCAForecaster(max_iter=1).fit(as_panel(ragged()))
    assert len(caught) == 1
    assert str(caught[0].message).startswith(f"{(~fitted.converged_).sum()} series")


def test_forecast_that_diverges_is_named():
    series = ragged()
    fitted = RCAForecaster().fit(as_panel(series))
    fitted.update(as_panel({"s04": pd.Series([1e9], [120], name="y")}), update_params=False)
    with pytest.warns(DivergenceWarning, match=r"1 series \('s04'\)"):
        fitted.predict([1, 2])


@pytest.mark.parametrize("backend", [None, "threading", "loky", "dask"])
def test_long_run_shows_progress(backend, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    forecaster = RCAForecaster().set_config(**{"backend:parallel": backend}, chunk_size=10)
    forecaster.fit(as_panel(ragged()))
    shown = capsys.readouterr()
    assert "Fitting" in shown.err
    assert f"10/{MANY}" in shown.err
    assert not shown.out


def test_short_or_silenced_run_shows_nothing(monkeypatch, capsys):
    panel = as_panel(ragged(n_series=5))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for delay, wanted in [(1e6, True), (0.0, False)]:
        monkeypatch.setattr(progress, "DELAY", delay)
        fitted = RCAForecaster().set_config(progress=wanted).fit(panel).update(panel)
        fitted.predict(2), fitted.predict_interval(2), fitted.predict_residuals()
        assert fitted.std_errors_.shape == (5, 4)
        assert capsys.readouterr() == ("", "")


def test_only_the_outermost_bar_shows(monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.progress(2, "outer") as outer, progress.progress(2, "inner") as inner:
        inner(1)
        outer(1)
    shown = capsys.readouterr().err
    assert "outer" in shown
    assert "inner" not in shown


@pytest.mark.parametrize(
    ("shell", "shown"),
    [(None, False), (SimpleNamespace(), False), (SimpleNamespace(kernel=object()), True)],
    ids=["script", "piped IPython", "notebook"],
)
def test_without_a_terminal_only_a_notebook_shows_progress(shell, shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    with progress.progress(2, "Fitting") as advance:
        advance(1)
    assert bool(capsys.readouterr().err) == shown


def test_a_run_needs_no_standard_error(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0.0)
    closed = io.StringIO()
    closed.close()
    for stream in (None, closed, object()):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            with progress.progress(2, "Fitting") as advance:
                advance(1)
