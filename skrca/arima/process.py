"""The ARMA process, and the linear theory that is its own."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skrca import _core
from skrca.base.processes.statespace import StateSpaceProcess, SystemState
from skrca.inputs.design import Data, Layout
from skrca.parts.autoregression import companion, companion_radius, durbin_levinson
from skrca.parts.noise import Noise
from skrca.parts.statespace.form import StateSpace, integrate, make_state_space
from skrca.utils.arrays import Floats
from skrca.utils.checks import (
    MAX_HORIZON,
    MAX_LAG,
    check_array,
    check_integer,
    check_number,
    check_size,
)
from skrca.utils.lazy import lazy


@dataclass(frozen=True, eq=False)
class ARMAProcess(StateSpaceProcess, saved_as="arma process"):
    """An autoregressive moving average.

    With e independent noise of variance ``noise_var``::

        y[t] = intercept + ar @ (y[t-1], ..., y[t-p]) + e[t] + ma @ (e[t-1], ..., e[t-q])

    For a stationary process, `loglik` is the likelihood of every observed value, with or without
    gaps. Any other has no distribution to start from, so its first p values only condition it.
    Unless the noise is normal, the terms are exact only once the Kalman filter is steady.

    Parameters
    ----------
    ar : array of shape (p,), default ()
    ma : array of shape (q,), default ()
    noise_var : float, default 1
    intercept : float, default 0
        The mean is ``intercept / (1 - sum(ar))``.
    dof : float, optional
        The degrees of freedom of Student's t noise, above 2. By default the noise is normal.
    skew : float, default 0
        Between -1 and 1. With ``dof``, it makes the noise Hansen's (1994) skew t.

    Examples
    --------
    >>> from skrca import ARMAProcess
    >>> process = ARMAProcess(ar=[0.5], ma=[0.4])
    >>> process.is_stationary(), process.is_invertible()
    (True, True)
    >>> process.psi_weights(3).round(6).tolist()
    [1.0, 0.9, 0.45, 0.225]
    >>> process.autocovariance(1).round(6).tolist()
    [2.08, 1.44]
    """

    ar: Floats = ()  # type: ignore[assignment]
    ma: Floats = ()  # type: ignore[assignment]
    noise_var: float = 1.0
    intercept: float = 0.0
    dof: float | None = None
    skew: float = 0.0

    n_components = 1

    if TYPE_CHECKING:  # the constructor takes anything array-like

        def __init__(
            self,
            ar: ArrayLike = (),
            ma: ArrayLike = (),
            noise_var: float = 1.0,
            intercept: float = 0.0,
            dof: float | None = None,
            skew: float = 0.0,
        ) -> None: ...

    def __post_init__(self) -> None:
        ar, ma = check_array("ar", self.ar, ndim=1), check_array("ma", self.ma, ndim=1)
        check_size("The order", max(ar.size, ma.size), limit=MAX_LAG, remedy="Use fewer lags.")
        self._set(
            ar=ar,
            ma=ma,
            noise_var=check_number("noise_var", self.noise_var, above=0),
            intercept=check_number("intercept", self.intercept, above=-np.inf),
            noise=Noise.checked(self.dof, self.skew),
        )

    @classmethod
    def from_autocovariance(cls, autocovariance: ArrayLike, mean: float = 0.0) -> "ARMAProcess":
        """Solve the Yule-Walker equations: the AR(p) that has these autocovariances.

        Parameters
        ----------
        autocovariance : array of shape (p + 1,)
            At lags 0 to p.
        mean : float, default 0
        """
        covariances = check_array("autocovariance", autocovariance, ndim=1)
        ar, _, noise_var = durbin_levinson(covariances)
        mean = check_number("mean", mean, above=-np.inf)
        return cls(ar, (), noise_var, mean * (1 - ar.sum()))

    def ar_roots(self) -> NDArray[np.complex128]:
        """The roots of ``1 - ar[0] z - ... - ar[p-1] z**p``, nearest to zero first."""
        return _roots(self.ar)

    def ma_roots(self) -> NDArray[np.complex128]:
        """The roots of ``1 + ma[0] z + ... + ma[q-1] z**q``, nearest to zero first."""
        return _roots(-self.ma)

    def is_stationary(self) -> bool:
        """Whether every one of the `ar_roots` lies outside the unit circle."""
        return self._is_stationary

    def is_mean_stationary(self) -> bool:
        """The same as `is_stationary`, for a linear process."""
        return self._is_stationary

    def is_invertible(self) -> bool:
        """Whether every one of the `ma_roots` lies outside the unit circle."""
        return is_stable(-self.ma)

    def psi_weights(self, n_lags: int) -> Floats:
        """The effect of a unit of noise after 0 to ``n_lags`` steps, starting with 1.

        The error of a forecast h steps ahead has ``noise_var`` times the sum of the first h
        squares as its variance. A new value moves the forecast h steps beyond it by ``psi[h]``
        times its own surprise.
        """
        return _expand(self.ma, -self.ar, n_lags)

    def pi_weights(self, n_lags: int) -> Floats:
        """The weights that recover the noise from lags 0 to ``n_lags``, starting with 1.

        ``e[t]`` is the sum of ``pi[j] * (y[t-j] - mean)``, so an AR(p) gives ``(1, *-ar)``. They
        die out only if the process `is_invertible`.
        """
        return _expand(-self.ar, self.ma, n_lags)

    def _growth_above_one(self) -> float:
        return 1.0 if self._is_stationary else max(1 / abs(self.ar_roots()[0]), 1.0)

    @lazy
    def _is_stationary(self) -> bool:
        return is_stable(self.ar)

    def start(self, training: Data, layout: Layout) -> SystemState:
        """The filter is exact. It conditions on the first p values if the layout lists lags."""
        return exact_start(self._recursion(layout), training, layout)

    def _state_space(self) -> StateSpace:
        return self._recursion(Layout())

    def _recursion(self, layout: Layout) -> StateSpace:
        """Hidden terms hold what the past adds to each of the coming values.

        The autoregression goes into them too, so that the filter starts from its exact
        distribution, unless it is to condition on the lags.
        """
        # A unit root's mean is arbitrary, and no guess at the rows that are held back.
        is_arbitrary = layout.hold_back and 1 - self.ar.sum() < 1e-6
        on_lags = layout.order or is_arbitrary or not self._is_stationary
        lags, ar = (self.ar, self.ar[:0]) if on_lags else (self.ar[:0], self.ar)
        size = max(ar.size, self.ma.size)
        feedback, gain = np.zeros((2, size + 1))
        feedback[: ar.size] = gain[: ar.size] = ar
        gain[: self.ma.size] += self.ma
        advance = np.eye(size, k=1)
        advance[:, :1] = feedback[:size, None]
        cov = self.noise_var * _core.arima_stationary_cov(feedback[:size], gain[:size])
        return make_state_space(
            np.concatenate([lags, np.arange(size) == 0]),
            self.intercept / (1 - ar.sum()),
            self.noise_var,
            hidden=(advance, gain[:size], cov[:size, :size]),
            noise=self.noise,
        )


def exact_start(system: StateSpace, training: Data, layout: Layout) -> SystemState:
    """The state from which a differenced series' form is filtered exactly, across gaps too."""
    levels, observed = integrate(system, layout.differencing), ~np.isnan(training.values)
    first, n_lags = int(observed.argmax()), levels.n_lags
    # A full run of first values fixes the level. Failing that, the filter must work it out.
    diffuse = not observed[first : first + n_lags].all()
    n_conditioning = 0 if diffuse or not n_lags else first + n_lags
    return SystemState.before(levels, training, n_conditioning, exact_gaps=True, diffuse=diffuse)


def _roots(coef: Floats) -> NDArray[np.complex128]:
    inverse = np.linalg.eigvals(companion(np.trim_zeros(coef, "b"))).astype(np.complex128)
    return 1 / inverse[np.argsort(-np.abs(inverse), kind="stable")]


def is_stable(coef: Floats) -> bool:
    """Whether an autoregression's roots are outside the unit circle by more than rounding."""
    if sum(map(abs, coef.tolist())) < 1 - 1e-12:
        return True
    # Partial autocorrelations are cheaper than roots, and settle all but the nearest cases.
    if np.abs(_core.coef_to_partials(coef * 1.001 ** np.arange(1, coef.size + 1), 1.0)).max() < 1:
        return True
    return bool(coef.sum() < 1 and companion_radius(coef) < 1 - 1e-12)


def _expand(numerator: Floats, denominator: Floats, n_lags: int) -> Floats:
    """The power series of a ratio of polynomials, each given without its leading 1."""
    from scipy.signal import lfilter  # slow to import, and a fit does not need it

    n_lags = check_integer("n_lags", n_lags, minimum=0, maximum=10 * MAX_HORIZON)
    return lfilter(np.append(1.0, numerator), np.append(1.0, denominator), np.eye(1, n_lags + 1)[0])
