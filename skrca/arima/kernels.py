"""The profile likelihood of a regression with ARMA errors, its gradient, and its maximum.

The regression and the noise variance have closed forms, which leaves the ARMA coefficients.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from skrca.arima.kalman import Gains, Gaps, System, find_gains, innovate, reverse
from skrca.arima.lyapunov import make_stationary, reverse_stationary
from skrca.arima.polynomials import Orders, expand, pull_back
from skrca.base.estimation.optimize import ROOM, maximise
from skrca.base.native.compiled import (
    LOG_2PI,
    add_scaled,
    factorise,
    keep_compact,
    kernel,
    lean,
    solve_factorised,
    weighted_dot,
)
from skrca.base.statespace.filtering import DIFFUSE
from skrca.base.utils.arrays import Floats

#: No fit's variance is more than this times its noise's, or the filter would keep too few digits.
MAX_VARIANCE = 1e10
#: NumPy's integers, as a kernel is compiled anew for each literal.
_AR, _MA = cast("list[int]", np.arange(2))


class Problem(NamedTuple):
    """A differenced series and its k regressors, over n rows."""

    columns: Floats  # (k + 1, n) the regressors, then the series
    counted: Floats  # (n,) the weight of a term of the likelihood, usually 1; else 0
    gaps: Gaps
    n_diffuse: int  # slots that start with a missing value from before the first row
    orders: Orders
    exact: bool  # if not, the first orders.n_ar rows are conditioned on, with errors of zero
    floor_var: float


class Work(NamedTuple):
    """Room for `profile_loglik`, which leaves here what it found."""

    gains: Gains
    innovations: Floats  # (k + 1, n) of the regressors, then of the regression's errors
    heads: Floats  # (k + 1, n)
    weights: Floats  # (n,) counted / the innovation's relative variance
    params: Floats  # (orders.size + k + 1,) the coefficients, the regression, the noise variance


def make_work(problem: Problem) -> Work:
    """Allocate for a search."""
    (n_columns, n), orders = problem.columns.shape, problem.orders
    size = problem.gaps.loadings.shape[1] + max(orders.n_ar, orders.n_ma + 1)
    gains = Gains(np.empty(n, np.bool_), np.empty(n), np.empty((n, size)), np.empty((n, size + 1)))
    innovations, heads = np.empty((2, n_columns, n))
    return Work(gains, innovations, heads, np.empty(n), np.empty(orders.size + n_columns))


@kernel
def search(
    problem: Problem, work: Work, starts: Floats, max_iter: int, tol: float
) -> tuple[int, bool, int]:
    """Climb from each row of ``starts``, in place: the best or -1, its flag, its iterations."""
    keep_compact()
    size, room = starts.shape[1], np.zeros((ROOM, starts.shape[1]))
    best, winner = -math.inf, (-1, False, 0)
    for index in range(starts.shape[0]):
        inverse_curvature = np.zeros((size, size))
        for i in range(size):
            inverse_curvature[i, i] = 1 / problem.counted.size
        value, converged, n_iter = maximise(
            profile_loglik, (problem, work), starts[index], inverse_curvature, max_iter, tol, room
        )
        if value > best + 1e-5:  # so that rounding error does not choose between equals
            best, winner = value, (index, converged, n_iter)
    return winner


@kernel
def profile_loglik(angles: Floats, gradient: Floats, data: tuple[Problem, Work]) -> float:
    """The log-likelihood at the best regression and noise variance. Fills ``gradient``.

    It is minus infinity, with ``work`` left unfinished, beyond `MAX_VARIANCE`.
    """
    keep_compact()
    problem, work = data
    orders, head = problem.orders, problem.gaps.loadings.shape[1]
    size, k = work.gains.with_value.shape[1], problem.columns.shape[0] - 1
    n_conditioning = 0 if problem.exact else orders.p + orders.P * orders.sp
    stages = np.zeros((angles.size, angles.size))
    ar, shock = np.zeros(size + 1), np.zeros((2, size + 1))
    shock[0, head] = shock[1, head] = 1.0
    # The autoregression is checked alone too, since the MA part might cancel its roots.
    unexplained = expand(orders, _AR, angles, stages, work.params, ar[head:])
    expand(orders, _MA, angles, stages, work.params, shock[1][head + 1 :])
    system, score = System(ar, shock), System(np.zeros(size + 1), np.zeros((2, size + 1)))

    cov, by_cov = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    if problem.exact:
        for i in range(size):
            for j in range(size):
                cov[i, j] = shock[1, i] * shock[1, j]
        make_stationary(ar, head, cov)
    for slot in range(problem.n_diffuse):
        cov[slot, slot] = DIFFUSE
    if not (cov[head, head] < MAX_VARIANCE and unexplained > 1 / MAX_VARIANCE):
        return -math.inf
    if not find_gains(system, problem.gaps, n_conditioning, cov, work.gains):
        return -math.inf
    state = np.zeros(size + 1)
    for j in range(k + 1):
        innovate(
            system, problem.gaps, work.gains, problem.columns[j], work.innovations[j],
            work.heads[j], state,
        )  # fmt: skip
    loglik = _regress(
        problem.counted, work.gains, work.innovations, work.heads, work.weights, np.zeros((k, k)),
        problem.floor_var, work.params[angles.size :],
    )  # fmt: skip

    reverse(
        system, problem.gaps, work.gains, n_conditioning, work.innovations[-1], work.heads[-1],
        work.weights, 1 / work.params[-1], by_cov, score, np.zeros((3, size + 1)),
    )  # fmt: skip
    if problem.exact:  # the initial covariance depends on the coefficients too
        reverse_stationary(ar, head, by_cov, np.zeros((size + 1, size + 1)), np.zeros(size + 1))
        initial = work.gains.with_head[0]
        for i in range(head, size):
            for j in range(head, size):
                score.ar[i] += 2 * by_cov[i, j] * (ar[j] * initial[head] + initial[j + 1])
                score.shock[1, i] += 2 * by_cov[i, j] * shock[1, j]
    pull_back(orders, _AR, angles, stages, work.params, score.ar[head:], gradient)
    pull_back(orders, _MA, angles, stages, work.params, score.shock[1][head + 1 :], gradient)
    return loglik


@lean
def _regress(
    counted: Floats,
    gains: Gains,
    innovations: Floats,
    heads: Floats,
    weights: Floats,
    gram: Floats,
    floor_var: float,
    params: Floats,
) -> float:
    """Generalised least squares: fill in the regression and noise variance, return the loglik."""
    keep_compact()
    steady, variances, k = gains.steady, gains.variance, params.size - 1
    n_obs, log_variances, product = 0.0, 0.0, 1.0
    for t in range(weights.size):
        weights[t] = counted[t]
        n_obs += counted[t]
        if not steady[t] and counted[t] > 0:
            weights[t] /= variances[t]
            if counted[t] == 1:
                product *= variances[t]
            else:
                log_variances += counted[t] * math.log(variances[t])
            if product > 1e100:
                log_variances, product = log_variances + math.log(product), 1.0
    for i in range(k):
        params[i] = weighted_dot(weights, innovations[i], innovations[k])
        for j in range(i + 1):
            gram[i, j] = weighted_dot(weights, innovations[i], innovations[j])
    factorise(gram)
    solve_factorised(gram, params[:k])
    for i in range(k):
        add_scaled(innovations[k], -params[i], innovations[i])
        add_scaled(heads[k], -params[i], heads[i])
    squares = weighted_dot(weights, innovations[k], innovations[k])
    params[k] = squares / n_obs if squares > n_obs * floor_var else floor_var
    log_variances += math.log(product) + n_obs * math.log(params[k])
    return -0.5 * (n_obs * LOG_2PI + log_variances + squares / params[k])
