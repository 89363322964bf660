"""Normal mixtures, one for each row: moments, densities, quantiles and scores."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri, softmax

from skrca.base.native.compiled import LOG_2PI, bits_to_float, float_to_bits, kernel
from skrca.base.utils.arrays import Floats, for_kernel

_SQRT_2 = math.sqrt(2)
_SQRT_2PI = math.sqrt(2 * math.pi)
_Parts = tuple[Floats, Floats, Floats]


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
        return _quantiles(*self._contiguous(), levels, ndtri(levels))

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
        return _mean_gap(self._contiguous(), other._contiguous(), other is self)

    def crps(self, values: Floats) -> Floats:
        """The continuous ranked probability score of one value in each row."""
        return self.mean_distance(values) - 0.5 * self.mean_spread()

    def _contiguous(self) -> _Parts:
        weights, means, variances = (for_kernel(part) for part in self)
        return weights, means, variances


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
    return Mixture(*_condense(weights, means, variances)[:, None, :])


@kernel
def _condense(weights: Floats, means: Floats, variances: Floats) -> Floats:
    n_slots = 2
    while n_slots < 2 * means.size:
        n_slots *= 2
    slots = np.zeros(n_slots, dtype=np.int64)  # a hash table of group numbers, counted from 1
    keys = np.empty(means.size, dtype=np.int64)
    sums = np.empty((means.size, 4))  # the first mean, then moments 0 to 2 about it
    n_groups = 0
    unit = variances[0] / 1.1  # relative, so that the groups do not depend on the series' units
    for i in range(means.size):
        band = float_to_bits(variances[i] / unit) >> 50
        width = 0.5 * math.sqrt(bits_to_float(band << 50) * unit)
        cell = math.floor(max(min((means[i] - means[0]) / width + 0.5, 1e14), -1e14))
        key = cell * 8192 + band if abs(cell) < 1e14 else (2 * 10**14 + i) * 8192
        slot = ((key * 0x2545F4914F6CDD1D) >> 32) & (n_slots - 1)
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & (n_slots - 1)
        if slots[slot] == 0:
            keys[n_groups], sums[n_groups, 0] = key, means[i]
            sums[n_groups, 1] = sums[n_groups, 2] = sums[n_groups, 3] = 0.0
            n_groups += 1
            slots[slot] = n_groups
        group = slots[slot] - 1
        gap = means[i] - sums[group, 0]
        sums[group, 1] += weights[i]
        sums[group, 2] += weights[i] * gap
        sums[group, 3] += weights[i] * (variances[i] + gap**2)

    merged = np.empty((3, n_groups))
    for group in range(n_groups):
        gap = sums[group, 2] / sums[group, 1]
        merged[0, group], merged[1, group] = sums[group, 1], sums[group, 0] + gap
        merged[2, group] = sums[group, 3] / sums[group, 1] - gap**2
    return merged


@kernel
def _quantiles(
    weights: Floats, means: Floats, variances: Floats, levels: Floats, scores: Floats
) -> Floats:
    """Newton's method inside a bracket, always on the nearer tail so that it stays accurate."""
    out = np.empty(levels.shape)
    for row in range(levels.shape[0]):
        for column in range(levels.shape[1]):
            low, high, point, narrowest = math.inf, -math.inf, 0.0, math.inf
            for k in range(means.shape[1]):
                if weights[row, k] > 0:
                    sd = math.sqrt(variances[row, k])
                    own = means[row, k] + sd * scores[row, column]
                    low, high, narrowest = min(low, own), max(high, own), min(narrowest, sd)
                    point += weights[row, k] * own
            side = 1.0 if levels[row, column] < 0.5 else -1.0
            tail = min(levels[row, column], 1 - levels[row, column])
            point, last_move = min(max(point, low), high), math.inf
            for _ in range(2000 if high > low else 0):
                mass, density = 0.0, 0.0
                for k in range(means.shape[1]):
                    if weights[row, k] > 0:
                        sd = math.sqrt(variances[row, k])
                        score = (point - means[row, k]) / sd
                        mass += 0.5 * weights[row, k] * math.erfc(-side * score / _SQRT_2)
                        density += weights[row, k] * math.exp(-0.5 * score**2) / sd
                excess = side * (mass - tail)
                low, high = (low, point) if excess > 0 else (point, high)
                move = -excess * _SQRT_2PI / density
                if not (low <= point + move <= high and abs(move) < 0.7 * last_move):
                    move = 0.5 * (low + high) - point
                point, last_move = point + move, abs(move)
                if last_move <= 1e-12 * narrowest + 2e-16 * abs(point):
                    break
            out[row, column] = point
    return out


@kernel
def _mean_gap(first: _Parts, second: _Parts, same: bool) -> Floats:
    """If the two are the ``same``, each pair of components is visited once."""
    (weights, means, variances), (other_weights, other_means, other_variances) = first, second
    out = np.zeros(means.shape[0])
    for row in range(means.shape[0]):
        for i in range(means.shape[1]):
            n_partners = i + 1 if same else other_means.shape[1]
            for j in range(n_partners if weights[row, i] > 0 else 0):
                sd = math.sqrt(variances[row, i] + other_variances[row, j])
                score = (means[row, i] - other_means[row, j]) / sd
                weight = (2 if same and i != j else 1) * weights[row, i] * other_weights[row, j]
                out[row] += weight * sd * _folded_mean(score)
    return out


@kernel
def _folded_mean(score: float) -> float:
    """The expected magnitude of a normal with unit variance and the mean ``score``."""
    if abs(score) < 1e-4:
        return (2 + score**2) / _SQRT_2PI
    return score * math.erf(score / _SQRT_2) + 2 * math.exp(-0.5 * score**2) / _SQRT_2PI
