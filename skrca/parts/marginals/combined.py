"""Distributions of any kinds, mixed in each row or set one below another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skrca.parts.marginals.interface import Marginals, levels_by_row, solve_quantiles
from skrca.utils.arrays import Floats, Ints


def pool(parts: Sequence[Marginals], weights: Sequence[float]) -> Marginals:
    """Mix several distributions of the same rows, with weights that sum to 1."""
    if len(parts) == 1:
        return parts[0]
    groups: dict[type[Marginals], list[tuple[Marginals, float]]] = {}
    for part, weight in zip(_alike(parts), weights, strict=True):
        groups.setdefault(type(part), []).append((part, weight))
    merged: list[tuple[Marginals, float]] = []
    for kind, pairs in groups.items():
        total = 1.0 if len(groups) == 1 else sum(weight for _, weight in pairs)
        whole = kind.pooled([part for part, _ in pairs], [weight / total for _, weight in pairs])
        merged += pairs if whole is None else [(whole, total)]
    if len(merged) == 1:
        return merged[0][0]
    return Pooled([part for part, _ in merged], np.array([weight for _, weight in merged]))


def stack(parts: Sequence[Marginals]) -> Marginals:
    """Put the rows of several distributions one below another."""
    if len(parts) == 1:
        return parts[0]
    groups: dict[type[Marginals], list[tuple[Marginals, Ints]]] = {}
    start = 0
    for part in _alike(parts):
        groups.setdefault(type(part), []).append((part, np.arange(start, start + len(part))))
        start += len(part)
    merged: list[tuple[Marginals, Ints]] = []
    for kind, pairs in groups.items():
        whole = kind.stacked([part for part, _ in pairs])
        merged += pairs if whole is None else [(whole, np.concatenate([at for _, at in pairs]))]
    return merged[0][0] if len(merged) == 1 else Stacked(merged)


def _alike(parts: Sequence[Marginals]) -> Sequence[Marginals]:
    """`Pooled` and `Stacked` hold one column, so unlike vectors are combined column by column."""
    return parts if len(set(map(type, parts))) == 1 else [part.by_column() for part in parts]


def pooled_moments(
    moments: Sequence[tuple[Floats, Floats]], weights: Floats
) -> tuple[Floats, Floats]:
    """The mean and the variance of a mixture, from those of its parts."""
    if len(moments) == 1:
        return moments[0]
    means, variances = np.moveaxis(np.array(moments), 0, -1)
    mean = means @ weights
    return mean, (variances + (means - mean[..., None]) ** 2) @ weights


def pooled_covariance(means: Floats, covs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """As `pooled_moments`, for the parts' means (k, n) and covariance matrices (k, n, n)."""
    mean = weights @ means
    gaps = means - mean
    return mean, np.tensordot(weights, covs, axes=1) + (weights * gaps.T) @ gaps


@dataclass(frozen=True, eq=False)
class Pooled(Marginals):
    """A mixture of distributions of different kinds. They are all of counts, or none is."""

    parts: Sequence[Marginals]
    weights: Floats

    def __len__(self) -> int:
        return len(self.parts[0])

    def rows(self, selection: Any) -> "Pooled":
        return Pooled([part.rows(selection) for part in self.parts], self.weights)

    def shifted(self, offsets: Floats) -> "Pooled | None":
        moved = [found for part in self.parts if (found := part.shifted(offsets)) is not None]
        return Pooled(moved, self.weights) if len(moved) == len(self.parts) else None

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> "Pooled":
        return Pooled([part.recentred(old, new, stretch) for part in self.parts], self.weights)

    @property
    def is_discrete(self) -> bool:
        return all(part.is_discrete for part in self.parts)

    def is_finite(self) -> bool:
        return all(part.is_finite() for part in self.parts)

    def mean(self) -> Floats:
        return self._mean(lambda part: part.mean())

    def variance(self) -> Floats:
        moments = [(part.mean(), part.variance()) for part in self.parts]
        return pooled_moments(moments, self.weights)[1]

    def log_density(self, values: Floats) -> Floats:
        return self._log_mean(lambda part: part.log_density(values))

    def log_mass(self, values: Floats) -> Floats:
        return self._log_mean(lambda part: part.log_mass(values))

    def log_cdf(self, values: Floats) -> Floats:
        return self._log_mean(lambda part: part.log_cdf(values))

    def log_survival(self, values: Floats) -> Floats:
        return self._log_mean(lambda part: part.log_survival(values))

    def cdf(self, values: Floats) -> Floats:
        return self._mean(lambda part: part.cdf(values))

    def mean_distance(self, values: Floats) -> Floats:
        return self._mean(lambda part: part.mean_distance(values))

    def mean_deficit(self, values: Floats) -> Floats:
        return self._mean(lambda part: part.mean_deficit(values))

    def quantiles(self, levels: Floats) -> Floats:
        levels = levels_by_row(levels, len(self))
        each = np.array([part.quantiles(levels) for part in self.parts])
        return solve_quantiles(self, levels, each.min(axis=0), each.max(axis=0))

    def knots(self) -> Floats:
        return np.hstack([part.knots() for part in self.parts])

    def rescaled(self, offset: float, slope: float) -> "Pooled":
        return Pooled([part.rescaled(offset, slope) for part in self.parts], self.weights)

    def _mean(self, function: Callable[[Marginals], Floats]) -> Floats:
        return np.tensordot(self.weights, [function(part) for part in self.parts], axes=1)

    def _log_mean(self, function: Callable[[Marginals], Floats]) -> Floats:
        pairs = zip(self.parts, np.log(self.weights), strict=True)
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce([function(part) + weight for part, weight in pairs])


@dataclass(frozen=True, eq=False)
class Stacked(Marginals):
    """Rows whose distributions are of different kinds."""

    #: Each part, and where its rows stand among them all.
    parts: Sequence[tuple[Marginals, Ints]]

    def __len__(self) -> int:
        return sum(places.size for _, places in self.parts)

    def rows(self, selection: Any) -> "Stacked":
        owner, position = np.empty((2, len(self)), dtype=np.int64)
        for number, (_, places) in enumerate(self.parts):
            owner[places], position[places] = number, np.arange(places.size)
        owner, position = owner[selection], position[selection]
        chosen = ((self.parts[k][0], np.flatnonzero(owner == k)) for k in np.unique(owner))
        return Stacked([(part.rows(position[places]), places) for part, places in chosen])

    def shifted(self, offsets: Floats) -> "Stacked | None":
        each = [(part.shifted(offsets[places]), places) for part, places in self.parts]
        moved = [(part, places) for part, places in each if part is not None]
        return Stacked(moved) if len(moved) == len(each) else None

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> "Stacked":
        return Stacked(
            [(part.recentred(old[at], new[at], stretch[at]), at) for part, at in self.parts]
        )

    @property
    def is_discrete(self) -> bool:
        return all(part.is_discrete for part, _ in self.parts)

    def is_finite(self) -> bool:
        return all(part.is_finite() for part, _ in self.parts)

    def mean(self) -> Floats:
        return self._each(lambda part, _: part.mean())

    def variance(self) -> Floats:
        return self._each(lambda part, _: part.variance())

    def log_density(self, values: Floats) -> Floats:
        return self._at("log_density", values)

    def log_mass(self, values: Floats) -> Floats:
        return self._at("log_mass", values)

    def log_cdf(self, values: Floats) -> Floats:
        return self._at("log_cdf", values)

    def log_survival(self, values: Floats) -> Floats:
        return self._at("log_survival", values)

    def cdf(self, values: Floats) -> Floats:
        return self._at("cdf", values)

    def mean_distance(self, values: Floats) -> Floats:
        return self._at("mean_distance", values)

    def mean_deficit(self, values: Floats) -> Floats:
        return self._at("mean_deficit", values)

    def nearest(self, values: Floats) -> Floats:
        return self._at("nearest", values)

    def mean_gap(self, other: Marginals) -> Floats:
        return self._each(lambda part, at: part.mean_gap(part if other is self else other.rows(at)))

    def power_integral(self, power: float) -> Floats:
        return self._each(lambda part, _: part.power_integral(power))

    def quantiles(self, levels: Floats) -> Floats:
        levels = levels_by_row(levels, len(self))
        return self._each(lambda part, at: part.quantiles(levels[at]).T, levels.shape[1:]).T

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> "Stacked | None":
        """If they all divide the rows alike, each set of rows is pooled by itself."""
        divisions = [[at.tolist() for _, at in part.parts] for part in parts]
        if any(division != divisions[0] for division in divisions):
            return None
        groups = zip(*(part.parts for part in parts), strict=True)
        return cls([(pool([one for one, _ in group], weights), group[0][1]) for group in groups])

    def _at(self, method: str, values: Floats) -> Floats:
        if len(self) == 1:  # its one row broadcasts against any values
            return getattr(self.parts[0][0], method)(values)
        return self._each(
            lambda part, at: getattr(part, method)(values[..., at]), values.shape[:-1]
        )

    def _each(
        self, function: Callable[[Marginals, Ints], Floats], leading: tuple[int, ...] = ()
    ) -> Floats:
        out = np.empty((*leading, len(self)))
        for part, places in self.parts:
            out[..., places] = function(part, places)
        return out
