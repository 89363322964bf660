"""The GARCH process."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skrca import _core
from skrca.switching.process import SwitchingARProcess
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_array, check_integer, check_size
from skrca.utils.lazy import lazy
from skrca.volatility.garch.heteroscedastic import GARCHState, HeteroscedasticProcess
from skrca.volatility.garch.moments import ErrorMoments

MAX_REGIMES = 5
#: The regimes times the largest lag of the variance.
MAX_LEVELS = 20


@dataclass(frozen=True, eq=False)
class GARCHProcess(HeteroscedasticProcess, saved_as="garch process"):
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
        check_levels(omega.size, max(alpha.shape[1], beta.shape[1]))
        if omega.min() <= 0 or min(alpha.min(), (alpha + gamma).min(), beta.min(initial=0)) < 0:
            raise ValueError(
                "omega must be positive, and alpha, beta and alpha + gamma at least 0; got "
                f"omega={omega.tolist()}, alpha={alpha.tolist()}, beta={beta.tolist()} and "
                f"gamma={gamma.tolist()}."
            )
        power = check_integer("power", self.power, minimum=1, maximum=2)
        transition, stationary = _checked_chain(self.transition, omega.size)
        self._set(omega=omega, alpha=alpha, beta=beta, gamma=gamma, power=power)
        self._set(transition=transition, _stationary=stationary)
        self._finish(
            _core.PowerRecursion(alpha.shape[1], beta.shape[1], True, power),
            np.concatenate([omega[:, None], alpha, alpha + gamma, beta], axis=1),
        )

    def persistence(self) -> float:
        """How slowly a shock to ``sd**power`` dies out. Below 1, that has a finite mean.

        For symmetric noise and ``power=2`` it is ``sum(alpha + gamma / 2) + sum(beta)``; in
        general, the noise's own moments take the place of 1 and 1/2. With several regimes it is
        the factor by which the expected effect of a shock shrinks in a step, in the long run.
        """
        return self._moments.persistence()

    @lazy
    def _error_variance(self) -> float:
        # The moments are of very different sizes unless omega is near 1.
        unit = float(self.omega.max())
        moments = self._moments_with(self.omega / unit)
        return moments.long_run_variance(self._stationary) * unit ** (2 / self.power)

    def _error_variances(self, state: GARCHState, n_steps: int) -> Floats:
        return self._moments.variances(state.levels, state.probabilities, n_steps)

    @lazy
    def _moments(self) -> ErrorMoments:
        return self._moments_with(self.omega)

    def _moments_with(self, omega: Floats) -> ErrorMoments:
        coef = np.zeros((3, omega.size, self._recursion.state_size))
        for padded, part in zip(
            coef, (self.alpha, self.alpha + self.gamma, self.beta), strict=True
        ):
            padded[:, : part.shape[1]] = part
        return ErrorMoments(omega, coef, self.power, self.noise, self.transition)


def check_levels(n_regimes: int, n_lags: int) -> None:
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
