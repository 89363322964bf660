"""The equation of one regime's variance, as a fit sees it.

A vector named ``params`` holds its working parameters, for errors whose typical size is 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skrca import _core
from skrca.inputs.design import lag_name
from skrca.parts.noise import Noise
from skrca.parts.parameters import Affine, Parameters, bounded
from skrca.utils.arrays import Floats
from skrca.volatility.garch.heteroscedastic import HeteroscedasticProcess
from skrca.volatility.garch.moments import ErrorMoments
from skrca.volatility.garch.process import GARCHProcess

#: The bound of an estimate of alpha, and of alpha + gamma.
MAX_ALPHA = 2.0
#: The sums of the alphas and of the betas at each start.
_DYNAMICS = (0.08, 0.9), (0.25, 0.5), (0.02, 0.975), (0.3, 0.05)


@dataclass(frozen=True)
class VarianceEquation(ABC):
    """Its parameters are omega, p alphas, as many gammas if it is asymmetric, and q betas."""

    p: int
    q: int
    asymmetric: bool

    @abstractmethod
    def recursion(self) -> _core.VarianceRecursion:
        """The compiled recursion of the working parameters."""

    @abstractmethod
    def parameters(
        self, suffix: str, unit: float, floor_sd: float, fixed: Mapping[str, float]
    ) -> Parameters:
        """Their bounds and units, for errors in units of ``unit``. Names end in ``suffix``."""

    @abstractmethod
    def process(self, *coefficients: Floats, **shared: Any) -> HeteroscedasticProcess:
        """The process with the user's omega, alpha, beta and gamma, in a row for each regime."""

    @abstractmethod
    def start(self, alpha: float, beta: float) -> Floats:
        """Parameters with a variance near 1 that reacts and persists as in GARCH(1, 1)."""

    def varied(self, params: Floats, size: float, rate: float) -> Floats:
        """A start for a regime with ``size`` times the variance and ``rate`` times the decay."""
        raise NotImplementedError

    def usual_sd(self, params: Floats) -> float:
        """The standard deviation that errors of the typical size lead to in a regime."""
        raise NotImplementedError

    @abstractmethod
    def growth(self, regimes: Floats, transition: Floats, noise: Noise) -> float:
        """A measure of persistence that is below 1 exactly if the errors' variance is finite."""

    def least_sd(self, params: Floats) -> float:
        """The standard deviation that the floor on omega leads to. Infinite if there is none."""
        return np.inf

    def names(self, suffix: str) -> list[list[str]]:
        """Those of omega, the alphas, the gammas and the betas."""
        orders = {"alpha": self.p, "gamma": self.p if self.asymmetric else 0, "beta": self.q}
        lagged = ([lag_name(stem, i + 1) + suffix for i in range(n)] for stem, n in orders.items())
        return [[f"omega{suffix}"], *lagged]

    def split(self, params: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Views of omega, the alphas, the gammas and the betas along the last axis."""
        gammas, betas = 1 + self.p, params.shape[-1] - self.q
        return params[..., 0], params[..., 1:gammas], params[..., gammas:betas], params[..., betas:]

    def starts(self) -> list[Floats]:
        """The first suits most series."""
        return [self.start(alpha, beta if self.q else 0.0) for alpha, beta in _DYNAMICS]

    def lopsided_starts(self) -> list[Floats]:
        """With several lags, one in which each lag has most of the weight."""
        n_lags = max(self.p, self.q)
        starts = [self.starts()[0] for _ in range(n_lags if n_lags > 1 else 0)]
        for lag, start in enumerate(starts):
            for part in self.split(start)[1:]:
                part *= 0.05 + 0.95 * part.size * (np.arange(part.size) == min(lag, part.size - 1))
        return starts

    def clearly_persists(self, params: Floats) -> bool:
        """Whether the variance reacts to the errors, and keeps most of its level."""
        _, alpha, gamma, beta = self.split(params)
        return bool(alpha.sum() + np.abs(gamma).sum() > 0.03 and beta.sum() > 0.7)


@dataclass(frozen=True)
class PowerVariance(VarianceEquation):
    """The equation of `GARCHProcess`. A working gamma is the user's alpha + gamma."""

    power: int

    def recursion(self) -> _core.VarianceRecursion:
        return _core.PowerRecursion(self.p, self.q, self.asymmetric, self.power)

    def parameters(
        self, suffix: str, unit: float, floor_sd: float, fixed: Mapping[str, float]
    ) -> Parameters:
        """A fixed gamma below zero raises the bounds of its alpha."""
        omega, alphas, gammas, betas = self.names(suffix)
        tied = dict(zip(alphas, gammas, strict=False))
        least = {alpha: max(0.0, -fixed.get(tied.get(alpha, ""), 0.0)) for alpha in alphas}
        blocks = [
            bounded(omega, floor_sd**self.power),
            *(bounded([alpha], lower, lower + MAX_ALPHA) for alpha, lower in least.items()),
            bounded(gammas, 0.0, MAX_ALPHA),
            bounded(betas, 0.0, 1.0),
        ]
        offsets = {gamma: [Affine(0.0, {alpha: -1.0})] for alpha, gamma in tied.items()}
        return Parameters(blocks, scales={omega[0]: unit**self.power}, offsets=offsets)

    def process(self, *coefficients: Floats, **shared: Any) -> GARCHProcess:
        return GARCHProcess(*coefficients, power=self.power, **shared)

    def start(self, alpha: float, beta: float) -> Floats:
        omega = 1 - beta - alpha * (1.0 if self.power == 2 else 0.8)
        n_news = 2 * self.p if self.asymmetric else self.p
        return np.repeat([omega, alpha / self.p, beta / max(self.q, 1)], [1, n_news, self.q])

    def varied(self, params: Floats, size: float, rate: float) -> Floats:
        omega, alpha, gamma, beta = self.split(params)
        decay = 1 - min(beta.sum(), 0.98)
        rate = min(rate, 0.98 / decay) if self.q else 1.0
        level = max(float(omega), 0.02 * decay) * rate * size ** (self.power / 2)
        news = np.append(alpha, gamma).clip(0.01, 0.5) * rate * size**0.25
        return np.concatenate([[level], news, np.full(self.q, 1 - decay * rate) / self.q])

    def usual_sd(self, params: Floats) -> float:
        omega, alpha, gamma, beta = self.split(params)
        level = (omega + 0.5 * (alpha.sum() + gamma.sum())) / max(1 - beta.sum(), 1e-3)
        return float(level ** (1 / self.power))

    def growth(self, regimes: Floats, transition: Floats, noise: Noise) -> float:
        omega, rise, fall, beta = self.split(regimes)
        coef = np.zeros((3, len(regimes), max(self.p, self.q)))
        coef[0, :, : self.p], coef[2, :, : self.q] = rise, beta
        coef[1, :, : self.p] = fall if self.asymmetric else rise
        return ErrorMoments(np.ones_like(omega), coef, self.power, noise, transition).growth()

    def least_sd(self, params: Floats) -> float:
        return float(params[0] ** (1 / self.power))
