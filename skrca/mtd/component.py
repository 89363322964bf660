"""Forecasts of a mixture transition distribution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skrca.base.legacy.component import Component, PathSettings
from skrca.inputs.design import Data, Layout, lag_columns
from skrca.mtd.process import MTDProcess
from skrca.mtd.quadrature import MAX_POINTS, Points, condense, mix, next_value
from skrca.parts.marginals.combined import Stacked, pool, stack
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_paths, check_size

#: Beyond this many steps after the last value, a covariance matrix comes from simulation.
_MAX_JOINT_STEPS = 2_000


class Origin(NamedTuple):
    """The end of a series."""

    #: The lags as of the last observed value, oldest first, and then a NaN for each row since.
    values: Floats
    #: The distribution of each of those lags that is missing, by its position.
    missing: dict[int, Points]


@dataclass(frozen=True, eq=False)
class MTDComponent(Component):
    """A missing lag has the distribution that was forecast for it, independently of the others.

    Before the first row, that is the distribution of the training values.
    """

    process: MTDProcess
    layout: Layout
    training: Data
    weight: float = 1.0

    @property
    def width(self) -> int:
        return self.process._lags.size

    @property
    def _order(self) -> int:
        return self.process.lag_weights.size

    def start(self) -> Origin:
        seen = self.training.values[~np.isnan(self.training.values)]
        unknown = condense(seen, np.ones(seen.size))
        return Origin(np.full(self._order, np.nan), dict.fromkeys(range(self._order), unknown))

    def advance(self, origin: Origin, values: Floats, exog: Floats) -> Origin:
        series, order = np.concatenate([origin.values, values]), self._order
        gaps = np.isnan(series)
        if gaps[order:].all():
            return Origin(series, origin.missing)
        end = series.size - int(gaps[::-1].argmin())
        # A missing value matters only if a chain of lags leads from it to the last ones.
        rows = np.flatnonzero(gaps[:end])
        breaks = np.flatnonzero(np.diff(rows, append=end) > order)
        rows = rows[breaks[-1] + 1 :] if breaks.size else rows
        missing, first = dict(origin.missing), end - order
        for _ in self._picked(series, missing, rows[rows >= order]):
            pass
        kept = {row - first: own for row, own in missing.items() if row >= first}
        return Origin(series[first:].copy(), kept)

    def counted(self, data: Data) -> Bools:
        lags = lag_columns(data.values[:, None], self.layout.lags)
        counted = ~np.isnan(data.values + lags.sum(axis=1))
        counted[: self.layout.first_row(data)] = False
        return counted

    def one_step(self, origin: Origin, values: Floats, exog: Floats) -> Marginals:
        return self._at_rows(origin, values, np.arange(values.size))

    @classmethod
    def ahead(
        cls,
        components: Sequence[Self],
        origins: Sequence[Origin],
        exog: Floats,
        steps: Ints,
        paths: PathSettings,
    ) -> Marginals:
        """No path is simulated: see `quadrature`."""
        n_cells = 4 * steps.size * len(components) * MAX_POINTS
        check_size("Steps times mixture components", n_cells, remedy="Ask for fewer steps at once.")
        parts = []
        for own, origin in zip(components, origins, strict=True):
            rows = np.minimum(steps, own._settled(origin, exog)) - 1
            distinct, places = np.unique(rows, return_inverse=True)
            parts.append(own._at_rows(origin, np.full(rows[-1] + 1, np.nan), distinct).rows(places))
        return pool(parts, [own.weight for own in components])

    def simulate(
        self, origin: Origin, exog: Floats, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        n_skipped = origin.values.size - self._order
        check_paths(0, n_paths, limit=0, n_lags=self._order)
        first = np.repeat(origin.values[: self._order, None], n_paths, axis=1)
        for row, own in origin.missing.items():
            first[row] = rng.choice(own.values, n_paths, p=own.weights)
        return self.process._paths(first, n_skipped + len(exog), rng)[n_skipped:]

    def moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats]:
        means, variances = self._moments(origin, len(exog))
        return means[origin.values.size :], variances[origin.values.size :]

    def joint_moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats] | None:
        process, first = self.process, origin.values.size
        if first - self._order + len(exog) > _MAX_JOINT_STEPS:
            return None
        means, variances = self._moments(origin, len(exog))
        cov, coef = np.diag(variances), process._persistence * process._weights
        for row in range(self._order, means.size):
            cov[row, :row] = cov[:row, row] = coef @ cov[row - process._lags, :row]
        return means[first:], cov[first:, first:]

    def _moments(self, origin: Origin, n_steps: int) -> tuple[Floats, Floats]:
        """The means and the variances of the origin's rows and of some more."""
        process = self.process
        means = np.concatenate([origin.values, np.empty(n_steps)])
        variances = np.zeros(means.size)
        for row, own in origin.missing.items():
            means[row], variances[row] = own.moments()
        with np.errstate(over="ignore", invalid="ignore"):
            for row in range(self._order, means.size):
                lags = row - process._lags
                mean = float(process._weights @ means[lags])
                variance = process._weights @ (variances[lags] + (means[lags] - mean) ** 2)
                means[row], variances[row] = process._next_moments(mean, float(variance))
        return means, variances

    def _settled(self, origin: Origin, exog: Floats) -> int:
        """A step from which the distribution no longer changes, or one not before the last."""
        margin = self._order + 50
        if len(exog) <= margin or not self.process.is_stationary():
            return len(exog)
        means, variances = self.moments(origin, exog)
        moving = np.abs(means - means[-1]) > 1e-11 * np.sqrt(variances)
        moving |= np.abs(variances - variances[-1]) > 1e-11 * variances
        return int(np.flatnonzero(moving).max(initial=0)) + margin

    def _at_rows(self, origin: Origin, values: Floats, wanted: Ints) -> Marginals:
        """The distributions of some of the rows after the origin, which ascend."""
        process, series = self.process, np.concatenate([origin.values, values])
        rows = origin.values.size + wanted
        lagged = series[rows[:, None] - process._lags]
        lacking = np.isnan(lagged).any(axis=1)
        known = process._mixture(lagged[~lacking], process._weights)
        if not lacking.any():
            return process._inflated(known)
        n_cells = 4 * MAX_POINTS * int(lacking.sum())
        check_size("Rows that lack a lag times components", n_cells, remedy="Ask for fewer rows.")
        gaps = self._order + np.flatnonzero(np.isnan(series[self._order : rows[-1]]))
        walk, asked = np.union1d(gaps, rows[lacking]), set(rows[lacking].tolist())
        picked = self._picked(series, dict(origin.missing), walk)
        mixed = stack(
            [process._mixture(p.values[None], p.weights) for r, p in picked if r in asked]
        )
        if lacking.all():
            return process._inflated(mixed)
        # Rows with known lags have few components, so they are kept apart.
        parts = [(known, np.flatnonzero(~lacking)), (mixed, np.flatnonzero(lacking))]
        return process._inflated(Stacked(parts))

    def _picked(
        self, series: Floats, missing: dict[int, Points], rows: Ints
    ) -> Iterator[tuple[int, Points]]:
        """Each of some ascending rows, with the distribution of the lag that it picks.

        ``missing`` gains those of the rows that are missing, and loses those beyond every lag.
        """
        process = self.process
        for row in rows.tolist():
            picked = Points.at(0.0)
            if process.coef:
                lags = (row - process._lags).tolist()
                parts = [missing.get(lag) or Points.at(series[lag]) for lag in lags]
                picked = mix(parts, process._weights)
            if np.isnan(series[row]):
                missing[row] = next_value(process, picked)
            missing.pop(row - self._order, None)
            yield row, picked
