"""What a worker does with a chunk of series, and the two forms in which a batch keeps its fits."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrca.base.estimation.batch import Batch, BatchEstimates, batch_means
from skrca.base.estimation.fitting import fit_in_stages
from skrca.base.estimation.model import Model, tolerated_growth
from skrca.base.family import Estimate, Family, FitStatistics
from skrca.base.panels.series import FittedSeries
from skrca.inputs.calendars.history import History
from skrca.inputs.design import Data
from skrca.parts.statespace.autoregression import companion_radius
from skrca.parts.statespace.means import MeanRecursion
from skrca.utils.arrays import Floats, Ints
from skrca.utils.messages import DeferredWarning
from skrca.utils.stages import Outcome, Stages, run_together, taking_turns

#: Series advance together in groups of about this many rows.
_GROUP_ROWS = 1_600


class Task(NamedTuple):
    """A series to fit."""

    data: Data
    #: An earlier fit to start from.
    start: Estimate | None = None
    wants_means: bool = False


class SeriesFit(NamedTuple):
    """The result of a `Task`."""

    estimate: Estimate
    warnings: list[DeferredWarning]
    #: If it was wanted, and the point forecasts are linear and need no warning.
    means: MeanRecursion | None

    def along(self, history: History, family: Family, data: Data) -> FittedSeries:
        """The fit with its series."""
        return FittedSeries(history, Model(family, self.estimate, data))


def fit_chunk(family: Family, tasks: Sequence[Task]) -> list[Outcome]:
    """Fit some series: short ones in groups and in turn with other threads, long ones singly."""
    size, outcomes = _GROUP_ROWS // max(task.data.values.size for task in tasks), []
    with taking_turns() if size else nullcontext():
        for first in range(0, len(tasks), size := size or 1):
            outcomes += run_together([_fit(family, own) for own in tasks[first : first + size]])
    return outcomes


def _fit(family: Family, task: Task) -> Stages[SeriesFit]:
    estimate, deferred = yield from fit_in_stages(family, task.data, task.start)
    model = Model(family, estimate, task.data)
    means = model.mean_recursion if task.wants_means and not model.explosion_warnings else None
    return SeriesFit(estimate, deferred + model.explosion_warnings, means)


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


@dataclass(frozen=True, eq=False)
class ListedFits:
    """The results of `fit_chunk`, by the series' rows in the batch."""

    fits: Mapping[int, SeriesFit]
    ranges: Floats

    def estimate(self, row: int) -> Estimate:
        """One series' estimate."""
        return self.fits[row].estimate

    statistics = estimate

    def means(self, steps: Ints, schedule: Ints) -> Floats:
        """As `batch_means`."""
        means = np.full((schedule.size, steps.shape[1]), np.nan)
        for row, place in enumerate(schedule.tolist()):
            if place >= 0 and (recursion := self.fits[row].means) is not None:
                means[row] = recursion.at(steps[place])
        return means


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
