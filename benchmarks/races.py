"""One series of 10,000: our fit and forecast beside each peer's."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from sktime.forecasting.arima import ARIMA as SktimeARIMA
from statsforecast.models import ARIMA as FastARIMA
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import skrca
from benchmarks import numpy_em
from benchmarks.timing import STEPS, Comparison, best_time, side_by_side

N = 10_000
#: A process of each family: an RCA(1), Guyton's design, Table 1 of the GMTD paper, an ARMA(2,1).
PROCESSES = {
    "RCA": skrca.RCAProcess([0.5], [[0.25]], 1.0),
    "Markov": skrca.SwitchingARProcess([[0.2], [0.8]], 1.2, [[0.9, 0.1], [0.1, 0.9]]),
    "GMTD": skrca.SwitchingARProcess(
        [[0.9, -0.6], [-0.7, 0], [0, 0.8]], [1, 1, 25], weights=[0.4, 0.3, 0.3]
    ),
    "ARIMA": skrca.ARMAProcess([0.5, -0.3], [0.4]),
}
MODELS = {
    "RCA": skrca.RCAForecaster,
    "Markov": lambda **settings: skrca.MarkovARForecaster(center=False, **settings),
    "GMTD": skrca.GMTDForecaster,
    "ARIMA": lambda: skrca.ARIMAForecaster((2, 0, 1)),
}
#: The work, the peer, the least ratio wanted, and what was measured.
Row = tuple[str, str, float, Comparison]


def sample(family: str, n: int = N) -> pd.Series:
    """A series from the family's process."""
    return pd.Series(PROCESSES[family].simulate(n, random_state=0))


def fit_and_forecast(model: Any, y: pd.Series) -> Any:
    """The work that is timed, through sktime's interface."""
    model.fit(y).predict(STEPS)
    return model


def races() -> Iterator[Row]:
    """Each fit beside its peers."""
    y = sample("RCA")
    yield "RCA(1)", "sktime ARIMA(1,0,0)", 50, _race("RCA", lambda: _sktime_arima(y))
    yield "RCA(1)", "arch AR(1)-ARCH(1)", 3, _race("RCA", lambda: _arch(y))
    y, peer = sample("Markov"), "statsmodels MarkovRegression"
    yield "Markov", peer, 20, _race("Markov", lambda: _markov_regression(y))
    yield "Markov, one start", peer, 60, _race("Markov", lambda: _markov_regression(y), n_init=1)
    values = sample("GMTD").to_numpy()
    starts = numpy_em.our_starts(values)
    yield "GMTD(2)", "NumPy EM", 20, _race("GMTD", lambda: numpy_em.best_loglik(values, starts))
    for n in (N, N // 10):
        values = sample("ARIMA", n).to_numpy()
        result = _race("ARIMA", lambda values=values: _fast_arima(values), n)
        yield f"ARIMA(2,0,1), n = {n:,}", "statsforecast", 8, result


def intervals() -> Iterator[Row]:
    """Each model's 12-step intervals, beside its own fit plus sktime ARIMA's intervals."""
    peer = SktimeARIMA((1, 0, 0)).fit(sample("RCA"))
    allowance, _ = best_time(lambda: peer.predict_interval(STEPS))
    for family, make in MODELS.items():
        y = sample(family)
        fitting, fitted = best_time(lambda make=make, y=y: make().fit(y))
        seeds = iter(range(1, 100))  # a new seed each time, so that no shocks are reused

        def first_intervals(fitted: Any = fitted, seeds: Any = seeds) -> None:
            fitted.random_state = next(seeds)
            fitted.predict_interval(STEPS)

        result = Comparison(best_time(first_intervals)[0], fitting + allowance, np.nan)
        yield f"{family} intervals", "its fit + sktime's intervals", 1, result


def _race(family: str, peer: Callable[[], float], n: int = N, **settings: Any) -> Comparison:
    y = sample(family, n)
    ours, theirs, fitted, loglik = side_by_side(
        lambda: fit_and_forecast(MODELS[family](**settings), y), peer
    )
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
