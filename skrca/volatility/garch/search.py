"""The starts of a GARCH fit, and the choice among their optima. All is in the kernel's terms."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.base.legacy.restarts import Optimum, best, maximise
from skrca.utils.arrays import Floats
from skrca.volatility.garch.parameters import Volatility
from skrca.volatility.garch.sample import Sample

#: The sums of the alphas and of the betas at each start with one regime.
_DYNAMICS = (0.08, 0.9), (0.25, 0.5), (0.02, 0.975), (0.3, 0.05)
#: From this many terms, the first start is enough if it finds a variance that clearly persists.
_LONG = 1_000
#: Starts with several regimes: the chance of staying in the calmest and in the most volatile, the
#: factor between their variances, and that between their rates of decay.
_REGIMES = (
    (0.995, 0.995, 3.0, 1.0),
    (0.98, 0.9, 4.0, 0.3),
    (0.99, 0.98, 2.0, 4.0),
    (0.8, 0.3, 4.0, 3.0),
    (0.5, 0.7, 4.0, 1.0),
    (0.998, 0.99, 1.5, 0.3),
)
#: A regime has collapsed on tied values if its usual standard deviation is below this, in units
#: of the typical error. The likelihood is unbounded there.
_COLLAPSED = 0.1
_MARGIN = 1e-4


class Found(NamedTuple):
    """The kernel's parameters at an optimum, and how the search ended."""

    params: Floats
    optimum: Optimum


@dataclass(frozen=True, eq=False)
class Search:
    """The search for the optimum of one model on one sample."""

    sample: Sample
    volatility: Volatility
    unit: float
    max_iter: int
    tol: float

    def run(self, mean: Floats, earlier: Floats | None) -> Found:
        """Search from the mean's parameters under a constant variance, and from an earlier fit."""
        kernel = self.sample.kernel(self.volatility, self.unit)
        optima = [] if earlier is None else [(self._maximise(kernel, [earlier]))]
        if self.volatility.n_regimes > 1:
            optima += self._with_regimes(kernel, mean)
            optima = [own for own in optima if not self._has_collapsed(kernel, own)] or optima
        else:
            starts = [np.concatenate([mean, own]) for own in _starts(self.volatility)]
            usual, lopsided = starts[: len(_DYNAMICS)], starts[len(_DYNAMICS) :]
            while usual and self.sample.n_obs >= _LONG:
                if optima and self._is_clear(kernel, best(optima)):
                    usual = []
                else:
                    optima.append(self._maximise(kernel, [usual.pop(0)]))
            if usual + lopsided:
                optima.append(self._maximise(kernel, usual + lopsided))
        winner = best(optima)
        if not winner.point.size:
            raise ValueError(
                "The variance diverges beyond the range of floating point at every start. "
                "Rescale the series, or take its logarithm."
            )
        return Found(kernel.coordinates.to_params(winner.point), winner)

    def _maximise(
        self, kernel: _core.GarchLikelihood, starts: list[Floats], tol: float | None = None
    ) -> Optimum:
        coordinates = kernel.coordinates
        points = [coordinates.to_point(start, _MARGIN) for start in starts]
        return maximise(kernel, points, self.max_iter, tol or self.tol)

    def _variance_of(self, kernel: _core.GarchLikelihood, optimum: Optimum) -> Floats:
        return kernel.coordinates.to_params(optimum.point)[-len(self.volatility.names) :]

    def _is_clear(self, kernel: _core.GarchLikelihood, optimum: Optimum) -> bool:
        if not optimum.converged:
            return False
        own, places = self._variance_of(kernel, optimum), self.volatility.places
        news = own[places.alpha].sum() + own[places.gamma].sum()
        return bool(news > 0.03 and own[places.beta].sum() > 0.7)

    def _has_collapsed(self, kernel: _core.GarchLikelihood, optimum: Optimum) -> bool:
        if not optimum.point.size:
            return True
        own, places = self._variance_of(kernel, optimum), self.volatility.places
        kept = np.maximum(1 - own[places.beta].sum(axis=1), 1e-3)
        news = own[places.alpha].sum(axis=1) + own[places.gamma].sum(axis=1)
        typical = (own[places.omega] + 0.5 * news) / kept
        return bool(typical.min() < _COLLAPSED**self.volatility.power)

    def _with_regimes(self, kernel: _core.GarchLikelihood, mean: Floats) -> list[Optimum]:
        """Optima from the best model with one regime, split in several ways."""
        single = replace(self.volatility, n_regimes=1)
        one = replace(self, volatility=single).run(mean, None)
        mean, own = np.split(one.params, [mean.size])
        whole = single_start(self.volatility, 0.0, 0.0)
        for name in ("omega", "alpha", "gamma", "beta", "dof", "skew"):
            whole[getattr(self.volatility.places, name)] = own[getattr(single.places, name)]
        rough, optima = [], []
        for way in _REGIMES:
            start = np.concatenate([mean, self._split(whole, *way)])
            found = self._maximise(kernel, [start], 1e-3)
            rough += [] if self._has_collapsed(kernel, found) else [found]
        if rough:
            leader = best(rough)
            n_left = self.max_iter - leader.n_iter
            last = maximise(kernel, [leader.point], n_left, self.tol)
            optima = [last._replace(n_iter=leader.n_iter + last.n_iter)]
        # Identical regimes are the model with one, so no fit is worse than that.
        point = kernel.coordinates.to_point(np.concatenate([mean, whole]), 0.0)
        return [one.optimum._replace(point=point), *optima]

    def _split(
        self, whole: Floats, calm: float, volatile: float, size: float, rate: float
    ) -> Floats:
        own, places, out = self.volatility, self.volatility.places, whole.copy()
        ranks = np.linspace(-0.5, 0.5, own.n_regimes)
        beta = np.minimum(whole[places.beta].sum(axis=1), 0.98)
        faster = np.minimum(rate**ranks, 0.98 / (1 - beta)) if own.q else np.ones(ranks.size)
        factors = faster * size ** (ranks * own.power / 2)
        out[places.omega] = np.maximum(whole[places.omega], 0.02 * (1 - beta)) * factors
        for at in (places.alpha, places.gamma):
            out[at] = np.clip(whole[at], 0.01, 0.5) * (faster * size ** (ranks / 4))[:, None]
        out[places.beta] = ((1 - (1 - beta) * faster) / max(own.q, 1))[:, None]
        stay = np.linspace(calm, volatile, own.n_regimes)[:, None]
        is_stay = np.eye(own.n_regimes, dtype=np.bool_)
        out[places.transition] = np.where(is_stay, stay, (1 - stay) / (own.n_regimes - 1))
        out[places.dof] = np.clip(whole[places.dof], 0.05, 0.3) * 0.8
        return out


def single_start(volatility: Volatility, alpha: float, beta: float) -> Floats:
    """Parameters of the variance with these sums, the same in each regime."""
    own, places = volatility, volatility.places
    out, beta = np.zeros(len(own.names)), beta if own.q else 0.0
    out[places.omega] = 1 - beta - alpha * (1.0 if own.power == 2 else 0.8)
    out[places.alpha] = out[places.gamma] = alpha / own.p
    out[places.beta] = beta / max(own.q, 1)
    out[places.transition], out[places.dof] = 1 / own.n_regimes, 1 / 8
    return out


@lru_cache(maxsize=64)
def _starts(volatility: Volatility) -> list[Floats]:
    """Those of `_DYNAMICS`. With several lags, then one in which each has most of the weight."""
    starts = [single_start(volatility, *dynamics) for dynamics in _DYNAMICS]
    places, n_lags = volatility.places, max(volatility.p, volatility.q)
    for lag in range(n_lags if n_lags > 1 else 0):
        starts.append(starts[0].copy())
        for at in (places.alpha[0], places.gamma[0], places.beta[0]):
            is_chosen = np.arange(at.size) == min(lag, at.size - 1)
            starts[-1][at] *= 0.05 + 0.95 * at.size * is_chosen
    return starts
