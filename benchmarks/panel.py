"""The panel rows of the speed table.

Each timing is a fit and a 12-step forecast through the public interface, warm, best of several.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import STEPS, Comparison, best_time, side_by_side
from skrca import RCAForecaster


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
    ours, forecaster = best_time(lambda: _forecast(panel, {}), repeats)

    sample = panel.loc[: n_peer - 1]
    long = sample.reset_index().rename(columns={"series": "unique_id", "time": "ds"})

    def peer() -> Any:
        fitted = StatsForecast([ARIMA(order=(1, 0, 0))], freq=1, n_jobs=1).fit(long)
        fitted.predict(h=len(STEPS))
        return fitted

    theirs, fitted = best_time(peer, 1)
    series = sample["y"].to_numpy().reshape(n_peer, -1)
    logliks = [
        _conditional_loglik(values, model.model_["coef"])
        for values, model in zip(series, fitted.fitted_[:, 0], strict=True)
    ]
    margin = (forecaster.loglik_.iloc[:n_peer] - logliks).min()
    return Comparison(ours, theirs * n_series / n_peer, float(margin))


def on_two_threads(n_series: int = 10_000) -> Comparison:
    """The same panel on two threads beside ourselves on one."""
    panel = make_panel(n_series)
    threads = {"backend:parallel": "threading", "backend:parallel:params": {"n_jobs": 2}}
    two, one, threaded, alone = side_by_side(
        lambda: _forecast(panel, threads), lambda: _forecast(panel, {}), turns=20, ours_per_turn=1
    )
    return Comparison(two, one, float((threaded.loglik_ - alone.loglik_).min()))


def _forecast(panel: pd.DataFrame, config: dict[str, Any]) -> RCAForecaster:
    forecaster = RCAForecaster().set_config(progress=False, **config).fit(panel)
    forecaster.predict(STEPS)
    return forecaster


def _conditional_loglik(values: np.ndarray, coef: dict[str, float]) -> float:
    """At the peer's coefficients, and the noise variance that suits them best."""
    deviations = values - coef["intercept"]
    residuals = deviations[1:] - coef["ar1"] * deviations[:-1]
    return -0.5 * residuals.size * (np.log(2 * np.pi * np.mean(residuals**2)) + 1)
