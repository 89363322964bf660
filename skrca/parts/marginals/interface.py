"""What `base` may ask of a forecast distribution, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from skrca.utils.arrays import Floats

#: Integrals are taken piece by piece between the quantiles at these levels.
_KNOT_LEVELS = ndtr(np.r_[-8:-4, -4:4:0.5, 4:9])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
#: The points, over all rows, at which an integrand is evaluated in one call.
_BLOCK_POINTS = 20_000
#: The most whole numbers that are taken one by one.
_MAX_COUNTS = 10_000


class Marginals(ABC):
    """A distribution for each of n rows.

    A method's ``values`` has one entry for each row, on its last axis, and may have more axes. A
    subclass supplies the abstract methods. The others have general forms, which it may replace by
    closed ones.
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def rows(self, selection: Any) -> Self:
        """The distributions of some rows: a slice, a mask or an array of positions."""

    @abstractmethod
    def mean(self) -> Floats:
        """Each row's mean."""

    @abstractmethod
    def variance(self) -> Floats:
        """Each row's variance."""

    @abstractmethod
    def log_density(self, values: Floats) -> Floats:
        """The log density. At a value that has a probability of its own, the log of that."""

    @abstractmethod
    def log_cdf(self, values: Floats) -> Floats:
        """The log probability of not exceeding the values."""

    @abstractmethod
    def log_survival(self, values: Floats) -> Floats:
        """The log probability of exceeding the values."""

    @abstractmethod
    def quantiles(self, levels: Floats) -> Floats:
        """Quantiles (n, n_levels), at levels (n_levels,) or (n, n_levels)."""

    @property
    def is_discrete(self) -> bool:
        """Whether the distributions are on the whole numbers."""
        return False

    @property
    def columns(self) -> "list[Marginals]":
        """The distributions of each column, of which only a `VectorMarginals` has several."""
        return [self]

    def joint_log_density(self, values: Floats) -> Floats:
        """The log density of each row's columns together."""
        return self.log_density(values)

    def completed(self, values: Floats) -> Floats:
        """Each row's values, with the conditional mean of any column that is NaN."""
        return values

    def nearest(self, values: Floats) -> Floats:
        """The values as they compare with means and quantiles. Angles move by whole turns."""
        return values

    def is_finite(self) -> bool:
        """Whether no parameter has overflowed."""
        return bool(np.isfinite(self.quantiles(np.array([0.25, 0.75]))).all())

    def shifted(self, offsets: Floats) -> "Marginals | None":
        """The distributions moved by an offset in each row, if that keeps their kind."""
        return None

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> "Marginals":
        """These parts of mixtures, once the mixtures' means have moved from ``old`` to ``new``.

        A kind that can be shifted is, and is also stretched about the mean. One of counts or of
        positive values has its means scaled. By default nothing changes.
        """
        return self

    def about(self, means: Floats, stretch: float = 1.0) -> "Marginals":
        """The distributions `recentred` on some means, with the same mean square about those."""
        old = self.mean()
        return self.recentred(old, means, stretch * widening(old - means, self.variance()))

    def cdf(self, values: Floats) -> Floats:
        """The probability of not exceeding the values."""
        return np.exp(self.log_cdf(values))

    def survival(self, values: Floats) -> Floats:
        """The probability of exceeding the values."""
        return np.exp(self.log_survival(values))

    def log_mass(self, values: Floats) -> Floats:
        """The log probability of exactly these values: minus infinity where there is a density."""
        if self.is_discrete:
            return self.log_density(values)
        return np.where(np.isnan(values), np.nan, np.full(len(self), -np.inf))

    def hazard(self, values: Floats) -> Floats:
        """The density over the survival probability."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.exp(self.log_density(values) - self.log_survival(values))

    def mean_distance(self, values: Floats) -> Floats:
        """The expected distance from a draw to one value in each row."""

        def tail(rows: slice, points: Floats) -> Floats:
            below = self.rows(rows).cdf(points)
            return np.where(points < inside[rows], below, 1 - below)

        knots = self.knots()
        inside = np.clip(values, knots.min(axis=1), knots.max(axis=1))
        return np.abs(values - inside) + self._integral(tail, np.c_[knots, inside])

    def mean_deficit(self, values: Floats) -> Floats:
        """The expectation of ``max(value - draw, 0)``, for one value in each row."""

        def below(rows: slice, points: Floats) -> Floats:
            return np.where(points < inside[rows], self.rows(rows).cdf(points), 0.0)

        knots = self.knots()
        inside = np.clip(values, knots.min(axis=1), knots.max(axis=1))
        return np.maximum(values - inside, 0.0) + self._integral(below, np.c_[knots, inside])

    def mean_gap(self, other: "Marginals") -> Floats:
        """The expected distance between a draw from this and an independent one from another."""

        def between(rows: slice, points: Floats) -> Floats:
            first = self.rows(rows).cdf(points)
            second = first if other is self else other.rows(rows).cdf(points)
            return first * (1 - second) + second * (1 - first)

        if self.is_discrete and other.is_discrete:
            return self._sum(between, [self] if other is self else [self, other])
        knots = self.knots() if other is self else np.c_[self.knots(), other.knots()]
        return (other if other.is_discrete else self)._integral(between, knots)

    def mean_spread(self) -> Floats:
        """The expected distance between two independent draws."""
        return self.mean_gap(self)

    def crps(self, values: Floats) -> Floats:
        """The continuous ranked probability score of one value in each row."""
        return self.mean_distance(values) - 0.5 * self.mean_spread()

    def power_integral(self, power: float) -> Floats:
        """The integral of each row's density to a positive power; for counts, the sum."""

        def raised(rows: slice, points: Floats) -> Floats:
            return np.exp(power * self.rows(rows).log_density(points))

        if self.is_discrete:
            return self._sum(raised, [self])
        return self._integral(raised, self.knots())

    def fences(self) -> Floats:
        """The limits (2, n) within which a distribution that lacks a moment is held.

        They lie five widths of the 80% interval either side of the median.
        """
        low, median, high = self.quantiles(np.array([0.1, 0.5, 0.9])).T
        return median + np.outer([-5.0, 5.0], high - low)

    def knots(self) -> Floats:
        """Points (n, m) that span each distribution, and between which it is smooth."""
        return self.quantiles(_KNOT_LEVELS)

    def rescaled(self, offset: float, slope: float) -> "Marginals":
        """The distributions of ``offset + slope * value``."""
        raise ValueError(
            "This kind of distribution cannot be shifted or scaled. Leave the target as it is."
        )

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> "Marginals | None":
        """A mixture of parts of this class as one of this class, if there is such a form."""
        return None

    def by_column(self) -> "Marginals":
        """Each column's distribution, without their dependence."""
        return self

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> "Marginals | None":
        """The rows of parts of this class as one of this class, if there is such a form."""
        return None

    def _sum(self, term: Callable[[slice, Floats], Floats], parts: Sequence["Marginals"]) -> Floats:
        """Sum ``term(rows, counts)`` in each row, over the counts that some distributions span.

        Beyond the first `_MAX_COUNTS` the terms change slowly, and quadrature stands in.
        """
        ends = np.hstack([part.quantiles(_KNOT_LEVELS[[0, -1]]) for part in parts])
        low, spans, out = ends.min(axis=1), np.ptp(ends, axis=1) + 1, np.empty(len(self))
        widest = int(min(spans.max(initial=1), _MAX_COUNTS))
        height = max(_BLOCK_POINTS // widest, 1)
        for start in range(0, len(self), height):
            rows = slice(start, start + height)
            counts = low[rows] + np.arange(min(spans[rows].max(), widest))[:, None]
            out[rows] = term(rows, counts).sum(axis=0)
        if (spans > widest).any():
            knots = np.hstack([part.knots() for part in parts])
            knots = np.maximum(knots, low[:, None] + widest)
            out += self._quadrature(lambda rows, at: term(rows, np.floor(at)), knots, 0)
        return out

    def _integral(self, integrand: Callable[[slice, Floats], Floats], knots: Floats) -> Floats:
        """Integrate ``integrand(rows, points)`` in each row from its least knot to its greatest.

        Gauss-Legendre quadrature runs between neighbouring knots. For counts the pieces end at
        whole numbers as well, which makes the integral of a step function exact.
        """
        n_whole = 0
        if self.is_discrete and len(self):
            n_whole = min(int(np.nanmax(np.ptp(knots, axis=1))) + 3, _MAX_COUNTS)
        return self._quadrature(integrand, knots, n_whole)

    def _quadrature(
        self, integrand: Callable[[slice, Floats], Floats], knots: Floats, n_whole: int
    ) -> Floats:
        """As `_integral`, with the lowest ``n_whole`` whole numbers as further knots."""
        out, low = np.empty(len(self)), np.floor(knots.min(axis=1, keepdims=True))
        height = max(_BLOCK_POINTS // (_NODES.size * (knots.shape[1] + n_whole)), 1)
        for start in range(0, len(self), height):
            rows = slice(start, start + height)
            edges = np.sort(np.c_[knots[rows], low[rows] + np.arange(n_whole)], axis=1).T
            halves = np.diff(edges, axis=0) / 2
            points = edges[:-1] + halves * (_NODES[:, None, None] + 1)
            heights = np.tensordot(_WEIGHTS, integrand(rows, points), axes=1)
            out[rows] = np.where(halves == 0, 0.0, halves * heights).sum(axis=0)
        return out


def widening(gaps: Floats, variances: Floats) -> Floats:
    """The factor of a standard deviation that adds the square of a gap to the variance."""
    return np.sqrt(1 + gaps**2 / np.maximum(variances, 1e-300))


def levels_by_row(levels: Floats, n_rows: int) -> Floats:
    """Levels (n_levels,) or (n_rows, n_levels) as the latter."""
    return np.array(np.broadcast_to(levels, (n_rows, levels.shape[-1])), order="C")


def solve_quantiles(marginals: Marginals, levels: Floats, low: Floats, high: Floats) -> Floats:
    """The quantiles at levels (n, n_levels) that are known to lie between two bounds.

    Newton's method works on the logarithm of the nearer tail, which stays accurate far out, and
    gives way to bisection if it leaves the bracket. Counts are found by bisection alone.
    """
    shape, discrete = levels.shape, marginals.is_discrete
    levels, low, high = (np.array(part).ravel() for part in (levels, low, high))
    result, rows = high.copy(), np.arange(levels.size) // max(shape[1], 1)
    for side, on_side in ((1.0, levels < 0.5), (-1.0, levels >= 0.5)):
        at = np.flatnonzero(on_side & (low < high) & (levels > 0) & (levels < 1))
        target = np.log(np.minimum(levels[at], 1 - levels[at]))
        below, above = low[at] - discrete, high[at]
        point, last_move = 0.5 * (below + above), np.full(at.size, np.inf)
        while at.size:
            part, point = marginals.rows(rows[at]), np.floor(point) if discrete else point
            log_tail = part.log_cdf(point) if side > 0 else part.log_survival(point)
            excess = side * (log_tail - target)
            reached = excess >= -1e-13 * discrete
            below, above = np.where(reached, below, point), np.where(reached, point, above)
            move, result[at] = 0.5 * (below + above) - point, above
            if discrete:
                unsettled = above - below > np.maximum(1, 4e-16 * np.abs(above))
            else:
                with np.errstate(over="ignore", invalid="ignore"):
                    newton = -excess * np.exp(log_tail - part.log_density(point))
                safe = (below <= point + newton) & (point + newton <= above)
                safe &= np.abs(newton) < 0.7 * last_move
                move, last_move = np.where(safe, newton, move), np.abs(np.where(safe, newton, move))
                result[at] = point + move
                unsettled = (np.abs(excess) > 1e-9) | ~safe
                unsettled &= last_move > 2e-16 * np.abs(point) + 1e-30 * (high[at] - low[at])
            state: tuple[Any, ...] = at, target, below, above, point + move, last_move
            at, target, below, above, point, last_move = (part[unsettled] for part in state)
    return np.where(levels == 0, low, result).reshape(shape)
