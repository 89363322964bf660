"""Finite mixtures whose components are of one kind, and are given by their means and variances."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from skrca.parts.marginals.interface import Marginals, levels_by_row, solve_quantiles
from skrca.utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class FiniteMixture(Marginals):
    """Each field, a subclass's too, is (n_rows, n_components). A row's weights sum to 1.

    A subclass supplies its components' functions, whose arguments broadcast against the fields.
    """

    weights: Floats
    means: Floats
    variances: Floats

    @abstractmethod
    def _log_densities(self, values: Floats) -> Floats: ...

    @abstractmethod
    def _log_cdfs(self, values: Floats) -> Floats: ...

    @abstractmethod
    def _log_survivals(self, values: Floats) -> Floats: ...

    def _quantiles(self, levels: Floats) -> Floats:
        """The components' quantiles. A subclass that replaces `quantiles` need not have them."""
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.means)

    @property
    def _tables(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]

    def rows(self, selection: Any) -> Self:
        return type(self)(*(table[selection] for table in self._tables))

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.means).all() and np.isfinite(self.variances).all())

    def mean(self) -> Floats:
        return (self.weights * self.means).sum(axis=1)

    def variance(self) -> Floats:
        between = (self.means - self.mean()[:, None]) ** 2
        return (self.weights * (self.variances + between)).sum(axis=1)

    def log_density(self, values: Floats) -> Floats:
        return self._log_mean(self._log_densities(values[..., None]))

    def log_cdf(self, values: Floats) -> Floats:
        return self._log_mean(self._log_cdfs(values[..., None]))

    def log_survival(self, values: Floats) -> Floats:
        return self._log_mean(self._log_survivals(values[..., None]))

    def quantiles(self, levels: Floats) -> Floats:
        levels = levels_by_row(levels, len(self))
        each, used = self._quantiles(levels.T[..., None]), self.weights > 0
        low, high = (
            each.min(-1, where=used, initial=np.inf),
            each.max(-1, where=used, initial=-np.inf),
        )
        return solve_quantiles(self, levels, low.T, high.T)

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        _, *others = map(np.hstack, zip(*(part._tables for part in parts), strict=True))
        shares = [weight * part.weights for part, weight in zip(parts, weights, strict=True)]
        return cls(np.hstack(shares), *others)

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """Rows with fewer components are padded with copies of their first, of weight 0."""
        shape = sum(map(len, parts)), max(part.means.shape[1] for part in parts)
        tables, start = [np.zeros(shape) for _ in fields(cls)], 0
        for part in parts:
            rows, width = slice(start, start + len(part)), part.means.shape[1]
            for whole, table in zip(tables, part._tables, strict=True):
                whole[rows, :width] = table
                if width < shape[1] and whole is not tables[0]:
                    whole[rows, width:] = table[:, :1]
            start = rows.stop
        return cls(*tables)

    def _log_mean(self, logs: Floats) -> Floats:
        """The logarithm of the weighted mean of ``exp(logs)`` over the components."""
        if logs.shape[-1] == 1:
            return logs[..., 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.logaddexp.reduce(logs + np.log(self.weights), axis=-1)


class LocationMixture(FiniteMixture):
    """A mixture whose components keep their shape when their means change."""

    def shifted(self, offsets: Floats) -> Self:
        return replace(self, means=self.means + offsets[:, None])

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> Self:
        means = new[:, None] + stretch[:, None] * (self.means - old[:, None])
        return replace(self, means=means, variances=stretch[:, None] ** 2 * self.variances)
