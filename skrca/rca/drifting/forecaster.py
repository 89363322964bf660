"""The forecaster with drifting coefficients."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrca.base.family import Family
from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.zeros import with_point_mass
from skrca.rca.drifting.estimation import TimeVaryingAR
from skrca.rca.paths import CoefficientForecaster
from skrca.utils.arrays import Seed


class TimeVaryingARForecaster(CoefficientForecaster):
    """An autoregression whose coefficients drift, as an AR(1) or as a random walk.

    With x the lags of y that ``order`` names, and z the lags of X that ``exog_lags`` names::

        y[t] = intercept + (coef + a[t]) @ x + exog_coef @ z + e[t]
        a[t] = persistence * a[t-1] + step

    Each part of ``a[t]`` has its own variance ``coef_var``, and ``e[t]`` has variance
    ``noise_var``. A Kalman filter gives the exact likelihood and tracks the coefficients. Beyond
    one step, means, variances and quantiles are all simulated.

    Parameters
    ----------
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags. There may be 1 to 24.
    {exog_lags}
    persistence : float, optional
        Above -1 and at most 1. By default it is estimated. At 0 this is `RCAForecaster`. At 1 the
        coefficients are random walks from an unknown start: there is no ``coef``, and ``coef_var``
        is the variance of a step.
    drifting_intercept : bool, default False
        Whether the intercept drifts too, with the same persistence and variance ``intercept_var``.
    coef_distribution : {"normal", "beta"}, default "normal"
        With "beta", the coefficient of a single lag stays between 0 and 1: see `BetaARProcess`.
    {noise}
        The Kalman filter is then the best linear one, and its errors have this distribution.
    fit_intercept : bool, default True
    {differencing}
    {hold_back}
    {estimates}
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import TimeVaryingARForecaster, TimeVaryingARProcess
    >>> process = TimeVaryingARProcess([0.2], [0.05], noise_var=1.0, persistence=0.9)
    >>> forecaster = TimeVaryingARForecaster().fit(pd.Series(process.simulate(5000, 0)))
    >>> forecaster.params_[["coef.L1", "persistence"]].round(1).tolist()
    [0.2, 0.9]
    >>> forecaster.coefficient_path()["mean"].shape
    (5000, 1)
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        order: int | Sequence[int] = 1,
        *,
        exog_lags: int | Sequence[int] = (0,),
        persistence: float | None = None,
        drifting_intercept: bool = False,
        coef_distribution: str = "normal",
        noise: str = "normal",
        fit_intercept: bool = True,
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        hold_back: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "robust",
        max_iter: int = 200,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Family:
        layout, options = self._layout(order=self.order, exog_lags=self.exog_lags), self._options()
        family = TimeVaryingAR.checked(layout, options, self)
        return with_point_mass(family) if family.noise.n_shapes else family

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{"n_paths": 200}, {"order": (2,), "persistence": 1, "d": 1, "n_paths": 200}]
