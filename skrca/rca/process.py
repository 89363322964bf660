"""The random-coefficient autoregression as a process."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from skrca.base.process import Process
from skrca.base.statespace.autoregression import companion, companion_radius
from skrca.base.statespace.form import StateSpace, make_state_space
from skrca.base.utils.arrays import Floats
from skrca.base.utils.checks import check_array, check_number


@dataclass(frozen=True, eq=False)
class RCAProcess(Process, saved_as="rca process"):
    """An autoregression whose coefficients are drawn afresh at every step.

    With x the last p values, newest first, and z the exogenous row::

        y[t] = intercept + (coef + a[t]) @ x + exog_coef @ z + e[t]
        e[t] = error_coef @ (e[t-1], ..., e[t-q]) + noise

    where ``a[t]`` is normal with mean zero and covariance ``coef_cov``, and the noise is normal
    with variance ``noise_var``.

    Parameters
    ----------
    coef : array of shape (p,)
    coef_cov : array of shape (p, p)
        Symmetric and positive semi-definite.
    noise_var : float
    intercept : float, default 0
    error_coef : array of shape (q,), default ()
        Must describe a stationary autoregression.
    exog_coef : array of shape (n_exog,), optional

    Examples
    --------
    >>> from skrca import RCAProcess
    >>> process = RCAProcess(coef=[0.5], coef_cov=[[0.25]], noise_var=1.0)
    >>> process.is_stationary()
    True
    >>> process.autocovariance(2).round(6).tolist()
    [2.0, 1.0, 0.5]
    """

    coef: Floats
    coef_cov: Floats
    noise_var: float
    intercept: float = 0.0
    error_coef: Floats = ()  # type: ignore[assignment]
    exog_coef: Floats | None = None

    if TYPE_CHECKING:  # the constructor takes anything array-like

        def __init__(
            self,
            coef: Any,
            coef_cov: Any,
            noise_var: float,
            intercept: float = 0.0,
            error_coef: Any = (),
            exog_coef: Any = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        coef = check_array("coef", self.coef, ndim=1)
        cov = check_array("coef_cov", self.coef_cov, ndim=2)
        if cov.shape != (coef.size, coef.size) and (cov.size or coef.size):
            raise ValueError(
                f"coef_cov must have shape {(coef.size, coef.size)} to match coef; got {cov.shape}."
            )
        cov = cov.reshape(coef.size, coef.size)
        slack = 1e-10 * np.abs(cov).max(initial=0)
        if cov.size and (np.abs(cov - cov.T).max() > slack or np.linalg.eigvalsh(cov)[0] < -slack):
            raise ValueError(
                f"coef_cov must be symmetric positive semi-definite; got {cov.tolist()}."
            )
        error_coef = check_array("error_coef", self.error_coef, ndim=1)
        if companion_radius(error_coef) >= 1:
            raise ValueError(f"error_coef must be stationary; got {error_coef.tolist()}.")
        exog_coef = self.exog_coef
        self._set(
            coef=coef,
            coef_cov=cov,
            noise_var=check_number("noise_var", self.noise_var, above=0),
            intercept=check_number("intercept", self.intercept, above=-np.inf),
            error_coef=error_coef,
            exog_coef=None if exog_coef is None else check_array("exog_coef", exog_coef, ndim=1),
        )

    def _state_space(self) -> StateSpace:
        n_lags, n_errors = self.coef.size, self.error_coef.size
        spectrum, axes = np.linalg.eigh(self.coef_cov)
        random = spectrum > 0
        loadings = np.zeros((int(random.sum()), n_lags + n_errors))
        loadings[:, :n_lags] = (axes[:, random] * np.sqrt(spectrum[random])).T
        loadings[:, :n_lags] *= self.coef_cov.any(axis=0)  # a fixed coefficient stays exactly so
        hidden = None
        if n_errors:
            advance, gain = companion(self.error_coef), np.eye(n_errors)[0]
            unit_cov = solve_discrete_lyapunov(advance, np.outer(gain, gain))
            hidden = advance, gain, self.noise_var * unit_cov
        return make_state_space(
            np.concatenate([self.coef, self.error_coef]),
            self.intercept,
            self.noise_var,
            exog_coef=self.exog_coef,
            loadings=loadings,
            hidden=hidden,
        )
