"""Distributions that are estimated from simulated draws."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from skrca.parts.marginals.censored import Censored
from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.interface import Marginals, levels_by_row
from skrca.parts.marginals.normal import NormalMixture, condense
from skrca.utils.arrays import Floats

#: The kernel's standard deviation, in robust standard deviations, for a single draw. It falls with
#: the fifth root of their number.
_BANDWIDTH = 0.7
_DECILES = np.arange(1, 10) / 10
#: The median gap between the deciles of a standard normal.
_NORMAL_GAP = float(np.median(np.diff(ndtri(_DECILES))))


def from_draws(draws: Floats, means: Floats) -> Marginals:
    """The distributions of rows of draws, whose exact means are known.

    Whole numbers stay as they are. Others are weighted and moved to those means, and smoothed with
    a normal kernel in a way that keeps their variance. If none is negative, no forecast is.
    """
    if not (draws % 1).any() and np.abs(draws).max() < 1e15:
        return Counts(np.sort(draws, axis=1))
    low, high = np.quantile(draws, [0.16, 0.84], axis=1)
    sds = np.maximum(draws.std(axis=1), 1e-13 * np.abs(means) + 1e-150)
    robust = np.where(high > low, np.minimum((high - low) / 2, sds), sds)
    # Where the draws have several modes, the gaps between deciles show the spread within a mode.
    gaps = np.median(np.diff(np.quantile(draws, _DECILES, axis=1), axis=0), axis=0)
    robust = np.where(gaps > 0, np.minimum(gaps / _NORMAL_GAP, robust), robust)
    widths = _BANDWIDTH * robust * draws.shape[1] ** -0.2
    weights = _calibrated_weights(draws, means, sds)
    centred = draws - (weights * draws).sum(axis=1, keepdims=True)
    shrunk = np.sqrt(1 - (widths / sds) ** 2)[:, None] * centred
    smooth = stack(
        [
            NormalMixture(*condense(shares, mean + row, np.full(row.size, width**2)))
            for shares, row, mean, width in zip(weights, shrunk, means, widths, strict=True)
        ]
    )
    reaches_zero = draws.min() >= 0 and (draws.min(axis=1) < 6 * widths).any()
    return Censored(smooth, 0.0, np.inf) if reaches_zero else smooth


def _calibrated_weights(draws: Floats, means: Floats, sds: Floats) -> Floats:
    """The weights of the regression estimator, which take up to three standard errors of a mean.

    Where the draws have several modes, that error lies in their shares and not in their places.
    """
    centres, limit = draws.mean(axis=1), 3 / draws.shape[1] ** 0.5
    slopes = ((means - centres) / sds).clip(-limit, limit) / sds
    weights = (1 + slopes[:, None] * (draws - centres[:, None])).clip(0)
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Counts(Marginals):
    """Equally likely whole numbers (n, n_draws), ascending in each row."""

    draws: Floats

    def __len__(self) -> int:
        return len(self.draws)

    def rows(self, selection: Any) -> Self:
        return type(self)(self.draws[selection])

    @property
    def is_discrete(self) -> bool:
        return True

    def mean(self) -> Floats:
        return self.draws.mean(axis=1)

    def variance(self) -> Floats:
        return self.draws.var(axis=1)

    def cdf(self, values: Floats) -> Floats:
        return self._share(values, "right")

    def log_density(self, values: Floats) -> Floats:
        return _log(self.cdf(values) - self._share(values, "left"))

    def log_cdf(self, values: Floats) -> Floats:
        return _log(self.cdf(values))

    def log_survival(self, values: Floats) -> Floats:
        return _log(1 - self.cdf(values))

    def quantiles(self, levels: Floats) -> Floats:
        ranks = np.ceil(levels_by_row(levels, len(self)) * self.draws.shape[1] - 1e-9) - 1
        return np.take_along_axis(self.draws, ranks.clip(0).astype(np.int64), axis=1)

    def mean_distance(self, values: Floats) -> Floats:
        return np.abs(self.draws - values[..., None]).mean(axis=-1)

    def mean_spread(self) -> Floats:
        size = self.draws.shape[1]
        return 2 * self.draws @ (2 * np.arange(size) + 1 - size) / size**2

    def _share(self, values: Floats, side: Any) -> Floats:
        points = np.broadcast_to(values, np.broadcast_shapes(values.shape, (len(self),)))
        draws = np.broadcast_to(self.draws, (points.shape[-1], self.draws.shape[1]))
        ranks = [row.searchsorted(points[..., at], side) for at, row in enumerate(draws)]
        return np.where(np.isnan(points), np.nan, np.stack(ranks, axis=-1) / draws.shape[1])


def _log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)
