"""The distributions of several columns at the same rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp, softmax

from skrca.parts.marginals.combined import pool, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import LOG_2PI, NormalMixture
from skrca.utils.arrays import Floats
from skrca.utils.lazy import lazy


class VectorMarginals(Marginals):
    """Values and results are (n, n_columns). Quantiles are those of each column, side by side."""

    def __init__(self, columns: Sequence[Marginals]) -> None:
        self._columns = list(columns)

    @property
    def columns(self) -> list[Marginals]:
        return self._columns

    def __len__(self) -> int:
        return len(self.columns[0])

    def rows(self, selection: Any) -> Self:
        return type(self)([column.rows(selection) for column in self.columns])

    def by_column(self) -> Marginals:
        return VectorMarginals(self.columns)

    def is_finite(self) -> bool:
        return all(column.is_finite() for column in self.columns)

    def mean(self) -> Floats:
        return np.column_stack([column.mean() for column in self.columns])

    def variance(self) -> Floats:
        return np.column_stack([column.variance() for column in self.columns])

    def quantiles(self, levels: Floats) -> Floats:
        return np.hstack([column.quantiles(levels) for column in self.columns])

    def log_density(self, values: Floats) -> Floats:
        return self._each(lambda column: column.log_density, values)

    def log_cdf(self, values: Floats) -> Floats:
        return self._each(lambda column: column.log_cdf, values)

    def log_survival(self, values: Floats) -> Floats:
        return self._each(lambda column: column.log_survival, values)

    def joint_log_density(self, values: Floats) -> Floats:
        raise ValueError(
            "Only the one-step forecasts of a model of all the columns have a joint density. Use "
            "MarkovVARForecaster's predict_one_step."
        )

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Marginals:
        by_column = zip(*(part.columns for part in parts), strict=True)
        return VectorMarginals([pool(each, weights) for each in by_column])

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Marginals:
        return VectorMarginals(
            [stack(each) for each in zip(*(p.columns for p in parts), strict=True)]
        )

    def _each(self, method: Callable[[Marginals], Any], values: Floats) -> Floats:
        return np.column_stack([method(c)(x) for c, x in zip(self.columns, values.T, strict=True)])


def side_by_side(parts: Sequence[Marginals]) -> Marginals:
    """The distributions of all the columns of some parts."""
    return parts[0] if len(parts) == 1 else VectorMarginals([c for p in parts for c in p.columns])


@dataclass(frozen=True, eq=False)
class NormalVectors(VectorMarginals):
    """A mixture of K multivariate normals for each row."""

    weights: Floats  # (n, K)
    means: Floats  # (n, K, n_columns)
    covs: Floats  # (n, K, n_columns, n_columns)

    @lazy
    def columns(self) -> list[Marginals]:
        return [
            NormalMixture(
                *(x.copy() for x in (self.weights, self.means[..., j], self.covs[..., j, j]))
            )
            for j in range(self.means.shape[2])
        ]

    def rows(self, selection: Any) -> Self:
        return type(self)(self.weights[selection], self.means[selection], self.covs[selection])

    def covariance(self) -> Floats:
        """Each row's covariance matrix."""
        gaps = self.means - self.mean()[:, None]
        return np.einsum(
            "nk,nkij->nij", self.weights, self.covs + gaps[..., None] * gaps[:, :, None]
        )

    def joint_log_density(self, values: Floats) -> Floats:
        """That of the columns which each row has."""
        found = logsumexp(self._given(values)[0], axis=1, b=self.weights)
        return np.where(np.isnan(values).all(axis=1), np.nan, found)

    def completed(self, values: Floats) -> Floats:
        logs, means = self._given(values)
        with np.errstate(divide="ignore"):
            return np.einsum("nk,nki->ni", softmax(logs + np.log(self.weights), axis=1), means)

    def _given(self, values: Floats) -> tuple[Floats, Floats]:
        return condition(self.means, self.covs, values[:, None])[:2]

    @classmethod
    def pooled(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        shares = [weight * part.weights for part, weight in zip(parts, weights, strict=True)]
        return cls(*map(np.hstack, (shares, [p.means for p in parts], [p.covs for p in parts])))

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Marginals:
        if len({part.weights.shape[1] for part in parts}) > 1:
            return super().stacked(parts)
        tables = ([part.weights, part.means, part.covs] for part in parts)
        return cls(*map(np.concatenate, zip(*tables, strict=True)))


def condition(means: Floats, covs: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The log densities of normals at their first coordinates, and their moments given those.

    The leading axes broadcast. A value that is NaN is not observed.
    """
    logs = np.zeros(means.shape[:-1])
    for j in range(values.shape[-1]):
        seen, variances = ~np.isnan(values[..., j]), covs[..., j, j]
        errors = np.where(seen, values[..., j] - means[..., j], 0.0)
        logs = logs - 0.5 * seen * (errors**2 / variances + np.log(variances) + LOG_2PI)
        gains = covs[..., j] * (seen / variances)[..., None]
        means = means + gains * errors[..., None]
        covs = covs - gains[..., None] * covs[..., None, j, :]
    return logs, means, covs
