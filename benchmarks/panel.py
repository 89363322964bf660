"""Panels of series of 200: beside statsforecast, and on two workers beside one."""

import warnings
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import ARIMA

from benchmarks.families import ARIMA_111, FAMILIES, Case
from benchmarks.timing import STEPS, Comparison, best_time, middle_pair, side_by_side
from skrca.diagnostics import cross_validate


def against_statsforecast(
    case: Case, order: tuple[int, int, int], n_series: int, n_peer: int = 500
) -> Comparison:
    """Our fit and forecast beside those of statsforecast's ARIMA of some order, on one core.

    The peer fits one series at a time, so it is timed on the first ``n_peer`` and scaled up.
    """
    panel = case.panel(n_series)
    sample = panel.loc[: n_peer - 1]
    long = sample.reset_index().rename(columns={"id": "unique_id", "time": "ds"})

    def peer() -> Any:
        fitted = StatsForecast([ARIMA(order=order)], freq=1, n_jobs=1).fit(long)
        fitted.predict(h=len(STEPS))
        return [own.model_ for own in fitted.fitted_[:, 0]]

    ours, theirs, forecaster, models = side_by_side(
        lambda: _forecast(case, panel), peer, turns=2, ours_per_turn=3
    )
    logliks = [own["loglik"] for own in models]
    if order == (1, 0, 0):  # RCA conditions on the first value
        series = sample["y"].to_numpy().reshape(n_peer, -1)
        logliks = list(map(_conditional_loglik, series, (own["coef"] for own in models)))
    margin = (forecaster.loglik_.iloc[:n_peer] - logliks).min()
    return Comparison(ours, theirs * n_series / n_peer, float(margin))


def backtest(n_series: int = 1_000, n_peer: int = 10) -> Comparison:
    """Twenty windows of ARIMA(1,1,1), each refitted. The peer's time is scaled up from a few."""
    panel = ARIMA_111.panel(n_series)
    long = panel.loc[: n_peer - 1].reset_index().rename(columns={"id": "unique_id", "time": "ds"})
    peer = StatsForecast([ARIMA(order=(1, 1, 1))], freq=1, n_jobs=1)
    ours, theirs, *_ = side_by_side(
        lambda: cross_validate([ARIMA_111.model()], panel, fh=len(STEPS), n_windows=20),
        lambda: peer.cross_validation(len(STEPS), long, n_windows=20, level=[90]),
        turns=1,
        ours_per_turn=2,
    )
    return Comparison(ours, theirs * n_series / n_peer, np.nan)


def on_two_workers(name: str, backend: str) -> Comparison:
    """A panel of a family on two workers beside one."""
    case, panel = FAMILIES[name], _panel(name, _n_series(name))
    config = {"backend:parallel": backend, "backend:parallel:params": {"n_jobs": 2}}
    two, one = partial(_forecast, case, panel, **config), partial(_forecast, case, panel)
    np.testing.assert_array_equal(two().loglik_, one().loglik_)
    return middle_pair(two, one, 3)


@cache
def _n_series(name: str) -> int:
    """As many as take about a second on one core, from 64 to 40,000."""
    count = 64
    while (seconds := best_time(partial(_forecast_panel, name, count), 1)[0]) < 0.1:
        count *= 2
    return min(max(round(count / seconds), 64), 40_000)


@lru_cache(maxsize=2)
def _panel(name: str, n_series: int) -> pd.DataFrame:
    return FAMILIES[name].panel(n_series)


def _forecast_panel(name: str, n_series: int) -> None:
    with warnings.catch_warnings(action="ignore"):
        _forecast(FAMILIES[name], _panel(name, n_series))


def _forecast(case: Case, panel: pd.DataFrame, **config: Any) -> Any:
    forecaster = case.model().set_config(**config).fit(panel)
    forecaster.predict(STEPS)
    return forecaster


def _conditional_loglik(values: np.ndarray, coef: dict[str, float]) -> float:
    """At the peer's coefficients, and the noise variance that suits them best."""
    deviations = values - coef["intercept"]
    residuals = deviations[1:] - coef["ar1"] * deviations[:-1]
    return -0.5 * residuals.size * (np.log(2 * np.pi * np.mean(residuals**2)) + 1)
