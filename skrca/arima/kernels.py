"""The profile likelihood of a regression with ARMA errors, its gradient, and its maximum.

The regression and the noise variance have closed forms, which leaves the p + q coefficients.
These are searched as angles, whose sines are partial autocorrelations. So every point is
stationary and invertible, the curvature is about n in each direction, and an optimum on the
boundary is an ordinary peak.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca.arima.kalman import Gains, Gaps, System, find_gains, innovate, reverse
from skrca.arima.lyapunov import make_stationary, reverse_stationary
from skrca.base.arrays import Floats
from skrca.base.compiled import (
    LOG_2PI,
    add_scaled,
    assign,
    factorise,
    keep_compact,
    kernel,
    lean,
    solve_factorised,
    weighted_dot,
)
from skrca.base.filtering import DIFFUSE
from skrca.base.optimize import maximise

#: No inverse root of a fitted polynomial is larger than this.
RADIUS = 1 - 1e-7
#: Nor is its variance more than this times the noise's, or the filter would keep too few digits.
MAX_VARIANCE = 1e10


class Problem(NamedTuple):
    """A differenced series and its k regressors, over n rows."""

    columns: Floats  # (k + 1, n) the regressors, then the series
    counted: Floats  # (n,) 1 for a term of the likelihood, else 0
    gaps: Gaps
    n_diffuse: int  # slots that start with a missing value from before the first row
    n_ar: int
    exact: bool  # if not, the first n_ar rows are conditioned on, with errors of zero
    floor_var: float


class Work(NamedTuple):
    """Room for `profile_loglik`, which leaves here what it found."""

    gains: Gains
    innovations: Floats  # (k + 1, n) of the regressors, then of the regression's errors
    heads: Floats  # (k + 1, n)
    weights: Floats  # (n,) 1 / the innovation's relative variance, or 0 where it is not counted
    params: Floats  # (p + q + k + 1,) ar, ma, the regression, the noise variance


def make_work(problem: Problem, n_angles: int) -> Work:
    """Allocate for a search over ``n_angles`` coefficients."""
    n_columns, n = problem.columns.shape
    size = problem.gaps.loadings.shape[1] + max(problem.n_ar, n_angles - problem.n_ar + 1)
    gains = Gains(np.empty(n, np.bool_), np.empty(n), np.empty((n, size)), np.empty((n, size + 1)))
    innovations, heads = np.empty((2, n_columns, n))
    return Work(gains, innovations, heads, np.empty(n), np.empty(n_angles + n_columns))


def to_angles(ar: Floats, ma: Floats, *, largest: float = 1.0) -> Floats:
    """The angles of some coefficients, with partial autocorrelations held within ``largest``."""
    angles = []
    for polynomial in (-ma, ar):
        coef = [value / RADIUS**lag for lag, value in enumerate(polynomial.tolist(), start=1)]
        while coef:
            last = min(max(coef.pop(), -largest), largest)
            angles.append(math.asin(last))
            shrink = max(1 - last**2, 1e-12)
            coef = [(a + last * b) / shrink for a, b in zip(coef, coef[::-1], strict=True)]
    return np.array(angles[::-1])


@kernel
def search(
    problem: Problem, work: Work, starts: Floats, max_iter: int, tol: float
) -> tuple[int, bool]:
    """Climb from each row of ``starts``, in place. Returns the best or -1, and if it converged."""
    keep_compact()
    size = starts.shape[1]
    best, winner, converged = -math.inf, -1, False
    for index in range(starts.shape[0]):
        inverse_curvature = np.zeros((size, size))
        for i in range(size):
            inverse_curvature[i, i] = 1 / problem.counted.size
        value, stopped, _ = maximise(
            profile_loglik, (problem, work), starts[index], inverse_curvature, max_iter, tol
        )
        if value > best + 1e-5:  # so that rounding error does not choose between equals
            best, winner, converged = value, index, stopped
    return winner, converged


@kernel
def profile_loglik(angles: Floats, gradient: Floats, data: tuple[Problem, Work]) -> float:
    """The log-likelihood at the best regression and noise variance. Fills ``gradient``.

    It is minus infinity, with ``work`` left unfinished, beyond `MAX_VARIANCE`.
    """
    keep_compact()
    problem, work = data
    p, q, head = problem.n_ar, angles.size - problem.n_ar, problem.gaps.loadings.shape[1]
    size, n_conditioning = work.gains.with_value.shape[1], 0 if problem.exact else p
    k = problem.columns.shape[0] - 1
    ar_stages, ma_stages = np.zeros((p, p)), np.zeros((q, q))
    _coefficients(angles[:p], 1.0, ar_stages, work.params)
    _coefficients(angles[p:], -1.0, ma_stages, work.params[p:])
    ar, shock = np.zeros(size + 1), np.zeros((2, size + 1))
    shock[0, head] = shock[1, head] = 1.0
    assign(ar[head:][:p], work.params)
    assign(shock[1][head + 1 :][:q], work.params[p:])
    system, score = System(ar, shock), System(np.zeros(size + 1), np.zeros((2, size + 1)))

    cov, by_cov = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    if problem.exact:
        for i in range(size):
            for j in range(size):
                cov[i, j] = shock[1, i] * shock[1, j]
        make_stationary(ar, head, cov)
    for slot in range(problem.n_diffuse):
        cov[slot, slot] = DIFFUSE
    unexplained = 1.0  # by the autoregression alone, whose roots the MA part might cancel
    for m in range(p):
        unexplained *= 1 - (RADIUS * ar_stages[m, m]) ** 2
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
        problem.floor_var, work.params[p + q :],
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
    _pull_back(angles[:p], 1.0, ar_stages, score.ar[head:], gradient)
    _pull_back(angles[p:], -1.0, ma_stages, score.shock[1][head + 1 :], gradient[p:])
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
            weights[t] = 1 / variances[t]
            product *= variances[t]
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


@lean
def _coefficients(angles: Floats, sign: float, stages: Floats, coef: Floats) -> None:
    """Fill ``coef`` by Durbin's recursion, and row m of ``stages`` with those of order m + 1."""
    keep_compact()
    order = angles.size
    for m in range(order):
        stages[m, m] = math.sin(angles[m])
        for j in range(m):
            stages[m, j] = stages[m - 1, j] - stages[m, m] * stages[m - 1, m - 1 - j]
    for j in range(order):
        sign *= RADIUS
        coef[j] = sign * stages[order - 1, j]


@lean
def _pull_back(angles: Floats, sign: float, stages: Floats, by_coef: Floats, out: Floats) -> None:
    """Turn derivatives by the result of `_coefficients` into derivatives by its angles."""
    keep_compact()
    for j in range(angles.size):
        sign *= RADIUS
        by_coef[j] *= sign
    for m in range(angles.size - 1, -1, -1):
        by_partial, partial = by_coef[m], stages[m, m]
        for j in range(m):
            by_partial -= by_coef[j] * stages[m - 1, m - 1 - j]
        out[m] = by_partial * math.cos(angles[m])
        for j in range((m + 1) // 2):
            low, high = by_coef[j], by_coef[m - 1 - j]
            by_coef[j], by_coef[m - 1 - j] = low - partial * high, high - partial * low
