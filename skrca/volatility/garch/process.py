"""The GARCH process."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skrca.arima.process import ARMAProcess
from skrca.base.legacy.process import BaseProcess
from skrca.switching.process import SwitchingARProcess
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import (
    MAX_CELLS,
    check_array,
    check_integer,
    check_number,
    check_size,
    make_generator,
)
from skrca.utils.lazy import lazy
from skrca.volatility.garch.form import Form, Mean, Noise, State, Variance
from skrca.volatility.garch.moments import ErrorMoments
from skrca.volatility.garch.paths import Simulation

MAX_REGIMES = 5
#: The regimes times the largest lag of the variance.
MAX_LEVELS = 20


@dataclass(frozen=True, eq=False)
class GARCHProcess(BaseProcess, saved_as="garch process"):
    """An ARMA whose errors have a variance that follows their own past.

    With z independent noise of unit variance, and d the ``power``::

        y[t] = intercept + ar @ (y[t-1], ...) + e[t] + ma @ (e[t-1], ...)
        e[t] = sd[t] * z[t]
        sd[t]**d = omega + sum((alpha[i] + gamma[i] * (e[t-i] < 0)) * abs(e[t-i])**d)
                         + sum(beta[j] * sd[t-j]**d)

    With K regimes, each runs its own recursion on the same errors, and a Markov chain picks the
    one whose ``sd`` applies (Haas, Mittnik and Paolella, 2004).

    Parameters
    ----------
    omega : float or array of shape (K,)
    alpha : array of shape (p,) or (K, p)
    beta : array of shape (q,) or (K, q)
    gamma : array like ``alpha``, optional
        ``alpha + gamma`` may not be negative. By default zeros.
    power : {2, 1}, default 2
    dof : float, optional
        The degrees of freedom of Student's t, above 2. By default the noise is normal.
    skew : float, default 0
        That of Hansen's (1994) skew t, between -1 and 1. It needs ``dof``.
    transition : array of shape (K, K), optional
        Row i has the probabilities of the regime after regime i. Needed if K is above 1.
    ar, ma : array, default ()
    intercept : float, default 0

    Examples
    --------
    >>> from skrca import GARCHProcess
    >>> process = GARCHProcess(omega=0.1, alpha=[0.05], beta=[0.85], gamma=[0.1], dof=6)
    >>> round(process.persistence(), 6), round(process.variance(), 6)
    (0.95, 2.0)
    >>> process.simulate(500, random_state=0).shape
    (500,)
    """

    omega: Floats
    alpha: Floats
    beta: Floats
    gamma: Floats = None  # type: ignore[assignment]
    _: KW_ONLY
    power: int = 2
    dof: float | None = None
    skew: float = 0.0
    transition: Floats = None  # type: ignore[assignment]
    ar: Floats = ()  # type: ignore[assignment]
    ma: Floats = ()  # type: ignore[assignment]
    intercept: float = 0.0

    if TYPE_CHECKING:  # the constructor takes anything array-like
        _arma: ARMAProcess
        _stationary: Floats

        def __init__(
            self, omega: Any, alpha: Any, beta: Any, gamma: Any = None, **others: Any
        ) -> None: ...

    def __post_init__(self) -> None:
        omega = check_array("omega", self.omega, ndim=1)
        alpha, beta = (check_array(name, getattr(self, name), ndim=2) for name in ("alpha", "beta"))
        gamma = check_array("gamma", 0 * alpha if self.gamma is None else self.gamma, ndim=2)
        if not (
            omega.size == len(alpha) == len(beta) and gamma.shape == alpha.shape and alpha.size
        ):
            raise ValueError(
                "omega must have an entry, and alpha and beta a row, for each regime. alpha must "
                f"have a lag, and gamma its shape. Got the shapes {omega.shape}, {alpha.shape}, "
                f"{beta.shape} and {gamma.shape}."
            )
        check_orders(omega.size, max(alpha.shape[1], beta.shape[1]))
        if omega.min() <= 0 or min(alpha.min(), (alpha + gamma).min(), beta.min(initial=0)) < 0:
            raise ValueError(
                "omega must be positive, and alpha, beta and alpha + gamma at least 0; got "
                f"omega={omega.tolist()}, alpha={alpha.tolist()}, beta={beta.tolist()} and "
                f"gamma={gamma.tolist()}."
            )
        skew = check_number("skew", self.skew, above=-1, below=1)
        if skew and self.dof is None:
            raise ValueError(f"skew={skew} is that of a skew t, so it needs dof.")
        arma = ARMAProcess(self.ar, self.ma, 1.0, self.intercept)
        transition, stationary = _checked_chain(self.transition, omega.size)
        self._set(omega=omega, alpha=alpha, beta=beta, gamma=gamma, skew=skew)
        self._set(
            power=check_integer("power", self.power, minimum=1, maximum=2),
            dof=None if self.dof is None else check_number("dof", self.dof, above=2),
        )
        self._set(ar=arma.ar, ma=arma.ma, intercept=arma.intercept, _arma=arma)
        self._set(transition=transition, _stationary=stationary)

    def persistence(self) -> float:
        """How slowly a shock to ``sd**power`` dies out. Below 1, that has a finite mean.

        For symmetric noise and ``power=2`` it is ``sum(alpha + gamma / 2) + sum(beta)``; in
        general, the noise's own moments take the place of 1 and 1/2. With several regimes it is
        the factor by which the expected effect of a shock shrinks in a step, in the long run.
        """
        return self._moments.persistence()

    def is_stationary(self) -> bool:
        """Whether the mean is stationary and the errors' variance is finite."""
        return self.is_mean_stationary() and self._error_variance < math.inf

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self._arma.is_stationary()

    def mean(self) -> float:
        """The stationary mean."""
        return self._arma.mean()

    def variance(self) -> float:
        """The stationary variance. It is infinite if the errors' is."""
        return self._error_variance * self._arma.variance()

    def autocorrelation(self, n_lags: int) -> Floats:
        """The autocorrelations at lags 0 to ``n_lags``, which are those of the ARMA."""
        return self._arma.autocorrelation(n_lags)

    def simulate(self, n: int, random_state: Seed = None) -> Floats:
        """Draw a series.

        A burn-in is dropped. A mean that is not stationary then starts from zero.

        Parameters
        ----------
        n : int
            Its length.
        random_state : int, numpy.random.Generator or None
            None gives a different series each time.

        Returns
        -------
        ndarray of shape (n,)
        """
        from scipy.signal import lfilter  # slow to import, and a fit does not need it

        n = check_integer("n", n, minimum=1, maximum=MAX_CELLS // 6)
        radius = (1 / np.abs(self._arma.ar_roots())).max(initial=0.0)
        rates = [rate for rate in (self.persistence(), radius) if rate < 1]
        burn_in = min(500 + math.ceil(20 / (1 - max(rates, default=0.0))), 1_000_000)
        empty, variance = np.empty(0), self._form().variance
        form = self._form()._replace(mean=Mean(empty, empty, 0.0))
        state = State(empty, np.empty((0, 0)), variance.state_at(0.0), self._stationary)
        paths = Simulation(form, state, 1, make_generator(random_state), even=False)
        errors = paths.draw(burn_in + n)[0 if self.is_mean_stationary() else burn_in :, 0]
        with np.errstate(over="ignore", invalid="ignore"):
            inputs = self.intercept + lfilter(np.append(1.0, self.ma), [1.0], errors)
        values = lfilter([1.0], np.append(1.0, -self.ar), inputs)[-n:]
        if not np.isfinite(values).all():
            raise ValueError(f"The process is explosive and overflows within {n:,} steps.")
        return values

    def _growth_above_one(self) -> float:
        return self._arma._growth_above_one()

    def _memory(self) -> tuple[bool, int]:
        return True, 0

    @lazy
    def _moments(self) -> ErrorMoments:
        return ErrorMoments(self._form())

    @lazy
    def _error_variance(self) -> float:
        # The moments are of very different sizes unless omega is near 1.
        form, unit = self._form(), float(self.omega.max())
        scaled = form._replace(variance=form.variance._replace(omega=self.omega / unit))
        return ErrorMoments(scaled).long_run_variance() * unit ** (2 / self.power)

    def _form(self, differencing: Floats | None = None) -> Form:
        """The recursion of a series whose differences are this process."""
        differencing = np.ones(1) if differencing is None else differencing
        parts = self.alpha, self.alpha + self.gamma, self.beta
        coef = np.zeros((3, self.omega.size, max(part.shape[1] for part in parts)))
        for padded, part in zip(coef, parts, strict=True):
            padded[:, : part.shape[1]] = part
        return Form(
            Mean.integrated(self.ar, self.ma, self.intercept, differencing),
            Variance(self.omega, coef[0], coef[1], coef[2], self.power),
            Noise(self.dof or math.inf, self.skew),
            self.transition,
            self._stationary,
        )


def check_orders(n_regimes: int, n_lags: int) -> None:
    """Refuse a variance with too many regimes or lags."""
    check_integer("n_regimes", n_regimes, minimum=1, maximum=MAX_REGIMES)
    check_size(
        "n_regimes times the largest lag in garch_order",
        n_regimes * n_lags,
        limit=MAX_LEVELS,
        remedy="Use fewer lags.",
    )


def _checked_chain(transition: Any, n_regimes: int) -> tuple[Floats, Floats]:
    """The transition matrix and its stationary distribution."""
    if transition is None:
        if n_regimes > 1:
            raise ValueError(f"With {n_regimes} regimes, the process needs transition.")
        return check_array("transition", 1.0, ndim=2), np.ones(1)
    chain = SwitchingARProcess(np.zeros((n_regimes, 1)), 1.0, transition=transition)
    return chain._matrix(), chain.stationary_probabilities()
