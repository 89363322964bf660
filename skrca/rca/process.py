"""The random-coefficient autoregression as a process."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_lyapunov

from skrca.base.processes.statespace import StateSpaceProcess, SystemState
from skrca.inputs.design import Data, Layout, lag_columns
from skrca.parts.autoregression import companion, companion_radius
from skrca.parts.noise import Noise
from skrca.parts.statespace.form import StateSpace, make_state_space
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_array, check_number


@dataclass(frozen=True, eq=False)
class RCAProcess(StateSpaceProcess, saved_as="rca process"):
    """An autoregression whose coefficients are drawn afresh at every step.

    With x the last p values, newest first, and z the exogenous row::

        y[t] = intercept + (coef + a[t]) @ x + exog_coef @ z + e[t]
        e[t] = error_coef @ (e[t-1], ..., e[t-q]) + noise

    where ``a[t]`` is normal with mean zero and covariance ``coef_cov``, and the noise is normal
    with variance ``noise_var``. With finite ``dof`` the two share a random scale, so that
    ``y[t]`` given its past is Student's t with the same mean and variance.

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
    noise_cov : array of shape (p,), optional
        The covariance of the noise with each coefficient. It adds ``2 * noise_cov @ x`` to the
        variance of ``y[t]``. The errors must be independent.
    dof : float, default inf
        The degrees of freedom, above 2. If they are finite, the errors must be independent.
    skew : float, default 0
        Between -1 and 1. It makes the t a skew t (Hansen, 1994), so it needs ``dof``.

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
    _: KW_ONLY
    noise_cov: Floats | None = None
    dof: float = math.inf
    skew: float = 0.0

    if TYPE_CHECKING:  # the constructor takes anything array-like

        def __init__(
            self,
            coef: ArrayLike,
            coef_cov: ArrayLike,
            noise_var: float,
            intercept: float = 0.0,
            error_coef: ArrayLike = (),
            exog_coef: ArrayLike | None = None,
            *,
            noise_cov: ArrayLike | None = None,
            dof: float = math.inf,
            skew: float = 0.0,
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
            **Noise.checked(self.dof, self.skew)._asdict(),
        )
        if self.noise_cov is not None:
            self._set(noise_cov=check_array("noise_cov", self.noise_cov, ndim=1))
            self._check_noise_cov(self.noise_cov)
        if error_coef.size and (self.noise_cov is not None or self.dof < math.inf):
            raise ValueError(
                "noise_cov and a finite dof need independent errors; got "
                f"error_coef={error_coef.tolist()}."
            )

    def coefficient_moments(
        self, start: SystemState, rows: Data, layout: Layout, kind: str
    ) -> Floats:
        """Each row's coefficients are regressed on its error, and on the later ones if smoothed."""
        _, marginals, counted = self.filter(start, rows)
        counted &= kind != "predicted"
        precisions = np.where(counted, 1 / marginals.variance(), 0.0)
        scores = np.where(counted, rows.values - marginals.mean(), 0.0) * precisions
        used, cov = layout.positions, self.coef_cov[np.ix_(layout.positions, layout.positions)]
        lags = np.nan_to_num(lag_columns(layout.difference(rows.values)[:, None], layout.lags))
        with_value = lags @ cov + (0.0 if self.noise_cov is None else self.noise_cov[used])
        factors = np.ones(counted.size)
        if self.dof < math.inf:  # a large error says that the shared scale was large
            squares = scores[counted] ** 2 / precisions[counted]
            factors[counted] = (self.dof - 2 + squares) / (self.dof - 1)
        if self.error_coef.size and kind == "smoothed":
            scores, precisions = self._smoothed(scores, precisions)
        variances = factors[:, None] * (cov.diagonal() - precisions[:, None] * with_value**2)
        return np.hstack([self.coef[used] + scores[:, None] * with_value, variances.clip(0) ** 0.5])

    def _smoothed(self, scores: Floats, precisions: Floats) -> tuple[Floats, Floats]:
        """The disturbance smoother, for autocorrelated errors."""
        step, cov = self._system.mean.hidden_transition, self._system.mean.hidden_cov
        first, gains = np.eye(len(step))[0], []
        for precision in precisions:
            gains.append(gain := step @ cov[0] * precision)
            cov = step @ cov @ (step - np.outer(gain, first)).T + self.noise_var * np.diag(first)
        later, information, out = 0 * first, 0 * step, np.empty((2, scores.size))
        for row in range(scores.size - 1, -1, -1):
            gain, rest = gains[row], step - np.outer(gains[row], first)
            out[:, row] = scores[row] - gain @ later, precisions[row] + gain @ information @ gain
            later = scores[row] * first + later @ rest
            information = precisions[row] * np.diag(first) + rest.T @ information @ rest
        return out[0], out[1]

    def _check_noise_cov(self, noise_cov: Floats) -> None:
        if noise_cov.shape != self.coef.shape:
            raise ValueError(
                f"noise_cov must have shape {self.coef.shape} to match coef; got {noise_cov.shape}."
            )
        if np.linalg.eigvalsh(self._joint_cov()[0])[0] < -1e-9:
            raise ValueError(
                "noise_var, noise_cov and coef_cov must form a positive semi-definite matrix; got "
                f"noise_cov={noise_cov.tolist()}, which is too large for the variances."
            )

    def _joint_cov(self) -> tuple[Floats, Floats]:
        """The covariance of the noise and the coefficients, over the scales that follow it."""
        matrix = np.empty((1 + self.coef.size,) * 2)
        matrix[0, 0], matrix[1:, 1:] = self.noise_var, self.coef_cov
        matrix[0, 1:] = matrix[1:, 0] = self.noise_cov
        scales = np.sqrt([self.noise_var, *[self.coef_cov.max(initial=1e-300)] * self.coef.size])
        return matrix / scales / scales[:, None], scales

    def _variance_factors(self) -> tuple[float, Floats]:
        """A constant and rows F, such that the variance is the constant plus |F @ (1, x)|^2."""
        if self.noise_cov is None or not self.noise_cov.any():
            root = _root(self.coef_cov)
            return self.noise_var, np.column_stack([np.zeros(len(root)), root])
        matrix, scales = self._joint_cov()
        share = max(float(np.linalg.eigvalsh(matrix)[0]), 1e-18)
        matrix[0, 0] -= share
        return share * self.noise_var, _root(matrix) * scales

    def _growth_above_one(self) -> float:
        return 1.0 if np.abs(self.coef).sum() <= 1 else super()._growth_above_one()

    def _state_space(self) -> StateSpace:
        n_lags, n_errors = self.coef.size, self.error_coef.size
        constant, factors = self._variance_factors()
        loadings = np.zeros((len(factors), n_lags + n_errors))
        loadings[:, :n_lags] = factors[:, 1:]
        hidden = None
        if n_errors:
            advance, gain = companion(self.error_coef), np.eye(n_errors)[0]
            unit_cov = solve_discrete_lyapunov(advance, np.outer(gain, gain))
            hidden = advance, gain, self.noise_var * unit_cov
        return make_state_space(
            np.concatenate([self.coef, self.error_coef]),
            self.intercept,
            constant,
            exog_coef=self.exog_coef,
            loadings=loadings,
            offsets=factors[:, 0],
            hidden=hidden,
            noise=Noise(self.dof, self.skew),
        )


def _root(cov: Floats) -> Floats:
    """Rows F such that ``F.T @ F`` is a covariance. A variable that is fixed stays exactly so."""
    spectrum, axes = np.linalg.eigh(cov)
    random = spectrum > 0
    return (axes[:, random] * np.sqrt(spectrum[random])).T * cov.any(axis=0)
