"""The search and short fits beside their peers: ``python -m benchmarks.speed --only search``."""

import gc
import time
from collections.abc import Callable, Iterator
from typing import Any

import augurs
import numpy as np
import pandas as pd
import pmdarima_rs
import tsecon
from scipy.signal import lfilter
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

import skrca
from benchmarks import competitions
from benchmarks.contenders import DECILES, peer_deciles
from benchmarks.families import FAMILIES
from benchmarks.races import Row, auto, fit_and_forecast
from benchmarks.timing import STEPS, Comparison, side_by_side


def rows() -> Iterator[Row]:
    """Each piece of work, with deciles unless it says otherwise."""
    yield "Auto, M3 monthly", "AutoETS", 5, auto("M3 monthly")
    yield "Auto, a panel of M3 yearly", "AutoETS", 1, _yearly_panel()
    hourly, daily = _hourly(), _daily_counts()
    peer = _race(_deciles(hourly, 168), lambda: peer_deciles("MSTL", hourly.values, [24, 168], 168))
    yield "Auto, 8,192 hourly rows", "MSTL", 1, peer
    yield "Auto, 8,192 hourly rows", "augurs MSTL", 0, _race(_deciles(hourly, 168), _augurs(hourly))
    peer = _race(_deciles(daily, 28), lambda: peer_deciles("AutoETS", daily.values, 7, 28))
    yield "Auto, daily counts", "AutoETS", 1, peer

    fitted = skrca.AutoForecaster(power=0.5).fit(competitions.load("M3 monthly")[0][0], fh=STEPS)
    yield (
        "predict under a power",
        "predict_interval",
        1,
        _race(fitted.predict, fitted.predict_interval),
    )
    y, model = FAMILIES["ARIMA"].series(200), FAMILIES["ARIMA"].model()
    peer = _race(
        lambda: fit_and_forecast(model, y),
        lambda: pmdarima_rs.ARIMA((2, 0, 1), suppress_warnings=True).fit(y.values).predict(12),
    )
    yield "ARIMA(2,0,1) on 200 values, means", "pmdarima-rs", 2, peer
    y = FAMILIES["Markov"].series(200) + 3 * (np.arange(200) // 25 % 2)
    model = skrca.MarkovARForecaster(
        form="mean", switching_intercept=True, switching_coef=False, n_init=1
    )
    peer = _race(lambda: model.fit(y), lambda: tsecon.markov_switching_ar(y.values, 2, 1, False))
    yield "Markov on 200 values, one start, fit", "tsecon", 2, peer
    for backend in ("loky", "dask"):
        yield f"A panel's deciles under {backend}, the caller", "alone", 1, _in_caller(backend)


def _race(ours: Callable[[], Any], theirs: Callable[[], Any]) -> Comparison:
    return Comparison(*side_by_side(ours, theirs, turns=3, ours_per_turn=2)[:2], np.nan)


def _deciles(y: pd.Series | pd.DataFrame, horizon: int) -> Callable[[], Any]:
    model = skrca.AutoForecaster().set_config(progress=False)
    return lambda: model.fit(y, fh=range(1, horizon + 1)).predict_quantiles(alpha=list(DECILES))


def _augurs(y: pd.Series) -> Callable[[], Any]:
    def work() -> Any:
        model = augurs.MSTL.ets([24, 168])
        model.fit(y.to_numpy())
        return [model.predict(168, level) for level in (0.2, 0.4, 0.6, 0.8)]

    return work


def _hourly(n: int = 8_192) -> pd.Series:
    rng, times = np.random.default_rng(0), pd.date_range("2023-01-01", periods=n, freq="h")
    shape = (10 - 4 * (times.dayofweek > 4)) * np.sin(np.pi * times.hour / 24) ** 2
    return pd.Series(40 + shape + lfilter([0.6], [1, -0.95], rng.standard_t(5, n)), times)


def _daily_counts(n: int = 1_800) -> pd.Series:
    rng, times = np.random.default_rng(0), pd.date_range("2019-01-01", periods=n)
    levels = np.exp(
        1 + 0.4 * (times.dayofweek > 4) + lfilter([0.1], [1, -0.97], rng.normal(size=n))
    )
    return pd.Series(rng.poisson(levels * rng.gamma(3, 1 / 3, n)).astype(float), times)


def _yearly_panel(n_series: int = 100) -> Comparison:
    series = competitions.load("M3 yearly", n_series=n_series)
    panel = pd.concat({key: pd.Series(y) for key, (y, _) in enumerate(series)}).to_frame("y")
    long = panel.rename_axis(["unique_id", "ds"]).reset_index()
    peer = StatsForecast([AutoETS()], freq=1, n_jobs=1)
    return _race(_deciles(panel, 6), lambda: peer.forecast(6, long, level=[20, 40, 60, 80]))


def _in_caller(backend: str) -> Comparison:
    """The caller's CPU time for the first deciles after a fit."""
    panel, options = FAMILIES["Auto"].panel(100, 60), {"scheduler": "processes"}

    def seconds(name: str) -> float:
        fitted = FAMILIES["Auto"].model().fit(panel)
        params = options if name == "dask" else {"n_jobs": 2}
        fitted.set_config(**{"backend:parallel": name, "backend:parallel:params": params})
        gc.collect()  # a full collection takes longer than the work, on either side
        started = time.process_time()
        fitted.predict_quantiles(STEPS, alpha=list(DECILES))
        return time.process_time() - started

    return Comparison(min(seconds(backend), seconds(backend)), seconds("None"), np.nan)
