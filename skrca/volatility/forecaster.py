"""The forecaster whose variance is a hidden Markov chain."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrca.base.family import Family
from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.regimes import RegimeForecaster
from skrca.base.zeros import with_point_mass
from skrca.utils.arrays import Seed
from skrca.volatility.estimation import VolatileARIMA


class SwitchingVolatilityForecaster(RegimeForecaster):
    """An ARIMA mean whose noise has a hidden, changing variance.

    The mean is that of `ARIMAForecaster`. By default its errors are normal, given the variance::

        variance[t] = noise_var * step**(state[t] - 4) * (burst_size if outlier[t] else 1)

    The state is the number of eight independent switches that are on, so it moves among nine
    levels with the autocorrelation ``persistence``. Each row is an outlier with the probability
    ``burst_prob``. Unlike in `GARCHForecaster`, the variance is always finite, a lone outlier
    hardly raises it, and missing values are filtered as in ARIMA. Weak priors on the variance's
    parameters make it safe on short series. In `regime_probabilities` and the other regime
    methods, a regime is a state, from 0 to 8.

    Parameters
    ----------
    order : (int or sequence, int, int or sequence), default (0, 0, 0)
        The (p, d, q) of the mean, as in `ARIMAForecaster`. With X, the model is a regression
        whose errors have this order.
    {noise}
    fit_intercept : bool, default True
        With differencing, the intercept is a drift.
    P, D, Q : int, default 0
    sp : int, default 1
        The seasonal orders of the mean and their period, as in `ARIMAForecaster`.
    {hold_back}
    n_init : int, optional
        The most starts for the mean, as in `ARIMAForecaster`.
    {estimates}
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import GARCHProcess, SwitchingVolatilityForecaster
    >>> y = pd.Series(GARCHProcess(0.05, [0.1], [0.85], ar=[0.5]).simulate(5000, random_state=0))
    >>> forecaster = SwitchingVolatilityForecaster(order=(1, 0, 0)).fit(y)
    >>> float(forecaster.params_["ar.L1"].round(1))
    0.5
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.9).shape
    (3, 2)
    """

    _tags = {"capability:exogenous": True, "capability:non_contiguous_X": True}

    def __init__(
        self,
        order: Sequence[int | Sequence[int]] = (0, 0, 0),
        *,
        noise: str = "normal",
        fit_intercept: bool = True,
        P: int | Sequence[int] = 0,
        D: int = 0,
        Q: int | Sequence[int] = 0,
        sp: int = 1,
        hold_back: int | None = None,
        n_init: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 500,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Family:
        return with_point_mass(VolatileARIMA.checked(self, self._options(), self.noise))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{"n_paths": 200}, {"order": (1, 0, 0), "fit_intercept": False, "n_paths": 200}]
