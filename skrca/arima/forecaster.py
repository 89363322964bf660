"""The ARIMA forecaster."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrca.arima.estimation import ARIMA
from skrca.base.family import Family
from skrca.base.forecaster import DEFAULT_PATHS, Forecaster
from skrca.base.zeros import with_point_mass
from skrca.utils.arrays import Seed


class ARIMAForecaster(Forecaster):
    """ARIMA, or with X a regression whose errors are ARIMA.

    With ``order = (p, d, q)``, and w the errors u after d ordinary and D seasonal differences::

        y[t] = exog @ X[t] + u[t]
        w[t] = intercept + ar @ (w[t-1], ..., w[t-p]) + e[t] + ma @ (e[t-1], ..., e[t-q])

    The noise e has variance ``noise_var`` (Box and Jenkins, 1976). X moves its own row of y and
    no other, unlike in `RCDRForecaster`, where its effect carries on through the lags. Missing
    values are filtered exactly, and the estimates are always stationary and invertible.

    Parameters
    ----------
    order : (int or sequence, int, int or sequence), default (1, 0, 0)
        (p, d, q). An integer p or q stands for lags 1 to it, and a sequence lists the lags, as in
        ``(1, 1, (1, 4))``. They are at most 100.
    method : {"ml", "css", "yule_walker"}, default "ml"
        Maximum likelihood; the same given the first p values of w and no earlier noise, which for
        normal noise is the conditional sum of squares; or, for q = 0, the sample autocovariances.
    {noise}
    fit_intercept : bool, default True
        With differencing, the intercept is a drift: a linear trend in y after one difference,
        and a quadratic one after two.
    P, D, Q : int, default 0
        The seasonal counterparts of p, d and q. The AR and MA polynomials are multiplied by
        ones of orders P and Q in the seasonal lag. Forecasts are of y itself. P and Q may list
        lags too, which count in seasons: with ``sp=12``, ``Q=(1, 3)`` is lags 12 and 36.
    sp : int, default 1
        The seasonal period.
    {hold_back}
    {estimates}
    n_init : int, optional
        The most starts to search from, besides the optima of nested models; they are the same in
        every fit. By default 12, or 32 with seasonal terms, but a series of 500 terms or more stops
        early if its errors are white. Below 12, nested models are not fitted.
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import ARIMAForecaster, ARMAProcess
    >>> y = pd.Series(ARMAProcess(ar=[0.7], ma=[0.4]).simulate(5000, random_state=1).cumsum())
    >>> forecaster = ARIMAForecaster(order=(1, 1, 1)).fit(y)
    >>> forecaster.params_[["ar.L1", "ma.L1", "noise_var"]].round(1).tolist()
    [0.7, 0.4, 1.0]
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.9).shape
    (3, 2)
    """

    _tags = {"capability:exogenous": True, "capability:non_contiguous_X": True}

    def __init__(
        self,
        order: Sequence[int | Sequence[int]] = (1, 0, 0),
        *,
        method: str = "ml",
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
        family = ARIMA.checked(self, self._options(), method=self.method, noise=self.noise)
        return with_point_mass(family) if family.noise.n_shapes else family

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{}, {"order": (0, 1, 1), "method": "css", "fit_intercept": False}]
