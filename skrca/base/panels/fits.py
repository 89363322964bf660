"""What a worker does with a series or a batch, and the form in which a batch keeps its fits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrca.base.estimation.batch import Batch, BatchEstimates, batch_means
from skrca.base.estimation.estimate import Estimate, FitStatistics
from skrca.base.family import Family
from skrca.base.model import Model, tolerated_growth
from skrca.base.panels.series import FittedSeries
from skrca.inputs.calendars.history import History
from skrca.inputs.design import Data
from skrca.parts.statespace.autoregression import companion_radius
from skrca.utils.arrays import Floats, Ints
from skrca.utils.messages import DeferredWarning


class Task(NamedTuple):
    """A series to fit."""

    data: Data
    #: An earlier fit to start from.
    start: Estimate | None = None


class SeriesFit(NamedTuple):
    """The result of a `Task`."""

    estimate: Estimate
    warnings: list[DeferredWarning]

    def along(self, history: History, family: Family, data: Data) -> FittedSeries:
        """The fit with its series."""
        return FittedSeries(history, Model(family, self.estimate, data))


def fit_task(family: Family, task: Task) -> SeriesFit:
    """Fit one series."""
    estimate = family.fit(task.data, task.start)
    explosion = Model(family, estimate, task.data).explosion_warnings
    return SeriesFit(estimate, [*estimate.warnings, *explosion])


def fit_and_screen(family: Family, batch: Batch) -> tuple[BatchEstimates, Floats]:
    """A batch's estimates and each series' range. One that needs a warning is declined."""
    estimates = family.fit_batch(batch)
    accepted = estimates.accepted
    if family.layout.hold_back is not None:  # it counts from the first observed value
        accepted &= ~np.isnan(batch.values[batch.bounds[:-1]])
    doubtful = np.flatnonzero(accepted & (np.abs(estimates.coef).sum(axis=1) > 1))
    if doubtful.size:
        limit = (1 - 1e-6) * tolerated_growth(estimates.n_obs[doubtful])
        accepted[doubtful] = companion_radius(estimates.coef[doubtful]) < limit
    return estimates, batch.ranges()


@dataclass
class _RowStatistics(FitStatistics):
    params: dict[str, float]
    loglik: float
    n_obs: int
    n_params: int
    converged: bool
    n_iter: int


@dataclass(frozen=True, eq=False)
class TabledFits:
    """The result of `Family.fit_batch`. An `Estimate` takes longer to build than to fit."""

    family: Family
    batch: Batch
    table: BatchEstimates
    ranges: Floats

    def estimate(self, row: int) -> Estimate:
        """One series' estimate."""
        return Estimate(self.table.process(self.table.params[row]), **vars(self.statistics(row)))

    def statistics(self, row: int) -> FitStatistics:
        """One series' estimates and criteria, with no process."""
        own = self.table
        params = dict(zip(own.names, own.params[row].tolist(), strict=True))
        loglik, n_obs, n_iter = own.loglik.item(row), own.n_obs.item(row), own.n_iter.item(row)
        return _RowStatistics(params, loglik, n_obs, len(own.names), True, n_iter)

    def means(self, steps: Ints, schedule: Ints) -> Floats:
        """As `batch_means`."""
        return batch_means(self.batch, self.table, self.family.layout, steps, schedule)
