"""Normal mixtures, one for each row: moments, densities, quantiles and scores."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri, softmax

from skrca import _core
from skrca.base.utils.arrays import Floats

LOG_2PI = math.log(2 * math.pi)
_SQRT_2 = math.sqrt(2)
_SQRT_2PI = math.sqrt(2 * math.pi)


class Mixture(NamedTuple):
    """Weights, means and variances, each (n_rows, n_components). A row's weights sum to 1."""

    weights: Floats
    means: Floats
    variances: Floats

    def rows(self, selection: object) -> "Mixture":
        """The mixtures of some of the rows."""
        return Mixture(*(part[selection] for part in self))  # type: ignore[call-overload]

    def mean(self) -> Floats:
        """Each row's mean."""
        return (self.weights * self.means).sum(axis=1)

    def variance(self) -> Floats:
        """Each row's variance."""
        spread = (self.means - self.mean()[:, None]) ** 2
        return (self.weights * (self.variances + spread)).sum(axis=1)

    def log_density(self, values: Floats) -> Floats:
        """The log density of one value in each row."""
        distance = (values[:, None] - self.means) ** 2 / self.variances
        logs = -0.5 * (distance + np.log(self.variances) + LOG_2PI)
        if logs.shape[1] == 1:
            return logs[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.logaddexp.reduce(logs + np.log(self.weights), axis=1)

    def cdf(self, values: Floats) -> Floats:
        """The probability of not exceeding one value in each row."""
        scores = (values[:, None] - self.means) / np.sqrt(self.variances)
        return (self.weights * ndtr(scores)).sum(axis=1)

    def survival(self, values: Floats) -> Floats:
        """The probability of exceeding one value in each row."""
        return self._replace(means=-self.means).cdf(-values)

    def hazard(self, values: Floats) -> Floats:
        """The density over the survival probability, even where both underflow."""
        sd = np.sqrt(self.variances)
        scores = (values[:, None] - self.means) / sd
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # The components' hazards are averaged by their shares of the survival probability.
            shares = softmax(np.log(self.weights) + log_ndtr(-np.minimum(scores, 1e150)), axis=1)
            hazards = 2 / (_SQRT_2PI * sd * erfcx(scores / _SQRT_2))
            return np.where(shares == 0, 0.0, shares * hazards).sum(axis=1)

    def power_integral(self, power: float) -> Floats:
        """The integral of each row's density to a positive power, by Gauss-Legendre quadrature."""
        nodes, node_weights = np.polynomial.legendre.leggauss(16)
        reach, out = math.ceil(20 * max(power, 1 / power) ** 0.5), np.empty(len(self.means))
        centred = self._replace(means=self.means - self.mean()[:, None])
        for row in range(out.size):
            own = centred.rows((row, self.weights[row] > 0))
            # Widths are powers of two, so that components that overlap share their intervals.
            widths = 2 ** np.floor(0.5 * np.log2(own.variances / max(power, 1)))[:, None]
            cells = np.round(own.means[:, None] / widths) + np.arange(-reach, reach + 1)
            edges = np.unique(cells * widths)
            halves = np.diff(edges)[:, None] / 2
            points = edges[:-1, None] + halves * (nodes + 1)
            logs = own.rows(None).log_density(points.ravel()).reshape(points.shape)
            out[row] = (halves * node_weights * np.exp(power * logs)).sum()
        return out

    def quantiles(self, levels: Floats) -> Floats:
        """Quantiles (n_rows, n_levels), at levels (n_levels,) or (n_rows, n_levels)."""
        levels = np.array(np.broadcast_to(levels, (len(self.means), levels.shape[-1])), order="C")
        return _core.normal_quantiles(self, levels, ndtri(levels))

    def mean_distance(self, values: Floats) -> Floats:
        """The expected distance from a draw to one value in each row."""
        gaps, sd = values[:, None] - self.means, np.sqrt(self.variances)
        folded = (
            gaps * (2 * ndtr(gaps / sd) - 1) + 2 * sd * np.exp(-0.5 * (gaps / sd) ** 2) / _SQRT_2PI
        )
        return (self.weights * folded).sum(axis=1)

    def mean_spread(self) -> Floats:
        """The expected distance between two independent draws."""
        return self.mean_gap(self)

    def mean_gap(self, other: "Mixture") -> Floats:
        """The expected distance between a draw from this and an independent one from another."""
        return _core.normal_mean_gap(self, other, other is self)

    def crps(self, values: Floats) -> Floats:
        """The continuous ranked probability score of one value in each row."""
        return self.mean_distance(values) - 0.5 * self.mean_spread()


def pool(mixtures: Sequence[Mixture], weights: Sequence[float]) -> Mixture:
    """Mix several mixtures of the same rows."""
    if len(mixtures) == 1:
        return mixtures[0]
    return Mixture(
        np.hstack([w * part.weights for part, w in zip(mixtures, weights, strict=True)]),
        np.hstack([part.means for part in mixtures]),
        np.hstack([part.variances for part in mixtures]),
    )


def stack(mixtures: Sequence[Mixture]) -> Mixture:
    """Put the rows of several mixtures one below another, padded with weightless components."""
    if len(mixtures) == 1:
        return mixtures[0]
    shape = sum(len(part.means) for part in mixtures), max(p.means.shape[1] for p in mixtures)
    stacked = Mixture(np.zeros(shape), np.empty(shape), np.empty(shape))
    start = 0
    for part in mixtures:
        rows, width = slice(start, start + len(part.means)), part.means.shape[1]
        stacked.means[rows], stacked.variances[rows] = part.means[:, :1], part.variances[:, :1]
        for whole, piece in zip(stacked, part, strict=True):
            whole[rows, :width] = piece
        start = rows.stop
    return stacked


def condense(weights: Floats, means: Floats, variances: Floats) -> Mixture:
    """One row's mixture, with components that can hardly be told apart merged.

    Components merge when their variances are within a quarter of each other and their means
    within half a standard deviation. Each merged component keeps its group's weight, mean and
    variance, so quantiles move by about a thousandth of a standard deviation at most, and
    thousands of simulated paths become dozens of components.
    """
    return Mixture(*_core.condense(weights, means, variances)[:, None, :])
