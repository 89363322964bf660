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
    #: Of a linear normal model, 1 and then the coefficients of past errors. Otherwise no columns.
    ma: Floats

    @classmethod
    def of(
        cls,
        fits: tuple[Floats, Floats, Ints, Ints, Floats],
        names: Sequence[str],
        process: Callable[[Floats], StateSpaceProcess],
        coef: Floats,
        ma: Floats | None = None,
    ) -> "BatchEstimates":
        """From the `BatchFits` of batch.hpp."""
        params, loglik, n_obs, n_iter, shifts = fits
        accepted = np.isfinite(loglik) & np.isfinite(params).all(axis=1)
        intercept = params[:, 0].copy() if names[0] == "intercept" else np.zeros(len(params))
        ma = coef[:, :0] if ma is None else np.column_stack([np.ones(len(ma)), ma])
        means = intercept, coef, shifts, ma
        return cls(names, process, accepted, params, loglik, n_obs, n_iter, *means)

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


def batch_variances(
    batch: Batch, estimates: BatchEstimates, layout: Layout, n_steps: int
) -> Floats:
    """The variances (n, n_steps) of a linear normal model, whose last parameter is the noise's.

    A row is NaN if the series is too short for its last errors to be known to rounding error.
    """
    ma, is_fitted = np.nan_to_num(estimates.ma), estimates.accepted
    unit = estimates._replace(intercept=np.zeros(len(ma)), shifts=ma)
    steps, schedule = np.arange(1, n_steps + 1)[None], np.where(is_fitted, 0, -1)
    responses = batch_means(batch._replace(values=0 * batch.values), unit, layout, steps, schedule)
    companions = np.tile(np.eye(ma.shape[1], k=-1), (len(ma), 1, 1))
    companions[:, 0, :-1] = -ma[:, 1:]
    radii = np.abs(np.linalg.eigvals(companions)).max(axis=1).clip(max=1)
    is_known = radii ** (2.0 * (estimates.n_obs - estimates.coef.shape[1]).clip(0)) < 1e-14
    return np.where(is_known, estimates.params[:, -1], np.nan)[:, None] * (responses**2).cumsum(1)
