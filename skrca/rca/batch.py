"""RCA with independent coefficients, fitted to a whole batch of series in one kernel."""

import math
from collections.abc import Callable

import numpy as np

from skrca.base.design import Data, Layout
from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.native.compiled import kernel
from skrca.base.process import Process
from skrca.base.utils.arrays import Floats, Ints
from skrca.base.utils.scale import rounding_floor
from skrca.rca.kernels import EXTRA_ROOM, fit_and_count


def fit_each(
    batch: Batch,
    names: list[str],
    process: Callable[[Floats], Process],
    layout: Layout,
    fit_intercept: bool,
    random: bool,
    max_iter: int,
    tol: float,
) -> BatchEstimates:
    """Maximum likelihood with a diagonal covariance if ``random``, and with none otherwise."""
    n_series = batch.bounds.size - 1
    params, loglik = np.full((n_series, len(names)), np.nan), np.full(n_series, np.nan)
    n_obs, n_iter = np.ones((2, n_series), dtype=np.int64)
    _fit_each(
        batch.values,
        layout.difference(batch.values),
        batch.bounds,
        layout.first_row(Data.of(np.zeros(1))),
        np.array(layout.lags, dtype=np.int64),
        fit_intercept,
        random,
        max_iter,
        tol,
        params,
        loglik,
        n_obs,
        n_iter,
    )
    accepted = np.isfinite(loglik) & np.isfinite(params).all(axis=1)
    first = int(fit_intercept)
    intercept = params[:, 0].copy() if first else np.zeros(n_series)
    coef = layout.expand(params[:, first : first + len(layout.lags)])
    return BatchEstimates(names, process, accepted, params, loglik, n_obs, n_iter, intercept, coef)


@kernel
def _fit_each(
    levels: Floats,
    series: Floats,
    bounds: Ints,
    first_row: int,
    lags: Ints,
    has_intercept: bool,
    random: bool,
    max_iter: int,
    tol: float,
    params: Floats,
    loglik: Floats,
    n_obs: Ints,
    n_iter: Ints,
) -> None:
    """Fill a row of the last four arrays for each series. A declined one keeps its ``loglik``."""
    for index in range(bounds.size - 1):
        start, stop = bounds[index], bounds[index + 1]
        rows, n = np.empty(stop - start, dtype=np.int64), 0
        for t in range(start + first_row, stop):
            total = series[t]
            for j in range(lags.size):
                total += series[t - lags[j]]
            rows[n] = t
            n += not math.isnan(total)
        if n <= params.shape[1]:
            continue
        target, lagged = np.empty(n), np.empty((lags.size, n))
        for t in range(n):
            target[t] = series[rows[t]]
            for j in range(lags.size):
                lagged[j, t] = series[rows[t] - lags[j]]
        floor_sd = rounding_floor(levels[start:stop])
        value, converged, count = fit_and_count(
            target, lagged, np.empty((0, n)), has_intercept, random, floor_sd, max_iter, tol,
            params[index], np.empty((EXTRA_ROOM + 2 * params.shape[1], n)),
        )  # fmt: skip
        if converged and params[index, has_intercept + lags.size] > 2 * floor_sd**2:
            loglik[index], n_obs[index], n_iter[index] = value, n, count
