"""Climbing the likelihood of a regression whose variance is linear in some features.

With independent coefficients, RCA is such a regression: the features are 1 and the squared lags.
"""

import math
from typing import NamedTuple

from skrca.base.native.compiled import (
    LOG_2PI,
    add_scaled,
    assign,
    dot,
    factorise,
    inlined,
    keep_compact,
    lean,
    solve_factorised,
    sum_of_logs,
    weighted_dot,
)
from skrca.base.utils.arrays import Floats

#: A pass takes this many steps at a time, which stay in the processor's cache while it works.
BLOCK = 2_048
# The rows of `Regression.by_step`; each feature's share of the variance follows them. All but
# the first two hold only the present block.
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
def _refresh(columns: Floats, by_step: Floats, n_coef: int, params: Floats, start: int) -> float:
    """Fill in a block's residuals and precisions, and return the sum of its log variances."""
    residuals, precisions = _block(by_step, RESIDUAL, start), _block(by_step, PRECISION, start)
    target = _block(columns, params.size, start)
    for t in range(residuals.size):
        residuals[t], precisions[t] = target[t], params[n_coef]
    for j in range(params.size):
        if j != n_coef:
            total = residuals if j < n_coef else precisions
            add_scaled(total, -params[j] if j < n_coef else params[j], columns[j, start:])
    log_variances = sum_of_logs(precisions)
    for t in range(precisions.size):
        precisions[t] = 1 / precisions[t]
    return log_variances


@inlined
def _block(rows: Floats, row: int, start: int) -> Floats:
    return rows[row, start : start + BLOCK]


@lean
def profile(regression: Regression, params: Floats) -> float:
    """Maximise over the coefficients and a common factor of the variances; return the maximum.

    The coefficients take a step from where they stand, so a second call recovers what the
    normal equations lose to rounding.
    """
    keep_compact()
    columns, by_step, by_param, matrices, n_coef = regression
    gram, step = matrices[:n_coef], by_param[STEP, :n_coef]
    n, log_variances, squares = columns.shape[1], 0.0, 0.0
    _clear(step, gram)
    for start in range(0, n, BLOCK):
        log_variances += _refresh(columns, by_step, n_coef, params, start)
        precisions = _block(by_step, PRECISION, start)
        for i in range(n_coef):
            step[i] += weighted_dot(precisions, columns[i, start:], by_step[RESIDUAL, start:])
            for j in range(i + 1):
                gram[i, j] += weighted_dot(precisions, columns[i, start:], columns[j, start:])
    factorise(gram)
    solve_factorised(gram, step)
    add_scaled(params[:n_coef], 1.0, step)
    for start in range(0, n, BLOCK):
        residuals = _block(by_step, RESIDUAL, start)
        for j in range(n_coef):
            add_scaled(residuals, -step[j], columns[j, start:])
        squares += weighted_dot(_block(by_step, PRECISION, start), residuals, residuals)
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
    _clear(gradient, curvature)
    for start in range(0, columns.shape[1], BLOCK):
        precisions, residuals = _block(by_step, PRECISION, start), by_step[RESIDUAL, start:]
        size = precisions.size
        pull, excess = by_step[PULL, :size], by_step[EXCESS, :size]
        for t in range(size):
            pull[t] = residuals[t] * precisions[t]
            excess[t] = pull[t] * residuals[t] - 1
        for i in range(n_coef):
            gradient[i] += dot(pull, columns[i, start:])
            for j in range(i + 1):
                curvature[i, j] += weighted_dot(precisions, columns[i, start:], columns[j, start:])
        for i in range(n_coef, gradient.size):
            share, feature = by_step[SHARES + i - n_coef, :size], columns[i, start:]
            for t in range(size):
                share[t] = feature[t] * precisions[t]
            gradient[i] += 0.5 * dot(share, excess)
            for j in range(i + 1):
                other = columns[j, start:] if j < n_coef else by_step[SHARES + j - n_coef]
                curvature[i, j] += 0.0 if j < n_coef else 0.5 * dot(share, other)
                if observed:
                    curvature[i, j] += weighted_dot(pull if j < n_coef else excess, share, other)


@lean
def _clear(vector: Floats, triangle: Floats) -> None:
    keep_compact()
    for i in range(vector.size):
        vector[i] = 0.0
        for j in range(i + 1):
            triangle[i, j] = 0.0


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
    step, trial = by_param[STEP], by_param[TRIAL]
    loglik, gain, length, reach, n_iter = -math.inf, math.inf, 0.0, math.inf, 0
    while True:  # the first pass, with no length, only evaluates the start
        for i in range(params.size):
            moved = params[i] + length * step[i] if length else params[i]
            trial[i] = lower[i] if moved < lower[i] else moved
        value = -0.5 * columns.shape[1] * LOG_2PI
        for start in range(0, columns.shape[1], BLOCK):
            value -= 0.5 * _refresh(columns, by_step, n_coef, trial, start)
            residuals = _block(by_step, RESIDUAL, start)
            value -= 0.5 * weighted_dot(_block(by_step, PRECISION, start), residuals, residuals)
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
