"""Climbing the likelihood of a regression whose variance is linear in some features.

With independent coefficients, RCA is such a regression: the features are 1 and the squared lags.
"""

import math
from typing import NamedTuple

from skrca.base.arrays import Floats
from skrca.base.compiled import (
    LOG_2PI,
    add_scaled,
    assign,
    dot,
    factorise,
    keep_compact,
    lean,
    solve_factorised,
    sum_of_logs,
    weighted_dot,
)

# The rows of `Regression.by_step`; each feature's share of the variance follows them.
RESIDUAL, PRECISION, PULL, EXCESS, SHARES = range(5)
# The rows of `Regression.by_param`.
LOWER, GRADIENT, STEP, TRIAL, N_VECTORS = range(5)


class Regression(NamedTuple):
    """Scaled data, and room to work. Parameters are the m coefficients, then the v variances.

    The work space is packed into few arrays, because compile time grows with their number.
    """

    columns: Floats  # (m + v + 1, n): what each parameter multiplies, then the target
    by_step: Floats  # (SHARES + v, n)
    by_param: Floats  # (N_VECTORS, m + v)
    matrices: Floats  # (2 (m + v), m + v): the curvature, then its factor
    n_coef: int


@lean
def _refresh(columns: Floats, by_step: Floats, n_coef: int, params: Floats) -> float:
    """Fill in the residuals and precisions, and return the sum of the log variances."""
    residuals, precisions = by_step[RESIDUAL], by_step[PRECISION]
    for t in range(residuals.size):
        residuals[t], precisions[t] = columns[params.size, t], params[n_coef]
    for j in range(params.size):
        if j != n_coef:
            total = residuals if j < n_coef else precisions
            add_scaled(total, -params[j] if j < n_coef else params[j], columns[j])
    log_variances = sum_of_logs(precisions)
    for t in range(precisions.size):
        precisions[t] = 1 / precisions[t]
    return log_variances


@lean
def profile(regression: Regression, params: Floats) -> float:
    """Maximise over the coefficients and a common factor of the variances; return the maximum.

    The coefficients take a step from where they stand, so a second call recovers what the
    normal equations lose to rounding.
    """
    keep_compact()
    columns, by_step, by_param, matrices, n_coef = regression
    residuals, precisions = by_step[RESIDUAL], by_step[PRECISION]
    gram, step = matrices[:n_coef], by_param[STEP, :n_coef]
    log_variances = _refresh(columns, by_step, n_coef, params)
    for i in range(n_coef):
        step[i] = weighted_dot(precisions, columns[i], residuals)
        for j in range(i + 1):
            gram[i, j] = weighted_dot(precisions, columns[i], columns[j])
    factorise(gram)
    solve_factorised(gram, step)
    for j in range(n_coef):
        params[j] += step[j]
        add_scaled(residuals, -step[j], columns[j])
    n, squares = residuals.size, weighted_dot(precisions, residuals, residuals)
    least = by_param[LOWER, n_coef] / params[n_coef]
    factor = squares / n if squares / n > least else least
    for j in range(n_coef, params.size):
        params[j] *= factor
    return -0.5 * (n * (LOG_2PI + math.log(factor)) + log_variances + squares / factor)


@lean
def _derivatives(
    columns: Floats,
    by_step: Floats,
    n_coef: int,
    gradient: Floats,
    curvature: Floats,
    observed: bool,
) -> None:
    """The gradient, and the lower triangle of the observed or the expected information."""
    precisions, pull, excess = by_step[PRECISION], by_step[PULL], by_step[EXCESS]
    for t in range(pull.size):
        pull[t] = by_step[RESIDUAL, t] * precisions[t]
        excess[t] = pull[t] * by_step[RESIDUAL, t] - 1
    for i in range(n_coef):
        gradient[i] = dot(columns[i], pull)
        for j in range(i + 1):
            curvature[i, j] = weighted_dot(precisions, columns[i], columns[j])
    for i in range(n_coef, gradient.size):
        share = by_step[SHARES + i - n_coef]
        for t in range(share.size):
            share[t] = columns[i, t] * precisions[t]
        gradient[i] = 0.5 * dot(share, excess)
        for j in range(i + 1):
            other = columns[j] if j < n_coef else by_step[SHARES + j - n_coef]
            curvature[i, j] = 0.0 if j < n_coef else 0.5 * dot(share, other)
            if observed:
                curvature[i, j] += weighted_dot(pull if j < n_coef else excess, share, other)


@lean
def _direction(by_param: Floats, matrices: Floats, params: Floats) -> bool:
    """Newton's step, holding the parameters that it would push through their bounds."""
    keep_compact()
    gradient, step, moves = by_param[GRADIENT], by_param[STEP], by_param[TRIAL]
    factor = matrices[params.size :]
    for i in range(params.size):
        moves[i] = params[i] > by_param[LOWER, i] or gradient[i] > 0
    while True:
        for i in range(params.size):
            step[i] = gradient[i]
            for j in range(i + 1):
                factor[i, j] = moves[i] * moves[j] * matrices[i, j]
        if not factorise(factor):
            return False
        solve_factorised(factor, step)
        feasible = True
        for i in range(params.size):
            if params[i] <= by_param[LOWER, i] and step[i] < 0:
                moves[i], feasible = 0.0, False
        if feasible:
            return True


@lean
def climb(regression: Regression, params: Floats, max_iter: int, tol: float) -> tuple[float, int]:
    """Projected Fisher scoring, which is safe far from the top, then Newton's method.

    Returns the log-likelihood and the iterations taken, which exceed ``max_iter`` if those were
    not enough.
    """
    keep_compact()
    columns, by_step, by_param, matrices, n_coef = regression
    lower, gradient = by_param[LOWER], by_param[GRADIENT]
    step, trial, residuals = by_param[STEP], by_param[TRIAL], by_step[RESIDUAL]
    loglik, gain, length, reach, n_iter = -math.inf, math.inf, 0.0, math.inf, 0
    while True:  # the first pass, with no length, only evaluates the start
        for i in range(params.size):
            moved = params[i] + length * step[i] if length else params[i]
            trial[i] = lower[i] if moved < lower[i] else moved
        value = residuals.size * LOG_2PI + _refresh(columns, by_step, n_coef, trial)
        value = -0.5 * (value + weighted_dot(by_step[PRECISION], residuals, residuals))
        if not value > (loglik - 1e-3 * tol if length == reach else loglik):
            # A step that a bound has bent need not go uphill, but the part before the bend does.
            length = reach if reach < length < 0.3 else 0.5 * length
            if length == reach or length * gain > 1e-3 * tol:
                continue
            return loglik, n_iter  # no gain that rounding error would not swamp
        assign(params, trial)
        loglik = value
        if gain < tol or n_iter == max_iter:
            return loglik, n_iter + (not gain < tol)
        for attempt in range(2):
            observed = gain < 2.0 and attempt == 0
            _derivatives(columns, by_step, n_coef, gradient, matrices, observed)
            if _direction(by_param, matrices, params):
                break
        gain, length, reach, n_iter = dot(gradient, step), 1.0, math.inf, n_iter + 1
        for i in range(n_coef, params.size):
            if params[i] + reach * step[i] < lower[i]:
                reach = (1 + 1e-12) * (lower[i] - params[i]) / step[i]
