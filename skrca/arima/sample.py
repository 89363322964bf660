"""From a series with gaps and regressors to the differenced sample of the kernels."""

import math
from typing import NamedTuple, Self

import numpy as np

from skrca import _core
from skrca.arima.polynomials import Factors, Orders
from skrca.inputs.design import Data, Layout, independent_rows
from skrca.parts.scaling import Scaling
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size


class Gaps(NamedTuple):
    """Where the missing values of n rows are: see filters.hpp. With none, the arrays are empty."""

    slot: Ints = np.empty(0, dtype=np.int64)
    loadings: Floats = np.empty((0, 0))
    clear: Bools = np.empty(0, dtype=np.bool_)
    n_diffuse: int = 0


class DifferencedSample(NamedTuple):
    """A differenced series and its k regressors, over n rows."""

    columns: Floats  # (k + 1, n) the regressors, then the series
    counted: Floats  # (n,) 1 for a term of the likelihood, else 0
    gaps: Gaps
    has_intercept: bool  # whether the first regressor is a constant
    exact: bool  # if not, the rows that the lags use up are conditioned on, with errors of zero
    floor_var: float

    @property
    def clear(self) -> Bools:
        """Whether each row is observed, and so is all that it is differenced with."""
        return self.gaps.clear if self.gaps.clear.size else np.ones(self.counted.size, np.bool_)

    @property
    def exog(self) -> Floats:
        """The regressors other than the constant."""
        return self.columns[int(self.has_intercept) : -1]

    def scaled(self, scaling: Scaling) -> Self:
        """The sample in working units."""
        constant, series = self.columns[: int(self.has_intercept)], self.columns[-1:]
        columns = np.concatenate([constant, scaling.exog(self.exog), scaling.values(series)])
        return self._replace(columns=columns, floor_var=self.floor_var / scaling.unit**2)


def make_sample(
    data: Data, layout: Layout, factors: Factors, *, has_intercept: bool, exact: bool
) -> tuple[DifferencedSample, Bools]:
    """The sample in the user's units, and which columns of X are in it. It may have no rows."""
    used = np.ones(data.exog.shape[1], dtype=np.bool_)
    sample = _differenced(data, used, layout, factors, has_intercept, exact)
    if used.size:
        used = _identified(sample, data)
        if not used.all():  # a dropped column's gaps are no longer gaps
            sample = _differenced(data, used, layout, factors, has_intercept, exact)
    return sample, used


def observed_rows(data: Data, used: Bools) -> Bools:
    """The rows that have their value and all the columns in use."""
    observed = ~np.isnan(data.values)
    return observed & ~np.isnan(data.exog[:, used]).any(axis=1) if used.size else observed


def _differenced(
    data: Data, used: Bools, layout: Layout, factors: Factors, intercept: bool, exact: bool
) -> DifferencedSample:
    """Trim the gaps at both ends, fill the others, and difference."""
    observed, n_lost = observed_rows(data, used), layout.n_differenced
    n_observed, first_row = int(np.count_nonzero(observed)), layout.first_row(data)
    n_columns, floor_var = 1 + int(np.count_nonzero(used)), _core.rounding_floor(data.values) ** 2
    if n_observed <= n_lost + layout.order:
        columns = np.empty((intercept + n_columns, 0))
        return DifferencedSample(columns, np.empty(0), Gaps(), intercept, exact, floor_var)
    span = slice(0, None)
    if n_observed < observed.size:
        span = slice(int(observed.argmax()), observed.size - int(observed[::-1].argmax()))
    observed = observed[span]
    levels = np.empty((n_columns, observed.size))
    levels[-1] = data.values[span]
    if used.size:
        levels[:-1] = data.exog[span, used].T
    gaps = Gaps()
    if n_observed < observed.size:
        rows, missing = np.flatnonzero(observed), np.flatnonzero(~observed)
        for column in levels:
            column[missing] = np.interp(missing, rows, column[observed])
        gaps = _locate_gaps(observed, layout.differencing)
    check_size(
        "Rows times the size of the filter's state",
        observed.size
        * (gaps.loadings.shape[1] + max(factors.n_ar, factors.n_ma) + intercept + n_columns),
        remedy="Use a smaller model or a shorter series.",
    )
    columns = np.ones((intercept + n_columns, observed.size - n_lost))
    columns[int(intercept) :] = layout.difference(levels.T)[n_lost:].T
    counted = observed.astype(np.float64)
    counted[: max(first_row - span.start, n_lost + layout.order)] = 0.0
    if gaps.n_diffuse:
        counted[_anchors(observed, layout.differencing)] = 0.0
    return DifferencedSample(columns, counted[n_lost:], gaps, intercept, exact, floor_var)


def _locate_gaps(observed: Bools, differencing: Floats) -> Gaps:
    """Give missing values slots in turn, with enough slots that each outlasts its use."""
    n_lost, missing = differencing.size - 1, np.flatnonzero(~observed)
    slot, clear = np.full(observed.size, -1, dtype=np.int64), observed.copy()
    turn = np.arange(missing.size)
    n_slots = max(int((np.searchsorted(missing, missing + n_lost) - turn).max()), 1)
    check_size(
        "Rows times the missing values within one span of differencing",
        observed.size * n_slots,
        remedy="Fill the gaps, or use a shorter series.",
    )
    slot[missing] = turn % n_slots
    loadings = np.zeros((observed.size, n_slots))
    for lag in range(1, n_lost + 1):
        sources = missing[missing + lag < observed.size]
        loadings[sources + lag, slot[sources]] = -differencing[lag]
        clear[sources + lag] = False
    n_diffuse = int(np.count_nonzero(missing < n_lost))
    return Gaps(slot[n_lost:], loadings[n_lost:], clear[n_lost:], n_diffuse)


def _anchors(observed: Bools, differencing: Floats) -> list[int]:
    """The rows that take the place of missing ones among those that differencing uses up.

    Each is the first to depend on some new combination of the missing values, so nothing
    predicts it, and it is no term of the likelihood.
    """
    from scipy.signal import lfilter, lfiltic  # slow to import, and seldom needed

    n_lost, anchors = differencing.size - 1, []
    silence = np.zeros(observed.size - n_lost)
    effects = np.array(
        [
            lfilter([1.0], differencing, silence, zi=lfiltic([1.0], differencing, start[::-1]))[0]
            for start in np.eye(n_lost)[~observed[:n_lost]]
        ]
    ).T
    effects[~observed[n_lost:]] = 0.0
    negligible = 1e-9 * np.linalg.norm(effects, axis=1)
    while (fresh := np.flatnonzero(np.linalg.norm(effects, axis=1) > negligible)).size:
        direction = effects[fresh[0]] / np.linalg.norm(effects[fresh[0]])
        effects -= np.outer(effects @ direction, direction)
        anchors.append(n_lost + int(fresh[0]))
    return anchors


def _identified(sample: DifferencedSample, data: Data) -> Bools:
    """Which columns of X vary, and after differencing are no combination of earlier regressors.

    The test is on innovations, since the differences themselves hold guesses where data is missing.
    """
    used = np.ones(data.exog.shape[1], dtype=np.bool_)
    rows = sample.counted > 0
    if np.count_nonzero(rows) < len(sample.columns):  # too short to tell, and too short to fit
        return used
    white_noise = _core.ArimaLikelihood(sample, Orders().factors.for_kernel, 0)
    terms = white_noise.standardised(np.ones(len(sample.columns)))[:-1, rows]
    levels = data.exog[observed_rows(data, used)]
    variation, rounding = levels.std(axis=0), 1e-14 * np.abs(levels).max(axis=0)
    negligible = (1e-7 * variation + rounding) * math.sqrt(terms.shape[1])
    negligible[variation <= rounding] = np.inf
    first = int(sample.has_intercept)
    return independent_rows(terms, np.append(np.zeros(first), negligible))[first:]
