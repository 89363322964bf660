"""Panels of series of 200: beside statsforecast, and on two workers beside one."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import ARIMA

from benchmarks.families import Case
from benchmarks.timing import STEPS, Comparison, best_time, middle_pair, side_by_side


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


def on_two_workers(case: Case, backend: str, seconds: float = 0.5) -> Comparison:
    """A panel that takes about so long on one core, on two workers beside one."""
    sample = case.panel(40)
    each = best_time(lambda: _forecast(case, sample), 1)[0] / 40
    panel = case.panel(max(round(seconds / each), 16))
    config = {"backend:parallel": backend, "backend:parallel:params": {"n_jobs": 2}}
    two, one = partial(_forecast, case, panel, **config), partial(_forecast, case, panel)
    margin = float((two().loglik_ - one().loglik_).min())
    return middle_pair(two, one)._replace(loglik_margin=margin)


def hashing_on_two_threads() -> Comparison:
    """Work that holds no lock and is all parallel, which shows what the machine allows."""
    blocks = [bytes(2**23)] * 64
    with ThreadPoolExecutor(2) as pool:
        return middle_pair(
            lambda: list(pool.map(sha256, blocks)), lambda: list(map(sha256, blocks))
        )


def _forecast(case: Case, panel: pd.DataFrame, **config: Any) -> Any:
    forecaster = case.model().set_config(**config).fit(panel)
    forecaster.predict(STEPS)
    return forecaster


def _conditional_loglik(values: np.ndarray, coef: dict[str, float]) -> float:
    """At the peer's coefficients, and the noise variance that suits them best."""
    deviations = values - coef["intercept"]
    residuals = deviations[1:] - coef["ar1"] * deviations[:-1]
    return -0.5 * residuals.size * (np.log(2 * np.pi * np.mean(residuals**2)) + 1)
