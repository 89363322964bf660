"""From a series with gaps and regressors to the scaled, differenced problem of the kernels."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from skrca.arima.kalman import Gaps
from skrca.arima.kernels import Problem, make_work, profile_loglik
from skrca.arima.polynomials import Orders
from skrca.base.design import Data, Layout, require_terms
from skrca.base.utils.arrays import Bools, Floats
from skrca.base.utils.checks import check_size
from skrca.base.utils.scale import rounding_floor


@dataclass(frozen=True, eq=False)
class Sample:
    """A problem whose regressors are orthonormal and whose series is their scaled residual."""

    problem: Problem
    n_obs: int
    used: Bools  # (n_columns,) which columns of X are among the regressors
    unit: float  # of the series
    #: The problem's regression b is ``least_squares + to_user @ b`` in the user's terms: the
    #: mean of the differences (if there is an intercept), then the columns in use.
    least_squares: Floats
    to_user: Floats
    has_intercept: bool
    first_row: int  # the row of the data that is the problem's first

    def weighted(self, weights: Floats) -> "Sample":
        """The sample in which each row of the data counts in proportion to its weight."""
        own = self.problem.counted * weights[self.first_row :][: self.problem.counted.size]
        return replace(self, problem=self.problem._replace(counted=own * self.n_obs / own.sum()))

    def in_user_terms(self, fitted: Floats) -> Floats:
        """The kernels' parameters as intercept, coefficients, regression and noise variance."""
        orders, first = self.problem.orders, int(self.has_intercept)
        ar, _, seasonal_ar, _ = orders.split(fitted)
        regression = self.least_squares + self.to_user @ fitted[orders.size : -1]
        intercept = regression[:first] * (1 - ar.sum()) * (1 - seasonal_ar.sum())
        noise_var = fitted[-1:] * self.unit**2
        return np.concatenate([intercept, fitted[: orders.size], regression[first:], noise_var])

    def user_slopes(self, fitted: Floats) -> Floats:
        """The derivatives of `in_user_terms`."""
        orders, size = self.problem.orders, self.problem.orders.size
        slopes = block_diag(np.eye(size), self.to_user, self.unit**2)
        if not self.has_intercept:
            return slopes
        ordinary, seasonal = (1 - factor.sum() for factor in orders.split(fitted)[::2])
        mean = self.least_squares[0] + self.to_user[0] @ fitted[size:-1]
        slopes[size] *= ordinary * seasonal
        by_ar, _, by_seasonal_ar, _ = orders.split(slopes[size])
        by_ar[:], by_seasonal_ar[:] = -mean * seasonal, -mean * ordinary
        return np.vstack([slopes[size], np.delete(slopes, size, axis=0)])


def make_sample(
    data: Data, layout: Layout, orders: Orders, *, has_intercept: bool, exact: bool
) -> Sample:
    """Prepare a fit of an ARMA of the given ``orders`` to the errors of a regression on X."""
    used = np.ones(data.exog.shape[1], dtype=np.bool_)
    problem = _raw_problem(data, used, layout, orders, has_intercept, exact)
    if used.size:
        used = _identified(problem, data, has_intercept)
        if not used.all():  # a dropped column's gaps are no longer gaps
            problem = _raw_problem(data, used, layout, orders, has_intercept, exact)
    n_obs, n_regressors = int(problem.counted.sum()), len(problem.columns) - 1
    _require(data, layout, n_obs, orders.size + n_regressors + 1)

    # Gram-Schmidt, applied also to an identity matrix so as to record what it did.
    columns, recipe = problem.columns, np.eye(n_regressors + 1)
    n_rows, floor_sd = columns.shape[1], rounding_floor(data.values)
    for j, column in enumerate(columns):
        for _ in range(2 if j else 0):
            shares = columns[:j] @ column / n_rows
            column -= shares @ columns[:j]
            recipe[j] -= shares @ recipe[:j]
        unit = math.sqrt(column @ column / n_rows)
        if j == n_regressors:
            unit = max(unit, floor_sd)
        column /= unit
        recipe[j] /= unit
    problem = problem._replace(floor_var=(floor_sd / unit) ** 2)
    least_squares, to_user = -unit * recipe[-1, :-1], unit * recipe[:-1, :-1].T
    first_row = int(observed_rows(data, used).argmax()) + layout.n_differenced
    return Sample(problem, n_obs, used, unit, least_squares, to_user, has_intercept, first_row)


def observed_rows(data: Data, used: Bools) -> Bools:
    """The rows that have their value and all the columns in use."""
    observed = ~np.isnan(data.values)
    return observed & ~np.isnan(data.exog[:, used]).any(axis=1) if used.size else observed


def _require(data: Data, layout: Layout, n_obs: int, n_params: int) -> None:
    if n_obs <= n_params:
        n_supplied = int(np.count_nonzero(~np.isnan(data.values)))
        n_held_back = layout.hold_back or layout.order + layout.n_differenced
        require_terms(n_supplied, n_held_back, n_obs, n_params)


def _raw_problem(
    data: Data, used: Bools, layout: Layout, orders: Orders, intercept: bool, exact: bool
) -> Problem:
    """Trim the gaps at both ends, fill the others, and difference."""
    observed, n_lost = observed_rows(data, used), layout.n_differenced
    rows, first_row = np.flatnonzero(observed), layout.first_row(data)
    n_params = orders.size + intercept + int(used.sum()) + 1
    if rows.size <= n_lost + layout.order:
        _require(data, layout, 0, n_params)
    span = slice(rows[0], rows[-1] + 1)
    observed = observed[span]
    levels = np.vstack([data.exog[span, used].T, data.values[span]])
    if rows.size < observed.size:
        missing = np.flatnonzero(~observed)
        for column in levels:
            column[missing] = np.interp(missing, rows - rows[0], column[observed])
    columns = np.ones((intercept + len(levels), observed.size - n_lost))
    columns[int(intercept) :] = layout.difference(levels.T)[n_lost:].T

    gaps = _locate_gaps(observed, layout.differencing)
    check_size(
        "Rows times the size of the filter's state",
        observed.size * (gaps.loadings.shape[1] + max(orders.n_ar, orders.n_ma) + len(columns)),
        remedy="Use a smaller model or a shorter series.",
    )
    counted = observed.astype(np.float64)
    counted[: max(first_row - rows[0], n_lost + layout.order)] = 0.0
    n_diffuse = n_lost - int(np.count_nonzero(observed[:n_lost]))
    if n_diffuse:
        counted[_anchors(observed, layout.differencing)] = 0.0
    if not counted.any():
        _require(data, layout, 0, n_params)
    return Problem(columns, counted[n_lost:], gaps, n_diffuse, orders, exact, 1.0)


def _locate_gaps(observed: Bools, differencing: Floats) -> Gaps:
    """Give missing values slots in turn, with enough slots that each outlasts its use."""
    n_lost, missing = differencing.size - 1, np.flatnonzero(~observed)
    slot, clear = np.full(observed.size, -1, dtype=np.int64), observed.copy()
    if not missing.size:
        return Gaps(slot[n_lost:], np.empty((observed.size - n_lost, 0)), clear[n_lost:])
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
    return Gaps(slot[n_lost:], loadings[n_lost:], clear[n_lost:])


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


def _identified(problem: Problem, data: Data, has_intercept: bool) -> Bools:
    """Which columns of X vary, and after differencing are no combination of earlier regressors.

    The test is on innovations, since the differences themselves hold guesses where data is missing.
    """
    used = np.ones(data.exog.shape[1], dtype=np.bool_)
    rows = problem.counted > 0
    if np.count_nonzero(rows) < len(problem.columns):  # too short to tell, and too short to fit
        return used
    white = problem._replace(orders=Orders())
    work = make_work(white)
    profile_loglik(np.empty(0), np.empty(0), (white, work))
    terms = work.innovations[:-1, rows] * np.sqrt(work.weights[rows])
    levels = data.exog[observed_rows(data, used)]
    spread, size = levels.std(axis=0), np.abs(levels).max(axis=0)

    basis = terms[: int(has_intercept)] / np.linalg.norm(terms[0]) if has_intercept else terms[:0]
    for j, term in enumerate(terms[int(has_intercept) :]):
        rest = term - basis @ term @ basis
        rest -= basis @ rest @ basis
        length, rounding = np.linalg.norm(rest), 1e-14 * size[j]
        negligible = (1e-7 * spread[j] + rounding) * math.sqrt(rest.size)
        used[j] = spread[j] > rounding and length > negligible
        if used[j]:
            basis = np.vstack([basis, rest / length])
    return used
