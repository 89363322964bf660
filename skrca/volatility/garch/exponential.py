"""Nelson's (1991) exponential GARCH: the process, and its equation as a fit sees it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from skrca import _core
from skrca.parts.autoregression import companion_radius
from skrca.parts.noise import Noise
from skrca.parts.parameters import Affine, Parameters, bounded
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_HORIZON, check_array, check_number
from skrca.utils.lazy import lazy
from skrca.volatility.garch.heteroscedastic import GARCHState, HeteroscedasticProcess
from skrca.volatility.garch.process import check_levels
from skrca.volatility.garch.variance import MAX_ALPHA, VarianceEquation

#: In working units, the bound on omega and the limits of `ExponentialVariance.growth`.
_MAX_OMEGA, _USUAL, _SHOCKED, _TIED, _HORIZON = 10.0, 5.0, 9.0, -16.0, 50
#: Gauss-Legendre nodes and weights in pieces that double in length, between the largest scores.
_EDGES = np.unique(np.outer([-1, 0, 1], _core.LARGEST_SCORE / 2.0 ** np.arange(8)))[:, None]
_RULE, _HALVES = np.polynomial.legendre.leggauss(6), np.diff(_EDGES, axis=0) / 2
_SCORES = np.r_[_EDGES[0], (_EDGES[:-1] + _HALVES * (_RULE[0] + 1)).ravel(), _EDGES[-1]]
_WEIGHTS = np.pad((_HALVES * _RULE[1]).ravel(), 1)


@dataclass(frozen=True, eq=False)
class EGARCHProcess(HeteroscedasticProcess, saved_as="egarch process"):
    """An ARMA whose errors have a log variance that follows their own past.

    With the errors ``e[t] = sd[t] * z[t]`` of `GARCHProcess`::

        log(sd[t]**2) = omega + sum(alpha[i] * (abs(z[t-i]) - sqrt(2 / pi)) + gamma[i] * z[t-i])
                              + sum(beta[j] * log(sd[t-j]**2))

    Here z counts as at most 10 in size. Otherwise t noise would give the errors no finite variance,
    and one outlier could raise the next variance without limit.

    Parameters
    ----------
    omega : float
    alpha : array of shape (p,)
    beta : array of shape (q,)
    gamma : array of shape (p,), optional
    dof, skew, ar, ma, intercept
        As in `GARCHProcess`.

    Examples
    --------
    >>> from skrca import EGARCHProcess
    >>> round(EGARCHProcess(omega=0.0, alpha=[0.2], beta=[0.9], gamma=[-0.1]).variance(), 3)
    1.071
    """

    omega: float
    alpha: Floats
    beta: Floats
    gamma: Floats = None  # type: ignore[assignment]
    _: KW_ONLY
    dof: float | None = None
    skew: float = 0.0
    ar: Floats = ()  # type: ignore[assignment]
    ma: Floats = ()  # type: ignore[assignment]
    intercept: float = 0.0

    def __post_init__(self) -> None:
        omega = check_number("omega", self.omega, above=-math.inf)
        alpha, beta = (check_array(name, getattr(self, name), ndim=1) for name in ("alpha", "beta"))
        gamma = check_array("gamma", 0 * alpha if self.gamma is None else self.gamma, ndim=1)
        if not alpha.size or gamma.size != alpha.size:
            raise ValueError(f"alpha must have a lag, and gamma as many; got {alpha} and {gamma}.")
        check_levels(1, max(alpha.size, beta.size))
        self._set(omega=omega, alpha=alpha, beta=beta, gamma=gamma)
        self._set(transition=np.ones((1, 1)), _stationary=np.ones(1))
        recursion = _core.ExponentialRecursion(alpha.size, beta.size, True)
        self._finish(recursion, np.r_[omega, alpha, gamma, beta][None])

    def persistence(self) -> float:
        """The sum of the betas."""
        return float(self.beta.sum())

    @lazy
    def _error_variance(self) -> float:
        if (radius := companion_radius(self.beta) if self.beta.size else 0.0) >= 1:
            return math.inf
        n_steps = min(50 + math.ceil(20 / (1 - radius)), 2 * MAX_HORIZON)
        factors = _log_factors(_effects(self.alpha, self.gamma, self.beta, n_steps), self.noise)
        with np.errstate(over="ignore"):
            return float(np.exp(self.omega / (1 - self.persistence()) + factors[-1]))

    def _error_variances(self, state: GARCHState, n_steps: int) -> Floats:
        """The log variance is a known part, plus independent terms from the errors to come."""
        known = _carried(self.omega + np.pad(state.levels[0], (0, n_steps))[:n_steps], self.beta)
        effects = _effects(self.alpha, self.gamma, self.beta, n_steps)
        return np.exp(known + np.append(0.0, _log_factors(effects, self.noise)[:-1]))


def _carried(inputs: Floats, beta: Floats) -> Floats:
    from scipy.signal import lfilter  # slow to import

    return lfilter([1.0], np.append(1.0, -beta), inputs)


def _effects(alpha: Floats, gamma: Floats, beta: Floats, n_steps: int) -> Floats:
    """Those (2, n_steps) of a score's magnitude and of the score on the later log variances."""
    inputs = np.zeros((2, n_steps + alpha.size))
    inputs[0, : alpha.size], inputs[1, : gamma.size] = alpha, gamma
    return _carried(inputs, beta)[:, :n_steps]


def _log_factors(effects: Floats, noise: Noise) -> Floats:
    """The logarithm of the mean factor by which 1, 2, ... unknown errors move the variance."""
    law = noise.marginals(np.ones((1, 1)), np.zeros((1, 1)), np.ones((1, 1)))
    masses = _WEIGHTS * np.exp(law.log_density(_SCORES[:, None])[:, 0])
    masses[0], masses[-1] = law.cdf(_SCORES[:1])[0], law.survival(_SCORES[-1:])[0]
    news = np.array([np.abs(_SCORES) - math.sqrt(2 / math.pi), _SCORES])
    return np.log(np.exp((effects.T @ news).clip(max=700)) @ masses / masses.sum()).cumsum()


class ExponentialVariance(VarianceEquation):
    """The equation of `EGARCHProcess`."""

    def recursion(self) -> _core.VarianceRecursion:
        return _core.ExponentialRecursion(self.p, self.q, self.asymmetric)

    def parameters(
        self, suffix: str, unit: float, floor_sd: float, fixed: Mapping[str, float]
    ) -> Parameters:
        """A lone alpha is not negative, since the filter would then amplify its own errors."""
        (omega, alphas, gammas, betas), shift = self.names(suffix), 2 * math.log(unit)
        blocks = [
            bounded(omega, -_MAX_OMEGA, _MAX_OMEGA),
            bounded(alphas, -MAX_ALPHA * (self.p > 1), MAX_ALPHA),
            bounded(gammas, -MAX_ALPHA, MAX_ALPHA),
            bounded(betas, 0.0, 1.0),
        ]
        return Parameters(blocks, offsets={omega[0]: [Affine(shift, dict.fromkeys(betas, -shift))]})

    def process(
        self, *coefficients: Floats, transition: None = None, **shared: Any
    ) -> EGARCHProcess:
        return EGARCHProcess(*(part[0] for part in coefficients), **shared)

    def start(self, alpha: float, beta: float) -> Floats:
        values = 0.0, 2 * alpha / self.p, 0.0, (alpha + beta) / max(self.q, 1)
        return np.repeat(values, [1, self.p, self.p * self.asymmetric, self.q])

    def growth(self, regimes: Floats, transition: Floats, noise: Noise) -> float:
        """A finite variance can still be of any size, so its forecasts have limits too.

        From a typical level, the log variance forecast may not rise above one limit, nor above
        another after the largest score. Nor may a run of tied values take it below a third.
        """
        omega, alpha, gamma, beta = self.split(regimes[0])
        effects = _effects(alpha, gamma, beta, _HORIZON)
        usual = _carried(np.full(_HORIZON, omega), beta) + _log_factors(effects, noise)
        shocked = usual + _core.LARGEST_SCORE * (effects[0] + np.abs(effects[1]))
        tied = _carried(np.full(_HORIZON, omega - math.sqrt(2 / math.pi) * alpha.sum()), beta)
        return max(beta.sum(), usual.max() / _USUAL, shocked.max() / _SHOCKED, tied.min() / _TIED)
