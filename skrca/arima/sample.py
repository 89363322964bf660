"""From a series with gaps and regressors to the scaled, differenced sample of the kernels."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from skrca import _core
from skrca.arima.polynomials import Factors, Orders
from skrca.inputs.design import Data, Layout, independent_rows, require_terms
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size


class Gaps(NamedTuple):
    """Where the missing values of n rows are: see filters.hpp. With none, the arrays are empty."""

    slot: Ints = np.empty(0, dtype=np.int64)
    loadings: Floats = np.empty((0, 0))
    clear: Bools = np.empty(0, dtype=np.bool_)
    n_diffuse: int = 0


class Sample(NamedTuple):
    """A differenced series and its k regressors, over n rows."""

    columns: Floats  # (k + 1, n) the regressors, then the series
    counted: Floats  # (n,) the weight of a term of the likelihood, usually 1; else 0
    gaps: Gaps
    exact: bool  # if not, the rows that the lags use up are conditioned on, with errors of zero
    floor_var: float

    @property
    def clear(self) -> Bools:
        """Whether each row is observed, and so is all that it is differenced with."""
        return self.gaps.clear if self.gaps.clear.size else np.ones(self.counted.size, np.bool_)

    def likelihood(self, factors: Factors) -> _core.ArimaLikelihood:
        """The profile likelihood of the ARMA coefficients."""
        return _core.ArimaLikelihood(self, factors.for_kernel)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A sample whose regressors are orthonormal and whose series is their scaled residual."""

    sample: Sample
    factors: Factors
    n_obs: int
    used: Bools  # (n_columns,) which columns of X are among the regressors
    unit: float  # of the series
    #: The sample's regression b is ``least_squares + to_user @ b`` in the user's terms: the
    #: mean of the differences (if there is an intercept), then the columns in use.
    least_squares: Floats
    to_user: Floats
    has_intercept: bool

    def weighted(self, weights: Floats) -> "Scaled":
        """The same, with weights that start at the sample's first row."""
        own = self.sample.counted * weights[: self.sample.counted.size]
        return replace(self, sample=self.sample._replace(counted=own * self.n_obs / own.sum()))

    def in_user_terms(self, fitted: Floats) -> list[float]:
        """The kernels' parameters as intercept, coefficients, regression and noise variance."""
        size, values = self.factors.size, fitted.tolist()
        regression = (self.least_squares + self.to_user @ fitted[size:-1]).tolist()
        intercept = []
        if self.has_intercept:
            intercept = [regression.pop(0) * math.prod(self.factors.ar_at_one(fitted))]
        return [*intercept, *values[:size], *regression, values[-1] * self.unit**2]

    def user_slopes(self, fitted: Floats) -> Floats:
        """The derivatives of `in_user_terms`."""
        size, places = self.factors.size, self.factors.places
        slopes = block_diag(np.eye(size), self.to_user, self.unit**2)
        if not self.has_intercept:
            return slopes
        ordinary, seasonal = self.factors.ar_at_one(fitted)
        mean = self.least_squares[0] + self.to_user[0] @ fitted[size:-1]
        slopes[size] *= ordinary * seasonal
        slopes[size, places[0]], slopes[size, places[2]] = -mean * seasonal, -mean * ordinary
        return np.vstack([slopes[size], np.delete(slopes, size, axis=0)])


def make_sample(
    data: Data, layout: Layout, factors: Factors, *, has_intercept: bool, exact: bool
) -> tuple[Sample, Bools]:
    """The sample in the user's units, and which columns of X are in it. It may have no rows."""
    used = np.ones(data.exog.shape[1], dtype=np.bool_)
    sample = _differenced(data, used, layout, factors, has_intercept, exact)
    if used.size:
        used = _identified(sample, data, has_intercept)
        if not used.all():  # a dropped column's gaps are no longer gaps
            sample = _differenced(data, used, layout, factors, has_intercept, exact)
    return sample, used


def make_scaled(
    data: Data, layout: Layout, factors: Factors, *, has_intercept: bool, exact: bool
) -> Scaled:
    """Prepare a fit of an ARMA to the errors of a regression on X."""
    raw, used = make_sample(data, layout, factors, has_intercept=has_intercept, exact=exact)
    n_obs, n_params = int(raw.counted.sum()), factors.size + len(raw.columns)
    if n_obs <= n_params:
        n_supplied = int(np.count_nonzero(~np.isnan(data.values)))
        n_held_back = layout.hold_back or layout.order + layout.n_differenced
        require_terms(n_supplied, n_held_back, n_obs, n_params)
    floor_sd = math.sqrt(raw.floor_var)
    columns, recipe, unit = _core.arima_orthonormalise(raw.columns, floor_sd)
    sample = Sample(columns, raw.counted, raw.gaps, exact, (floor_sd / unit) ** 2)
    least_squares, to_user = -unit * recipe[-1, :-1], unit * recipe[:-1, :-1].T
    return Scaled(sample, factors, n_obs, used, unit, least_squares, to_user, has_intercept)


def column_sizes(sample: Sample) -> list[float]:
    """Each column's standard deviation, or 1 where it is constant or has no rows."""
    if not sample.counted.size:
        return [1.0] * len(sample.columns)
    return [size or 1.0 for size in sample.columns.std(axis=1).tolist()]


def observed_rows(data: Data, used: Bools) -> Bools:
    """The rows that have their value and all the columns in use."""
    observed = ~np.isnan(data.values)
    return observed & ~np.isnan(data.exog[:, used]).any(axis=1) if used.size else observed


def _differenced(
    data: Data, used: Bools, layout: Layout, factors: Factors, intercept: bool, exact: bool
) -> Sample:
    """Trim the gaps at both ends, fill the others, and difference."""
    observed, n_lost = observed_rows(data, used), layout.n_differenced
    n_observed, first_row = int(np.count_nonzero(observed)), layout.first_row(data)
    n_columns, floor_var = 1 + int(np.count_nonzero(used)), _core.rounding_floor(data.values) ** 2
    if n_observed <= n_lost + layout.order:
        return Sample(np.empty((intercept + n_columns, 0)), np.empty(0), Gaps(), exact, floor_var)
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
    return Sample(columns, counted[n_lost:], gaps, exact, floor_var)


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


def _identified(sample: Sample, data: Data, has_intercept: bool) -> Bools:
    """Which columns of X vary, and after differencing are no combination of earlier regressors.

    The test is on innovations, since the differences themselves hold guesses where data is missing.
    """
    used = np.ones(data.exog.shape[1], dtype=np.bool_)
    rows = sample.counted > 0
    if np.count_nonzero(rows) < len(sample.columns):  # too short to tell, and too short to fit
        return used
    terms = sample.likelihood(Orders().factors).whitened(np.empty(0), 0)[:-1, rows]
    levels = data.exog[observed_rows(data, used)]
    variation, rounding = levels.std(axis=0), 1e-14 * np.abs(levels).max(axis=0)
    negligible = (1e-7 * variation + rounding) * math.sqrt(terms.shape[1])
    negligible[variation <= rounding] = np.inf
    first = int(has_intercept)
    return independent_rows(terms, np.append(np.zeros(first), negligible))[first:]
