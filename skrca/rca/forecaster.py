"""The RCA and RCDR forecasters."""

from collections.abc import Mapping, Sequence
from typing import Any

from skrca.base.family import Family
from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.zeros import with_point_mass
from skrca.rca.estimation import RCA
from skrca.rca.paths import CoefficientForecaster
from skrca.utils.arrays import Seed


class RCAForecaster(CoefficientForecaster):
    """Random-coefficient autoregression: a variance that grows with the size of the lags.

    With x the lags of y that ``order`` names, and z the lags of X that ``exog_lags`` names::

        y[t] = intercept + (coef + a[t]) @ x + exog_coef @ z + e[t]

    The random part ``a[t]`` has covariance ``coef_cov`` and the noise ``e[t]`` has variance
    ``noise_var``, so the next value has variance ``noise_var + x @ coef_cov @ x``
    (Nicholls and Quinn, 1982). The gain over plain AR is in the intervals, not the point forecast.
    X drives y itself, so its effect carries on through the lags, unlike in `ARIMAForecaster`.
    With ``error_order`` q, the errors are themselves a stationary autoregression::

        e[t] = error_coef @ (e[t-1], ..., e[t-q]) + noise

    With fixed coefficients the two autoregressions can trade roots. So unless ``coef_cov`` is
    significantly above zero, the most persistent root is given to ``coef``.

    Parameters
    ----------
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags, such as ``(1, 12)``.
    {exog_lags}
    error_order : int, default 0
        The order of the errors' autoregression.
    method : {"ml", "ls", "wls"}, default "ml"
        "ml" is conditional maximum likelihood, by Kalman filter if the errors are
        autocorrelated. "ls" is least squares for the mean, then for the residuals on their own
        lags, then for the squares of what remains; it is inconsistent unless ``error_coef`` is
        zero. "wls" refits the mean with the inverse variances as weights, and needs
        ``error_order=0``.
    covariance : {"diagonal", "full", "joint", "none"}, default "diagonal"
        The form of ``coef_cov``. "none" is a plain autoregression. "joint" is "full" with a
        covariance ``noise_cov`` between the coefficients and the noise, which adds
        ``2 * noise_cov @ x`` to the variance. It needs ``method="ml"`` and ``error_order=0``.
    {noise}
        Both need ``method="ml"`` and ``error_order=0``.
    fit_intercept : bool, default True
    predictor : {"mean", "signed_root"}, default "mean"
        The point forecast. "signed_root" is ``sign(mean) * sqrt(mean**2 + variance)``, which has
        a larger squared error. Intervals are the same for both.
    {differencing}
    {hold_back}
    {estimates}
    {stopping}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import RCAForecaster, RCAProcess
    >>> y = pd.Series(RCAProcess([0.5], [[0.25]], 1.0).simulate(5000, random_state=1))
    >>> forecaster = RCAForecaster(order=1).fit(y)
    >>> forecaster.params_[["coef.L1", "noise_var"]].round(1).tolist()
    [0.5, 1.0]
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.9).shape
    (3, 2)
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        order: int | Sequence[int] = 1,
        *,
        exog_lags: int | Sequence[int] = (0,),
        error_order: int = 0,
        method: str = "ml",
        covariance: str = "diagonal",
        noise: str = "normal",
        fit_intercept: bool = True,
        predictor: str = "mean",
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
        layout = self._layout(order=self.order, exog_lags=self.exog_lags)
        family = RCA.checked(layout, self._options(), self)
        return with_point_mass(family) if family.noise.n_shapes else family

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [
            {},
            {"order": (1, 3), "covariance": "none", "d": 1, "n_paths": 200},
            {"error_order": 1, "method": "ls", "predictor": "signed_root", "n_paths": 200},
        ]


class RCDRForecaster(RCAForecaster):
    """Random-coefficient dynamic regression: `RCAForecaster` with lag 1 of X by default.

    ``noise_var`` is the whole constant term of the variance: where a source writes that as
    ``(1 + exog_coef**2) * sigma**2``, divide by the bracket to get ``sigma**2``.

    Parameters
    ----------
    exog_lags : int or sequence of int, default 1
        With lags from 1, the first step needs no future X.
    order, method, covariance, noise, fit_intercept, d, D, sp, hold_back
        As in `RCAForecaster`.
    fixed, parameter_uncertainty, cov_type, max_iter, tol, n_paths, random_state
        As in `RCAForecaster`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skrca import RCAProcess, RCDRForecaster
    >>> X = pd.DataFrame({"rain": np.random.default_rng(0).normal(size=5000)})
    >>> process = RCAProcess([0.5], [[0.25]], 1.0, exog_coef=[0.9])
    >>> y = pd.Series(process.simulate(5000, random_state=1, X=X.shift(1, fill_value=0)))
    >>> float(RCDRForecaster().fit(y, X).params_["exog.rain.L1"].round(1))
    0.9
    """

    error_order = 0
    predictor = "mean"

    def __init__(
        self,
        order: int | Sequence[int] = 1,
        *,
        exog_lags: int | Sequence[int] = 1,
        method: str = "ml",
        covariance: str = "diagonal",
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

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{}, {"exog_lags": (0, 2), "method": "wls", "d": 1, "n_paths": 200}]
