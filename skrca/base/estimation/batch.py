"""Many series end to end in one array, and their estimates: the types of `Family.fit_batch`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.base.processes.statespace import StateSpaceProcess
from skrca.inputs.design import Data, Layout
from skrca.parts.statespace.form import integrated_lags
from skrca.utils.arrays import Bools, Floats, Ints


class Batch(NamedTuple):
    """Series with no exogenous input. Series i is ``values[bounds[i]:bounds[i + 1]]``."""

    values: Floats
    bounds: Ints

    def part(self, series: slice) -> "Batch":
        """Some consecutive series, without a copy."""
        bounds = self.bounds[series.start : series.stop + 1]
        return Batch(self.values[bounds[0] : bounds[-1]], bounds - bounds[0])

    def for_kernel(self, layout: Layout) -> tuple[Floats, Floats, Ints, int]:
        """The `Batch` of batch.hpp."""
        first_row = layout.first_row(Data.of(np.zeros(1)))
        return self.values, layout.difference(self.values), self.bounds, first_row

    def ranges(self) -> Floats:
        """Each series' smallest and largest value (n, 2)."""
        starts = self.bounds[:-1]
        return np.column_stack(
            [extreme.reduceat(self.values, starts) for extreme in (np.fmin, np.fmax)]
        )


class BatchEstimates(NamedTuple):
    """Estimates with a row for each series of a batch."""

    #: The names of the columns of ``params``, all of which are free parameters.
    names: Sequence[str]
    #: Makes the process that one row of ``params`` describes.
    process: Callable[[Floats], StateSpaceProcess]
    #: False where the series was declined. The rest of that row then means nothing.
    accepted: Bools
    params: Floats  # (n, n_params)
    loglik: Floats
    n_obs: Ints
    n_iter: Ints
    #: The mean of the differenced series is ``intercept + coef @ lags``, plus at each of the first
    #: steps ahead the shift that past errors give.
    intercept: Floats
    coef: Floats  # (n, order)
    shifts: Floats

    @classmethod
    def of(
        cls,
        fits: tuple[Floats, Floats, Ints, Ints, Floats],
        names: Sequence[str],
        process: Callable[[Floats], StateSpaceProcess],
        coef: Floats,
    ) -> "BatchEstimates":
        """From the `BatchFits` of batch.hpp."""
        params, loglik, n_obs, n_iter, shifts = fits
        accepted = np.isfinite(loglik) & np.isfinite(params).all(axis=1)
        intercept = params[:, 0].copy() if names[0] == "intercept" else np.zeros(len(params))
        return cls(names, process, accepted, params, loglik, n_obs, n_iter, intercept, coef, shifts)

    @classmethod
    def join(cls, parts: Sequence["BatchEstimates"]) -> "BatchEstimates":
        """The estimates of consecutive parts of a batch, as one."""
        names, processes, *columns = zip(*parts, strict=True)
        return cls(names[0], processes[0], *map(np.concatenate, columns))


def batch_means(
    batch: Batch, estimates: BatchEstimates, layout: Layout, steps: Ints, schedule: Ints
) -> Floats:
    """The means (n, n_steps) of series i at the ascending future ``steps[schedule[i]]``.

    A row is NaN if its schedule is negative, or if one of the last lags is missing.
    """
    coef = integrated_lags(estimates.coef, layout.differencing)
    return _core.extrapolate(*batch, estimates.intercept, coef, estimates.shifts, steps, schedule)
