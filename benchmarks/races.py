"""One series at a time: our fit and forecast beside each peer's."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from sktime.forecasting.arima import ARIMA as SktimeARIMA
from statsforecast.models import ARIMA as FastARIMA
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from benchmarks import competitions, numpy_em
from benchmarks.contenders import peer_deciles
from benchmarks.families import FAMILIES
from benchmarks.timing import STEPS, Comparison, best_time, side_by_side

N = 10_000
#: The work, the peer, the least ratio wanted, and what was measured.
Row = tuple[str, str, float, Comparison]


def sample(family: str, n: int = N) -> pd.Series:
    """A series from the family's process."""
    return FAMILIES[family].series(n)


def fit_and_forecast(model: Any, y: pd.Series) -> Any:
    """The work that is timed, through sktime's interface."""
    model.fit(y).predict(STEPS)
    return model


def auto(name: str, n_series: int = 200) -> Comparison:
    """The seconds for a series' deciles, over some of a competition's series."""
    series, sp = competitions.load(name, n_series=n_series), competitions.SETS[name][1]
    methods = competitions.ours, partial(peer_deciles, "AutoETS")
    ours, theirs = (competitions.score(own, series, sp)["ms a series"] / 1e3 for own in methods)
    return Comparison(ours, theirs, np.nan)


def main_fits() -> Iterator[Row]:
    """Three families beside their usual peers."""
    y, peer = sample("Markov"), "statsmodels MarkovRegression"
    yield "Markov", peer, 60, _race("Markov", lambda: _markov_regression(y))
    values = sample("GMTD").to_numpy()
    starts = numpy_em.our_starts(values)
    yield "GMTD(2)", "NumPy EM", 30, _race("GMTD", lambda: numpy_em.best_loglik(values, starts))
    y = sample("RCA")
    yield "RCA(1)", "sktime ARIMA(1,0,0)", 120, _race("RCA", lambda: _sktime_arima(y))


def other_fits() -> Iterator[Row]:
    """Further pairs."""
    y = sample("RCA")
    yield "RCA(1)", "arch AR(1)-ARCH(1)", 3, _race("RCA", lambda: _arch(y))
    y, peer = sample("Markov"), "statsmodels MarkovRegression"
    yield "Markov, one start", peer, 60, _race("Markov", lambda: _markov_regression(y), n_init=1)
    for n in (N, N // 10):
        values = sample("ARIMA", n).to_numpy()
        result = _race("ARIMA", lambda values=values: _fast_arima(values), n)
        yield f"ARIMA(2,0,1), n = {n:,}", "statsforecast", 8, result


def intervals() -> Iterator[Row]:
    """Each model's 12-step intervals, beside its own fit plus sktime ARIMA's intervals."""
    peer = SktimeARIMA((1, 0, 0)).fit(sample("RCA"))
    allowance, _ = best_time(lambda: peer.predict_interval(STEPS))
    for family in ("RCA", "Markov", "GMTD", "ARIMA"):
        fitting, fitted = best_time(partial(FAMILIES[family].model().fit, sample(family)))
        seeds = iter(range(1, 100))  # a new seed each time, so that no shocks are reused

        def first_intervals(fitted: Any = fitted, seeds: Any = seeds) -> None:
            fitted.random_state = next(seeds)
            fitted.predict_interval(STEPS)

        result = Comparison(best_time(first_intervals)[0], fitting + allowance, np.nan)
        yield f"{family} intervals", "its fit + sktime's intervals", 1, result


def _race(family: str, peer: Callable[[], float], n: int = N, **settings: Any) -> Comparison:
    y, model = sample(family, n), FAMILIES[family].model(**settings)
    ours, theirs, fitted, loglik = side_by_side(lambda: fit_and_forecast(model, y), peer)
    return Comparison(ours, theirs, fitted.loglik_ - loglik)


def _sktime_arima(y: pd.Series) -> float:
    """The log-likelihood after the first row, as ours is."""
    fitted = fit_and_forecast(SktimeARIMA((1, 0, 0)), y)
    return fitted._forecaster.arima_res_.llf_obs[1:].sum()


def _arch(y: pd.Series) -> float:
    result = arch_model(y, mean="AR", lags=1, vol="ARCH", p=1).fit(disp="off")
    result.forecast(horizon=len(STEPS))
    return result.loglikelihood


def _markov_regression(y: pd.Series) -> float:
    """Statsmodels cannot forecast this model, so only its fit is timed."""
    values = y.to_numpy()
    return MarkovRegression(values[1:], 2, trend="n", exog=values[:-1]).fit().llf


def _fast_arima(values: np.ndarray) -> float:
    fitted = FastARIMA(order=(2, 0, 1)).fit(values)
    fitted.predict(len(STEPS))
    return fitted.model_["loglik"]
