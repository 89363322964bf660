"""Mixtures of count and gamma distributions, and a point mass at zero."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from scipy.special import betainc, betaincc, gammainc, gammaincc, gammaincinv

from skrca import _core
from skrca.parts.marginals.interface import Marginals, levels_by_row, solve_quantiles
from skrca.parts.marginals.mixture import FiniteMixture
from skrca.utils.arrays import Floats

#: Up to this many components have knots of their own, and this many pairs a closed form.
_MAX_SEPARATE, _MAX_PAIRS = 32, 20_000


class Law(IntEnum):
    """The kinds of component. The numbers are those of density.hpp."""

    COUNT = 0
    GAMMA = 1
    NORMAL = 2
    WEIBULL = 3
    #: It has no kernel.
    VON_MISES = 4


def log_densities(kind: Law, values: Floats, means: Floats, dispersions: Floats | float) -> Floats:
    """The log densities of components, with the arguments broadcast."""
    arrays = np.broadcast_arrays(values, means, dispersions)
    flat = (np.array(part, dtype=np.float64).ravel() for part in arrays)
    return _core.mtd_log_densities(int(kind), *flat).reshape(arrays[0].shape)


@dataclass(frozen=True, eq=False)
class CountMixture(FiniteMixture):
    """A mixture of counts for each row. A component's variance is ``mean + dispersion * mean**2``.

    It is negative binomial, Poisson or binomial as its dispersion is positive, zero or
    ``-1 / n_trials``.
    """

    dispersions: Floats

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def _greatest(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.where(self.dispersions < 0, np.round(-1 / self.dispersions), np.inf)

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> Self:
        means = np.minimum(self.means * (new / old)[:, None], self._greatest * (1 - 1e-12))
        return replace(self, means=means, variances=means * (1 + self.dispersions * means))

    def _log_densities(self, values: Floats) -> Floats:
        return log_densities(Law.COUNT, values, self.means, self.dispersions)

    def _log_cdfs(self, values: Floats) -> Floats:
        counts = np.floor(values)
        return _log_tail(self._tails(counts, upper=False), lambda: self._far_tails(counts, -1))

    def _log_survivals(self, values: Floats) -> Floats:
        counts = np.floor(values)
        return _log_tail(self._tails(counts, upper=True), lambda: self._far_tails(counts + 1, 1))

    def _tails(self, counts: Floats, *, upper: bool) -> Floats:
        """Each component's probability of exceeding whole numbers, or of not exceeding them."""
        counts, means, dispersions, greatest = np.broadcast_arrays(
            counts, self.means, self.dispersions, self._greatest
        )
        out = np.where(np.isnan(counts), np.nan, (counts < 0) == upper)
        inside = (counts >= 0) & (counts < greatest)
        poisson, rest = inside & (dispersions == 0), inside & (dispersions != 0)
        out[poisson] = (gammainc if upper else gammaincc)(counts[poisson] + 1, means[poisson])
        count, excess = counts[rest], dispersions[rest] * means[rest]
        other = np.where(excess > 0, 1 / dispersions[rest], greatest[rest] - count)
        total = 1 + np.maximum(excess, 0)
        if upper:
            tails, wide = betainc(count + 1, other, np.abs(excess) / total), excess > 1e4
            # The last argument is then too near 1. The complement is accurate, but slow.
            tails[wide] = betaincc(other[wide], count[wide] + 1, 1 / total[wide])
            out[rest] = tails
        else:
            out[rest] = betainc(other, count + 1, (1 + np.minimum(excess, 0)) / total)
        return out

    def _far_tails(self, first: Floats, direction: int) -> Floats:
        """The log probability of a far tail, whose terms fall geometrically."""
        logs = self._log_densities(first)
        ratios = self._ratios(first) if direction > 0 else 1 / self._ratios(first - 1)
        ratios = np.where(first > 0, ratios, 0.0)
        return np.where(logs == -np.inf, logs, logs - np.log1p(-np.minimum(ratios, 1 - 1e-16)))

    def _ratios(self, counts: Floats) -> Floats:
        """Each component's probability of the next count, over that of these."""
        rates = self.means / (1 + self.dispersions * self.means)
        return np.maximum(1 + self.dispersions * counts, 0) * rates / (counts + 1)

    def cdf(self, values: Floats) -> Floats:
        counts = np.floor(values)
        is_run = counts.ndim == 2 and len(counts) > 1 and (np.diff(counts, axis=0) == 1).all()
        if is_run and (counts[0] >= 0).all():
            below = self.cdf(counts[0] - 1) + self._run_of_masses(counts).cumsum(axis=0)
        else:
            below = (self.weights * self._tails(counts[..., None], upper=False)).sum(axis=-1)
        return np.minimum(below, 1.0)

    def _run_of_masses(self, counts: Floats) -> Floats:
        """The probabilities of consecutive counts (m, n), each from the one before.

        The CRPS sums over such a run, and the beta function would take twenty times as long.
        """
        counts = counts[..., None]
        with np.errstate(divide="ignore"):
            steps = np.log(self._ratios(counts[:-1]))
        logs = np.concatenate([self._log_densities(counts[:1]), steps])
        return (self.weights * np.exp(logs.cumsum(axis=0))).sum(axis=-1)

    def knots(self) -> Floats:
        """A few components may lie far apart, so each has knots of its own."""
        if self.means.shape[1] > _MAX_SEPARATE:
            return super().knots()
        around = self.means + np.sqrt(self.variances) * np.arange(-8, 9, 2)[:, None, None]
        return np.c_[super().knots(), np.hstack(list(around.clip(0).round()))]

    def quantiles(self, levels: Floats) -> Floats:
        """Cantelli's inequality brackets them."""
        levels = levels_by_row(levels, len(self))
        mean, sd = self.mean()[:, None], np.sqrt(self.variance())[:, None]
        with np.errstate(divide="ignore"):
            odds = np.sqrt(levels / (1 - levels))
            low, high = np.floor(mean - sd / odds), np.ceil(mean + sd * odds)
        high = np.minimum(high, self._greatest.max(axis=1, keepdims=True))
        return solve_quantiles(self, levels, np.maximum(low, 0), high)

    def mean_distance(self, values: Floats) -> Floats:
        values = values[..., None]
        counts = np.floor(values)
        balance = 2 * self._tails(counts, upper=False) - 1
        edge = self.means * (1 + self.dispersions * counts) * np.exp(self._log_densities(counts))
        return (self.weights * ((values - self.means) * balance + 2 * edge)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class GammaMixture(FiniteMixture):
    """A mixture of gamma distributions for each row."""

    shapes: Floats

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> Self:
        means = self.means * (new / old)[:, None]
        return replace(self, means=means, variances=means**2 / self.shapes)

    def _scores(self, values: Floats) -> Floats:
        return np.maximum(values, 0) / self.means * self.shapes

    def _log_densities(self, values: Floats) -> Floats:
        return log_densities(Law.GAMMA, values, self.means, 1 / self.shapes)

    def _log_cdfs(self, values: Floats) -> Floats:
        return _log_tail(gammainc(self.shapes, self._scores(values)), lambda: self._far(values))

    def _log_survivals(self, values: Floats) -> Floats:
        return _log_tail(gammaincc(self.shapes, self._scores(values)), lambda: self._far(values))

    def _far(self, values: Floats) -> Floats:
        """The log probability of a far tail: the first term of its asymptotic series."""
        logs = self._log_densities(values)
        ratios = values / np.abs(self.shapes - self._scores(values))
        return np.where(logs == -np.inf, logs, logs + np.log(ratios))

    def _quantiles(self, levels: Floats) -> Floats:
        # Most components share their shape and their levels, and gammaincinv is slow.
        pairs, which = np.unique(self.shapes + 1j * levels, return_inverse=True)
        return self.means * (gammaincinv(pairs.real, pairs.imag) / pairs.real)[which]

    def cdf(self, values: Floats) -> Floats:
        below = gammainc(self.shapes, self._scores(values[..., None]))
        return (self.weights * below).sum(axis=-1)

    def mean_distance(self, values: Floats) -> Floats:
        values = values[..., None]
        balance = 2 * gammainc(self.shapes, self._scores(values)) - 1
        edge = values * np.exp(self._log_densities(values)) * self.means / self.shapes
        return (self.weights * ((values - self.means) * balance + 2 * edge)).sum(axis=-1)

    def mean_gap(self, other: Marginals) -> Floats:
        """One gamma's share of its sum with another is beta, once both have scale 1."""
        width = self.means.shape[1]
        if not isinstance(other, GammaMixture) or width * other.means.shape[1] > _MAX_PAIRS:
            return super().mean_gap(other)
        total, means, shapes = np.zeros(len(self)), other.means, other.shapes
        for weight, mean, shape in zip(
            *(t.T[..., None] for t in (self.weights, self.means, self.shapes)), strict=True
        ):
            share = 1 / (1 + mean / means * (shapes / shape))
            gaps = means * (2 * betainc(shape, shapes + 1, share) - 1)
            gaps -= mean * (2 * betainc(shape + 1, shapes, share) - 1)
            total += (weight * other.weights * gaps).sum(axis=1)
        return total


def _log_tail(probabilities: Floats, far: Callable[[], Floats]) -> Floats:
    """The logarithms of tail probabilities. Where those underflow, ``far`` gives them."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs, lost = np.log(probabilities), probabilities < 1e-290
        return np.where(lost, far(), logs) if lost.any() else logs
