"""Forecast distributions taken back from a transformed scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skrca.compose.power import BoxCox
from skrca.parts.marginals.combined import Pooled, Stacked, pool, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.mixture import FiniteMixture
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Bools, Floats
from skrca.utils.lazy import lazy

#: A moment that does not exist is replaced by that of the distribution capped at this quantile,
#: or at its upper fence if that is lower.
CAP_LEVEL = 0.999


def transformed(inner: Marginals, box_cox: BoxCox, offsets: Floats | None = None) -> Marginals:
    """The distributions of ``box_cox.inverse(offset + value)``, with an offset for each row."""
    if offsets is not None and offsets.any():
        moved = inner.shifted(offsets)
        if moved is None:
            return TransformedMarginals(inner, box_cox, offsets)
        inner = moved
    if box_cox.power is None:
        return inner
    return TransformedMarginals(inner, box_cox, np.zeros(len(inner)))


@dataclass(frozen=True, eq=False)
class TransformedMarginals(Marginals):
    """See `transformed`. Mass beyond the transform's range lies at zero, or at its ceiling."""

    inner: Marginals
    box_cox: BoxCox
    offsets: Floats

    def __len__(self) -> int:
        return len(self.inner)

    def rows(self, selection: Any) -> Self:
        return replace(self, inner=self.inner.rows(selection), offsets=self.offsets[selection])

    def is_finite(self) -> bool:
        if not self.inner.is_finite():
            return False
        high = self.inner.mean() + np.sqrt(self.inner.variance()) + self.offsets
        return bool(np.isfinite(self.box_cox.inverse(high)).all())

    def quantiles(self, levels: Floats) -> Floats:
        return self.box_cox.inverse(self.inner.quantiles(levels) + self.offsets[:, None])

    def log_density(self, values: Floats) -> Floats:
        points, power = self._points(values), self.box_cox.power
        with np.errstate(invalid="ignore"):
            logs = self.inner.log_density(points) + self.box_cox.log_slope(values)
        if power is None:
            return logs
        logs = np.where((values <= 0) | (values >= self.box_cox.ceiling), -np.inf, logs)
        if power > 0 and (values == 0).any():
            logs = np.where(values == 0, self.inner.log_cdf(points), logs)
        if power < 0 and (values == self.box_cox.ceiling).any():
            logs = np.where(values == self.box_cox.ceiling, self.inner.log_survival(points), logs)
        return logs

    def cdf(self, values: Floats) -> Floats:
        return self._tail(self.inner.cdf, values, 0.0, 1.0)

    def log_cdf(self, values: Floats) -> Floats:
        return self._tail(self.inner.log_cdf, values, -np.inf, 0.0)

    def log_survival(self, values: Floats) -> Floats:
        return self._tail(self.inner.log_survival, values, 0.0, -np.inf)

    def mean(self) -> Floats:
        if self.box_cox.power is None:
            return self.inner.mean() + self.offsets
        out, rest = self._normal_moment(1)
        if rest.any():
            others = self.rows(rest)
            out[rest] = others._median + others._moment(1, others.knots())
        return out

    def variance(self) -> Floats:
        if self.box_cox.power is None:
            return self.inner.variance()
        out, rest = self._normal_moment(2)
        if rest.any():
            others = self.rows(rest)
            knots = others._knots(order=2)
            out[rest] = np.maximum(others._moment(2, knots) - others._moment(1, knots) ** 2, 0.0)
        return out

    def knots(self) -> Floats:
        return self._knots(order=1)

    def rescaled(self, offset: float, slope: float) -> Marginals:
        if offset or slope <= 0 or self.box_cox.power is None:
            return super().rescaled(offset, slope)
        scale, ceiling = slope * self.box_cox.scale, slope * self.box_cox.ceiling
        return replace(self, box_cox=BoxCox(self.box_cox.power, scale, ceiling))

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Marginals:
        """Parts with the same transform become one, whose inner distributions are pooled."""
        groups: dict[tuple[BoxCox, bytes], list[tuple[Self, float]]] = {}
        for part, weight in zip(parts, weights, strict=True):
            groups.setdefault((part.box_cox, part.offsets.tobytes()), []).append((part, weight))
        merged, totals = [], []
        for pairs in groups.values():
            totals.append(sum(weight for _, weight in pairs))
            inner = pool([part.inner for part, _ in pairs], [w / totals[-1] for _, w in pairs])
            merged.append(replace(pairs[0][0], inner=inner))
        return merged[0] if len(merged) == 1 else Pooled(merged, np.array(totals))

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Marginals | None:
        if any(part.box_cox != parts[0].box_cox for part in parts):
            return None
        offsets = np.concatenate([part.offsets for part in parts])
        return cls(stack([part.inner for part in parts]), parts[0].box_cox, offsets)

    def _points(self, values: Floats) -> Floats:
        """The values on the inner scale. Those outside the range go to its nearer end."""
        if self.box_cox.power is not None:
            values = np.clip(values, 0.0, self.box_cox.ceiling)
        return np.clip(self.box_cox.forward(values) - self.offsets, -1e150, 1e150)

    def _tail(
        self, function: Callable[[Floats], Floats], values: Floats, below: float, above: float
    ) -> Floats:
        with np.errstate(over="ignore"):
            inside = function(self._points(values))
        inside = np.where(self.box_cox.outside(values), below, inside)
        return np.where(values >= self.box_cox.ceiling, above, inside)

    def _normal_moment(self, order: int) -> tuple[Floats, Bools]:
        """The mean or the variance if ``inner`` mixes normals, and the rows that it leaves open."""
        inner, power = self.inner, self.box_cox.power
        if power is None or power < 0 or type(inner) is not NormalMixture:
            return np.empty(len(self)), np.ones(len(self), dtype=np.bool_)
        with np.errstate(over="ignore", invalid="ignore"):
            moments = self.box_cox.moments(inner.means + self.offsets[:, None], inner.variances)
            parts = NormalMixture(inner.weights, *moments)
            return parts.mean() if order == 1 else parts.variance(), self._is_dominated(order)

    def _is_dominated(self, order: int) -> Bools:
        """Whether components of 1% of the weight give over a fifth of a moment.

        That is how an infinite moment shows in a mixture over simulated paths.
        """
        inner = self.inner
        if not isinstance(inner, FiniteMixture) or (inner.weights > 0.01).all():
            return np.zeros(len(self), dtype=np.bool_)
        centres, sds = inner.means + self.offsets[:, None], np.sqrt(inner.variances)
        logs = np.full(centres.shape, -np.inf)
        for score in range(0, 10, 2):  # each component's moment, roughly, by its integrand's peak
            values = self.box_cox.inverse(centres + score * sds).clip(1e-300, 1e300)
            logs = np.maximum(logs, order * np.log(values) - score**2 / 2)
        logs = np.where(inner.weights > 0, logs, -np.inf)
        ranks = np.argsort(-logs, axis=1)
        weights, logs = (np.take_along_axis(part, ranks, 1) for part in (inner.weights, logs))
        terms = weights * np.exp(logs - logs[:, :1])
        return terms.sum(axis=1, where=weights.cumsum(axis=1) <= 0.01) > terms.sum(axis=1) / 5

    @lazy
    def _median(self) -> Floats:
        return self.quantiles(np.array([0.5]))[:, 0]

    def _knots(self, order: int) -> Floats:
        """Knots for a moment. Where it does not exist, they stop at a cap: see `CAP_LEVEL`."""
        knots, power = super().knots(), self.box_cox.power
        if power is None:
            return knots
        index = _tail_index(self.inner)
        exists = np.isinf(index) if power == 0 else power * index > order
        exists &= ~self._is_dominated(order)
        if not exists.all():
            caps, fences = self.quantiles(np.array([CAP_LEVEL])), self.fences()
            has_width = fences[0] < fences[1]
            caps[has_width] = np.minimum(caps, fences[1:].T)[has_width]
            knots = np.where(exists[:, None], knots, np.minimum(knots, caps))
        return knots

    def _moment(self, order: int, knots: Floats) -> Floats:
        """A moment about the median, as an integral of the tail probabilities."""

        def weighted_tail(rows: slice, points: Floats) -> Floats:
            block, gaps = self.rows(rows), points - self._median[rows]
            tails = -block.cdf(points)
            above = slice(int((gaps > 0).any(axis=(0, 2)).argmax()), None)
            upper = np.exp(block.log_survival(points[:, above]))
            tails[:, above] = np.where(gaps[:, above] > 0, upper, tails[:, above])
            return order * gaps ** (order - 1) * tails

        return self._integral(weighted_tail, np.c_[knots, self._median])

    def _integral(self, integrand: Callable[[slice, Floats], Floats], knots: Floats) -> Floats:
        """Integrate on the transformed scale, where the integrand is smoother."""
        box_cox = self.box_cox
        if box_cox.power is None or box_cox.power >= 1:
            return super()._integral(integrand, knots)

        def substituted(rows: slice, points: Floats) -> Floats:
            values = np.maximum(box_cox.inverse(points), least)
            return integrand(rows, values) * np.exp(-box_cox.log_slope(values))

        least = 1e-150 * box_cox.scale
        total = super()._integral(substituted, box_cox.forward(knots.clip(least, box_cox.ceiling)))
        # The knots of another distribution may lie outside the range.
        if (knots < 0).any():
            total += super()._integral(integrand, np.minimum(knots, 0.0))
        if (knots > box_cox.ceiling).any():
            total += super()._integral(integrand, np.maximum(knots, box_cox.ceiling))
        return total


def _tail_index(marginals: Marginals) -> Floats:
    """In each row, the order from which moments are infinite. An unknown kind is given 100."""
    if isinstance(marginals, Pooled):
        return np.min([_tail_index(part) for part in marginals.parts], axis=0)
    if isinstance(marginals, Stacked):
        return marginals._each(lambda part, _: _tail_index(part))
    if isinstance(marginals, TransformedMarginals) and marginals.box_cox.power is None:
        return _tail_index(marginals.inner)
    if (dof := getattr(marginals, "dof", None)) is not None:
        return np.min(dof, axis=-1)
    return np.full(len(marginals), math.inf if type(marginals) is NormalMixture else 100.0)
