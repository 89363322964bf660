"""A forecaster of each family, and series of the kind that it describes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import skrca


class Case(NamedTuple):
    """A call that makes a forecaster, as text for a new process, and a source of n values."""

    constructor: str
    draw: Callable[[int], np.ndarray]

    def model(self, **settings: Any) -> Any:
        """The forecaster, without a progress bar."""
        return eval(f"skrca.{self.constructor}").set_params(**settings).set_config(progress=False)

    def series(self, n: int) -> pd.Series:
        """One series."""
        return pd.Series(self.draw(n))

    def panel(self, n_series: int, length: int = 200) -> pd.DataFrame:
        """Consecutive parts of one long series."""
        index = pd.MultiIndex.from_product([range(n_series), range(length)], names=["id", "time"])
        return pd.DataFrame({"y": self.draw(n_series * length)}, index)


def _of(process: Any, then: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Any:
    return lambda n: then(process.simulate(n, random_state=0))


def _counts(values: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).poisson(np.exp(1 + 0.3 * values)).astype(float)


def _with_season(values: np.ndarray) -> np.ndarray:
    return 20 + values + 2 * np.sin(np.arange(values.size) * 2 * np.pi / 12)


_RCA = skrca.RCAProcess([0.5], [[0.25]], 1.0)
_ARMA = skrca.ARMAProcess([0.5, -0.3], [0.4])
_GARCH = skrca.GARCHProcess(0.05, 0.05, 0.85, 0.1, dof=6)
#: Guyton's design, and Table 1 of the GMTD paper.
_MARKOV = skrca.SwitchingARProcess([[0.2], [0.8]], 1.2, [[0.9, 0.1], [0.1, 0.9]])
_GMTD = skrca.SwitchingARProcess(
    [[0.9, -0.6], [-0.7, 0], [0, 0.8]], [1, 1, 25], weights=[0.4, 0.3, 0.3]
)
_MIXTURE = skrca.SwitchingARProcess([[0.8], [-0.4]], [1, 4], weights=[0.6, 0.4])
_DRIFTING = skrca.TimeVaryingARProcess([0.4], [0.005], 1.0, 0.95)
_INTEGRATED = _of(skrca.ARMAProcess([0.5], [0.3]), np.cumsum)
_SMOOTH = _of(skrca.ARMAProcess([0.9], [-1.1, 0.3]), np.cumsum)

FAMILIES = {
    "RCA": Case("RCAForecaster()", _of(_RCA)),
    "Markov": Case("MarkovARForecaster(center=False)", _of(_MARKOV)),
    "GMTD": Case("GMTDForecaster()", _of(_GMTD)),
    "ARIMA": Case("ARIMAForecaster((2, 0, 1))", _of(_ARMA)),
    "Mixture AR": Case("MixtureARForecaster()", _of(_MIXTURE)),
    "GARCH": Case("GARCHForecaster()", _of(_GARCH)),
    "Switching volatility": Case("SwitchingVolatilityForecaster()", _of(_GARCH)),
    "Time-varying AR": Case("TimeVaryingARForecaster()", _of(_DRIFTING)),
    "MTD": Case("MTDForecaster()", _of(_ARMA, _counts)),
    "Smoothing": Case("ExponentialSmoothingForecaster()", _SMOOTH),
    "Transformed": Case(
        "TransformedForecaster(skrca.ARIMAForecaster(), seasons=12)", _of(_ARMA, _with_season)
    ),
    "Bayesian RCA": Case("BayesianRCAForecaster()", _of(_RCA)),
    "Auto": Case("AutoForecaster()", _of(_ARMA)),
}
ARIMA_111 = Case("ARIMAForecaster((1, 1, 1), fit_intercept=False)", _INTEGRATED)
