"""The exponential smoothing forecaster."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrca.base.family import Family
from skrca.base.forecaster import DEFAULT_PATHS, Forecaster
from skrca.base.zeros import with_point_mass
from skrca.smoothing.estimation import Smoothing
from skrca.utils.arrays import Seed
from skrca.utils.checks import check_exog_lags


class ExponentialSmoothingForecaster(Forecaster):
    """Exponential smoothing with additive errors, trend and season.

    With e the noise, of variance ``noise_var`` (Hyndman, Koehler, Ord and Snyder, 2008)::

        y[t]      = level[t-1] + phi * trend[t-1] + season[t-sp] + e[t]
        level[t]  = level[t-1] + phi * trend[t-1] + alpha * e[t]
        trend[t]  = phi * trend[t-1] + alpha * beta * e[t]
        season[t] = season[t-sp] + (1 - alpha) * gamma * e[t]

    ``alpha``, ``beta`` and ``gamma`` are the weights of Holt and Winters, between 0 and 1. They
    and the initial state are estimated by maximum likelihood. Missing values are filtered exactly.
    For a season and a noise that grow with the level, use `TransformedForecaster` with ``power=0``.

    Parameters
    ----------
    trend : {"damped", "linear", "theta", None}, default "damped"
        "damped" estimates ``phi`` between 0.8 and 0.98, and "linear" holds it at 1. "theta" is the
        Theta method: a constant trend of half the slope of a least-squares line.
    sp : int, default 1
        The seasonal period, at most 200. With 1 there is no season.
    exog_lags : (0,) or (), default (0,)
        With X, y is a regression on the same row, and the equations describe its errors. ``()``
        ignores X.
    {noise}
    {estimates}
    n_init : int, default 6
        The number of starts, which are the best points of a fixed grid of up to 16.
    {stopping}
    {simulation}

    Examples
    --------
    >>> import numpy as np
    >>> from skrca import ExponentialSmoothingForecaster
    >>> t = np.arange(80)
    >>> y = 0.5 * t + 3 * (t % 4 == 0) + np.random.default_rng(0).normal(0, 0.1, 80)
    >>> forecaster = ExponentialSmoothingForecaster(trend="linear", sp=4).fit(y)
    >>> forecaster.predict([1, 3]).round().ravel().tolist()
    [43.0, 41.0]
    """

    _tags = {"capability:exogenous": True, "capability:non_contiguous_X": True}

    def __init__(
        self,
        *,
        trend: str | None = "damped",
        sp: int = 1,
        exog_lags: Sequence[int] = (0,),
        noise: str = "normal",
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        n_init: int = 6,
        max_iter: int = 500,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Family:
        if check_exog_lags(self.exog_lags) not in ((), (0,)):
            raise ValueError(
                f"exog_lags must be (0,) or (); got {self.exog_lags!r}. Shift X to lag it."
            )
        family = Smoothing.checked(
            self._options(), sp=self.sp, trend=self.trend, noise=self.noise, n_init=self.n_init
        )
        return with_point_mass(family) if family.noise.n_shapes else family

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{}, {"trend": "theta", "sp": 2}]
