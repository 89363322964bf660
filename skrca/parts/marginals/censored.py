"""Any distribution, with its probability beyond two bounds moved to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats
from skrca.utils.lazy import lazy


@dataclass(frozen=True, eq=False)
class Censored(Marginals):
    """The distributions of ``clip(value, lower, upper)``. A bound may be infinite."""

    inner: Marginals
    lower: float
    upper: float

    def __len__(self) -> int:
        return len(self.inner)

    def rows(self, selection: Any) -> Self:
        return replace(self, inner=self.inner.rows(selection))

    @property
    def is_discrete(self) -> bool:
        return self.inner.is_discrete and all(np.floor(x) == x for x in (self.lower, self.upper))

    def is_finite(self) -> bool:
        return self.inner.is_finite()

    def quantiles(self, levels: Floats) -> Floats:
        return self._clip(self.inner.quantiles(levels))

    def knots(self) -> Floats:
        return self._clip(self.inner.knots())

    def mean(self) -> Floats:
        return self._clip(self._median + self._moment(1))

    def variance(self) -> Floats:
        return np.maximum(self._moment(2) - self._moment(1) ** 2, 0.0)

    def log_density(self, values: Floats) -> Floats:
        return self._with_ends(self.inner.log_density(values), values)

    def log_mass(self, values: Floats) -> Floats:
        return self._with_ends(self.inner.log_mass(values), values)

    def cdf(self, values: Floats) -> Floats:
        return self._tail(self.inner.cdf(values), values, 0.0, 1.0)

    def log_cdf(self, values: Floats) -> Floats:
        return self._tail(self.inner.log_cdf(values), values, -np.inf, 0.0)

    def log_survival(self, values: Floats) -> Floats:
        return self._tail(self.inner.log_survival(values), values, 0.0, -np.inf)

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self | None:
        if len({(part.lower, part.upper) for part in parts}) > 1:
            return None
        return replace(parts[0], inner=stack([part.inner for part in parts]))

    def _clip(self, values: Floats) -> Floats:
        return np.clip(values, self.lower, self.upper)

    def _tail(self, inside: Floats, values: Floats, below: float, above: float) -> Floats:
        return np.where(values < self.lower, below, np.where(values >= self.upper, above, inside))

    def _with_ends(self, logs: Floats, values: Floats) -> Floats:
        """Log densities or masses, with the probability of each bound and none beyond it."""
        if (values == self.lower).any():
            logs = np.where(values == self.lower, self.inner.log_cdf(values), logs)
        if (values == self.upper).any():
            reached = np.logaddexp(self.inner.log_survival(values), self.inner.log_mass(values))
            logs = np.where(values == self.upper, reached, logs)
        return np.where((values < self.lower) | (values > self.upper), -np.inf, logs)

    @lazy
    def _median(self) -> Floats:
        return self.quantiles(np.array([0.5]))[:, 0]

    def _moment(self, order: int) -> Floats:
        """A moment about the median, as an integral of the tail probabilities."""

        def weighted_tail(rows: slice, points: Floats) -> Floats:
            block, gaps = self.rows(rows), points - self._median[rows]
            tails = np.where(gaps > 0, block.survival(points), -block.cdf(points))
            return order * gaps ** (order - 1) * tails

        return self._integral(weighted_tail, np.c_[self.knots(), self._median])

    def _integral(self, integrand: Callable[[slice, Floats], Floats], knots: Floats) -> Floats:
        return self.inner._integral(integrand, knots)
