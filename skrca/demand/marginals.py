"""The hurdle distribution: zero, or else a positive size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skrca.mtd.marginals import CountMixture, GammaMixture
from skrca.parts.marginals.interface import Marginals, levels_by_row
from skrca.utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class Hurdle(Marginals):
    """With each row's ``chance``, a draw from ``excess`` plus 1 if that is a count. Otherwise 0."""

    chance: Floats
    excess: CountMixture | GammaMixture

    @classmethod
    def of(cls, chance: Floats, means: Floats, dispersions: Floats, *, is_count: bool) -> Self:
        """With a negative binomial or a gamma in each row."""
        means, dispersions = means[:, None], dispersions[:, None]
        moments = np.ones_like(means), means, means * (is_count + dispersions * means)
        if is_count:
            return cls(chance, CountMixture(*moments, dispersions))
        return cls(chance, GammaMixture(*moments, 1 / dispersions))

    def __len__(self) -> int:
        return self.chance.size

    def rows(self, selection: Any) -> Self:
        return type(self)(self.chance[selection], self.excess.rows(selection))

    @property
    def is_discrete(self) -> bool:
        return self.excess.is_discrete

    @property
    def _shift(self) -> float:
        return float(self.is_discrete)

    def is_finite(self) -> bool:
        return self.excess.is_finite()

    def mean(self) -> Floats:
        return self.chance * (self._shift + self.excess.mean())

    def variance(self) -> Floats:
        between = (1 - self.chance) * (self._shift + self.excess.mean()) ** 2
        return self.chance * (self.excess.variance() + between)

    def log_density(self, values: Floats) -> Floats:
        positive = np.log(self.chance) + self.excess.log_density(values - self._shift)
        return np.where(values == 0, np.log1p(-self.chance), positive)

    def log_mass(self, values: Floats) -> Floats:
        return np.where(values == 0, np.log1p(-self.chance), super().log_mass(values))

    def cdf(self, values: Floats) -> Floats:
        below = self.chance * self.excess.cdf(values - self._shift)
        return (1 - self.chance) * (values >= 0) + below

    def log_cdf(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.cdf(values))

    def log_survival(self, values: Floats) -> Floats:
        above = np.log(self.chance) + self.excess.log_survival(values - self._shift)
        return np.where(values < 0, 0.0, above)

    def quantiles(self, levels: Floats) -> Floats:
        within = 1 - (1 - levels_by_row(levels, len(self))) / self.chance[:, None]
        return np.where(within > 0, self._shift + self.excess.quantiles(within.clip(0)), 0.0)

    def mean_distance(self, values: Floats) -> Floats:
        from_size = self.excess.mean_distance(values - self._shift)
        return (1 - self.chance) * np.abs(values) + self.chance * from_size

    def mean_gap(self, other: Marginals) -> Floats:
        if other is not self:
            return super().mean_gap(other)
        return 2 * (1 - self.chance) * self.mean() + self.chance**2 * self.excess.mean_spread()

    def knots(self) -> Floats:
        return np.c_[np.zeros(len(self)), self._shift + self.excess.knots()]

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> Self:
        """The sizes are scaled, as far as counts stay above 1."""
        before = self.excess.mean()
        after = np.maximum((self._shift + before) * (new / old) - self._shift, 1e-9 * before)
        return replace(self, excess=self.excess.recentred(before, after, stretch))

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self | None:
        if len({part.is_discrete for part in parts}) > 1:
            return None
        shares = np.array(weights)[:, None] * [part.chance for part in parts]
        chance = shares.sum(axis=0)
        excesses: list[Any] = [
            replace(part.excess, weights=part.excess.weights * (share / chance)[:, None])
            for part, share in zip(parts, shares, strict=True)
        ]
        return cls(chance, excesses[0].pooled(excesses, [1.0] * len(parts)))

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self | None:
        if len({part.is_discrete for part in parts}) > 1:
            return None
        excesses: list[Any] = [part.excess for part in parts]
        return cls(np.concatenate([part.chance for part in parts]), excesses[0].stacked(excesses))
