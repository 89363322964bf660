"""The panel rows of the speed table: ``python -m benchmarks.panel [n_series]``.

Each timing is a fit and a 12-step forecast through the public interface, warm, best of several.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrca import RCAForecaster

HORIZON = 12


class Comparison(NamedTuple):
    """Seconds for the whole panel on each side, and how the likelihoods compare."""

    ours: float
    theirs: float
    #: The least by which any series' log-likelihood exceeds the other side's.
    loglik_margin: float

    @property
    def ratio(self) -> float:
        """How many times faster our side is."""
        return self.theirs / self.ours


def make_panel(n_series: int = 10_000, length: int = 200, seed: int = 0) -> pd.DataFrame:
    """Stationary RCA(1) series, each with its own parameters, level and scale."""
    rng = np.random.default_rng(seed)
    coef, coef_sd = rng.uniform(-0.3, 0.7, n_series), rng.uniform(0, 0.6, n_series)
    values = rng.standard_normal((length + 100, n_series))
    for t in range(1, len(values)):
        values[t] += (coef + coef_sd * rng.standard_normal(n_series)) * values[t - 1]
    values = (values[100:] + rng.uniform(-1, 1, n_series)) * rng.lognormal(size=n_series)
    index = pd.MultiIndex.from_product([range(n_series), range(length)], names=["series", "time"])
    return pd.DataFrame({"y": values.T.ravel()}, index)


def against_statsforecast(
    n_series: int = 10_000, n_peer: int = 500, repeats: int = 5
) -> Comparison:
    """RCA(1) beside statsforecast's AR(1), both on one core.

    The peer fits one series at a time, so it is timed on the first ``n_peer`` and scaled up.
    Likelihoods are compared on those, both conditional on the first value.
    """
    from statsforecast import StatsForecast
    from statsforecast.models import ARIMA

    panel, n_peer = make_panel(n_series), min(n_peer, n_series)
    ours, forecaster = _best_time(lambda: _forecast(panel, {}), repeats)

    sample = panel.loc[: n_peer - 1]
    long = sample.reset_index().rename(columns={"series": "unique_id", "time": "ds"})

    def peer() -> Any:
        fitted = StatsForecast([ARIMA(order=(1, 0, 0))], freq=1, n_jobs=1).fit(long)
        fitted.predict(h=HORIZON)
        return fitted

    theirs, fitted = _best_time(peer, 1)
    series = sample["y"].to_numpy().reshape(n_peer, -1)
    logliks = [
        _conditional_loglik(values, model.model_["coef"])
        for values, model in zip(series, fitted.fitted_[:, 0], strict=True)
    ]
    margin = (forecaster.loglik_.iloc[:n_peer] - logliks).min()
    return Comparison(ours, theirs * n_series / n_peer, float(margin))


def on_two_threads(n_series: int = 10_000, repeats: int = 10) -> Comparison:
    """The same panel on two threads beside ourselves on one."""
    panel = make_panel(n_series)
    threads = {"backend:parallel": "threading", "backend:parallel:params": {"n_jobs": 2}}
    one, alone = _best_time(lambda: _forecast(panel, {}), repeats)
    two, threaded = _best_time(lambda: _forecast(panel, threads), repeats)
    return Comparison(two, one, float((threaded.loglik_ - alone.loglik_).min()))


def _forecast(panel: pd.DataFrame, config: dict[str, Any]) -> RCAForecaster:
    forecaster = RCAForecaster().set_config(progress=False, **config).fit(panel)
    forecaster.predict(fh=list(range(1, HORIZON + 1)))
    return forecaster


def _best_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    result, times = work(), []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times), result


def _conditional_loglik(values: np.ndarray, coef: dict[str, float]) -> float:
    """At the peer's coefficients, and the noise variance that suits them best."""
    deviations = values - coef["intercept"]
    residuals = deviations[1:] - coef["ar1"] * deviations[:-1]
    return -0.5 * residuals.size * (np.log(2 * np.pi * np.mean(residuals**2)) + 1)


def main(n_series: int = 10_000) -> None:
    """Print both rows, and fail if any likelihood is worse."""
    rows = {
        "statsforecast AR(1)": against_statsforecast(n_series),
        "ourselves on one thread": on_two_threads(n_series),
    }
    print(f"RCA(1), {n_series:,} series of 200, in microseconds a series")
    for name, row in rows.items():
        print(
            f"{1e6 * row.ours / n_series:8.1f} against {1e6 * row.theirs / n_series:8.1f} for "
            f"{name}: {row.ratio:.2f}x, least log-likelihood margin {row.loglik_margin:.2g}"
        )
    if min(row.loglik_margin for row in rows.values()) < -1e-6:
        sys.exit("A likelihood is worse than the other side's.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
