"""A point mass at zero, beside any distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skrca.parts.marginals.combined import pool
from skrca.parts.marginals.interface import Marginals, levels_by_row
from skrca.utils.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class ZeroInflated(Marginals):
    """Zero with a probability between 0 and 1, and otherwise a draw from ``rest``."""

    zero_prob: float
    rest: Marginals

    def __len__(self) -> int:
        return len(self.rest)

    def rows(self, selection: Any) -> Self:
        return replace(self, rest=self.rest.rows(selection))

    @property
    def is_discrete(self) -> bool:
        return self.rest.is_discrete

    def is_finite(self) -> bool:
        return self.rest.is_finite()

    def mean(self) -> Floats:
        return (1 - self.zero_prob) * self.rest.mean()

    def variance(self) -> Floats:
        within = self.rest.variance() + self.zero_prob * self.rest.mean() ** 2
        return (1 - self.zero_prob) * within

    def log_density(self, values: Floats) -> Floats:
        elsewhere = np.log1p(-self.zero_prob) + self.rest.log_density(values)
        return np.where(values == 0, self.log_mass(np.zeros(len(self))), elsewhere)

    def log_mass(self, values: Floats) -> Floats:
        return self._log_mix(values == 0, self.rest.log_mass(values))

    def log_cdf(self, values: Floats) -> Floats:
        return self._log_mix(values >= 0, self.rest.log_cdf(values))

    def log_survival(self, values: Floats) -> Floats:
        return self._log_mix(values < 0, self.rest.log_survival(values))

    def cdf(self, values: Floats) -> Floats:
        return self.zero_prob * (values >= 0) + (1 - self.zero_prob) * self.rest.cdf(values)

    def quantiles(self, levels: Floats) -> Floats:
        levels, share = levels_by_row(levels, len(self)), 1 - self.zero_prob
        negative = share * self.rest.cdf(np.full(len(self), -np.finfo(float).smallest_subnormal))
        below = (levels <= negative[:, None]) & (negative[:, None] > 0)
        within = np.where(below, levels, levels - self.zero_prob) / share
        found = self.rest.quantiles(within.clip(0, 1))
        return np.where(below, found, np.maximum(found, 0))

    def mean_distance(self, values: Floats) -> Floats:
        rest = self.rest.mean_distance(values)
        return self.zero_prob * np.abs(values) + (1 - self.zero_prob) * rest

    def mean_gap(self, other: Marginals) -> Floats:
        from_zero, share = other.mean_distance(np.zeros(len(self))), 1 - self.zero_prob
        if other is self:
            return 2 * self.zero_prob * from_zero + share**2 * self.rest.mean_spread()
        return self.zero_prob * from_zero + share * self.rest.mean_gap(other)

    def mean_deficit(self, values: Floats) -> Floats:
        rest = self.rest.mean_deficit(values)
        return self.zero_prob * np.maximum(values, 0) + (1 - self.zero_prob) * rest

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> Self:
        share = 1 - self.zero_prob
        return replace(self, rest=self.rest.recentred(old / share, new / share, stretch))

    def knots(self) -> Floats:
        return np.c_[np.zeros(len(self)), self.rest.knots()]

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        pairs = list(zip(parts, weights, strict=True))
        shares = np.array([weight * (1 - part.zero_prob) for part, weight in pairs])
        rest = pool([part.rest for part in parts], (shares / shares.sum()).tolist())
        return cls(sum(weight * part.zero_prob for part, weight in pairs), rest)

    def _log_mix(self, holds_at_zero: Bools, logs: Floats) -> Floats:
        at_zero = np.where(holds_at_zero, np.log(self.zero_prob), -np.inf)
        with np.errstate(invalid="ignore"):
            return np.logaddexp(at_zero, np.log1p(-self.zero_prob) + logs)
