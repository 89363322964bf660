"""Maximum likelihood for a regression whose variance is linear in some features.

With independent coefficients, RCA is such a regression: the features are 1 and the squared lags.
"""

import math
from typing import NamedTuple

import numpy as np

from skrca.base.arrays import Bools, Floats
from skrca.base.compiled import (
    LOG_2PI,
    add_scaled,
    assign,
    dot,
    factorise,
    kernel,
    solve_factorised,
    subroutine,
    sum_of_logs,
    weighted_dot,
)
from skrca.base.scale import nearest_to_zero, typical_size


class _Problem(NamedTuple):
    """Scaled data, and room to work. Parameters are the m coefficients, then the v variances."""

    target: Floats  # (n,)
    regressors: Floats  # (m, n)
    features: Floats  # (v, n)
    lower: Floats  # (m + v,) bounds
    residuals: Floats  # (n,)
    precisions: Floats  # (n,)
    scratch: Floats  # (v + 2, n)


@kernel
def fit_independent(
    target: Floats,
    lags: Floats,
    exog: Floats,
    has_intercept: bool,
    random: bool,
    floor_sd: float,
    max_iter: int,
    tol: float,
    params: Floats,
) -> tuple[float, bool]:
    """Fit RCA with a diagonal covariance, or with none.

    Parameters
    ----------
    target : (n,)
    lags : (p, n)
    exog : (q, n)
    params
        The intercept (if any), the p + q coefficients, the noise variance and (if ``random``)
        the p coefficient variances. On entry a start, or NaN for none; on exit the estimates.

    Returns
    -------
    loglik, converged
    """
    n, n_lags, first = target.size, lags.shape[0], int(has_intercept)
    n_coef = first + n_lags + exog.shape[0]
    n_features = params.size - n_coef
    problem = _Problem(
        np.empty(n),
        np.empty((n_coef, n)),
        np.empty((n_features, n)),
        np.empty(params.size),
        np.empty(n),
        np.empty(n),
        np.empty((n_features + 2, n)),
    )
    # Work in units of the series' typical size, and from an origin inside the data.
    unit, origin = typical_size(target), nearest_to_zero(target) if has_intercept else 0.0
    origins, units = np.zeros(params.size), np.zeros(params.size)
    for t in range(n):
        problem.target[t] = (target[t] - origin) / unit
        problem.features[0, t] = 1.0
    for j in range(n_coef):
        source = problem.features[0]
        own_unit = 1.0
        if j >= first:
            source = lags[j - first] if j < first + n_lags else exog[j - first - n_lags]
            own_unit = unit if j < first + n_lags else typical_size(source)
            origins[j] = nearest_to_zero(source) if has_intercept else 0.0
        for t in range(n):
            problem.regressors[j, t] = (source[t] - origins[j]) * (1 / own_unit)
        units[j], problem.lower[j] = unit / own_unit, -math.inf
    for j in range(1, n_features):
        for t in range(n):
            problem.features[j, t] = (lags[j - 1, t] * (1 / unit)) ** 2
        units[n_coef + j], problem.lower[n_coef + j] = 1.0, 0.0
    units[n_coef], problem.lower[n_coef] = unit**2, (floor_sd / unit) ** 2

    best, trial = np.zeros(params.size), np.zeros(params.size)
    loglik, converged = _least_squares(problem, best, 0.0), True
    if random and n_features > 1:
        if math.isnan(params[0]):
            _least_squares(problem, trial, 1 / (n_features - 1))
        else:
            if has_intercept:
                params[0] += dot(params, origins) - origin
            for j in range(params.size):
                trial[j] = max(params[j] / units[j], problem.lower[j])
        value, converged = _climb(problem, trial, max_iter, tol)
        if value > loglik + tol:
            loglik = value
            assign(best, trial)
        else:  # plain AR is as good, so go on from there
            loglik, converged = _climb(problem, best, max_iter, tol)

    for j in range(params.size):
        params[j] = best[j] * units[j]
    if has_intercept:
        params[0] += origin - dot(params, origins)
    return loglik - n * math.log(unit), converged


@subroutine
def _least_squares(problem: _Problem, params: Floats, ratio: float) -> float:
    """The best fit in which each coefficient's variance is ``ratio`` times the noise's."""
    n_coef = problem.regressors.shape[0]
    for j in range(n_coef, params.size):
        params[j] = ratio if j > n_coef else 1.0
    gram, step = np.empty((n_coef, n_coef)), np.empty(n_coef)
    for refinement in range(2):  # the second pass recovers what the normal equations lose
        _loglik(problem, params)
        for i in range(n_coef):
            step[i] = weighted_dot(problem.precisions, problem.regressors[i], problem.residuals)
            for j in range(0 if refinement else i + 1):
                gram[i, j] = weighted_dot(
                    problem.precisions, problem.regressors[i], problem.regressors[j]
                )
        if not refinement:
            factorise(gram)
        solve_factorised(gram, step)
        add_scaled(step, 1.0, params)
        assign(params[:n_coef], step)
    _loglik(problem, params)
    squares = weighted_dot(problem.precisions, problem.residuals, problem.residuals)
    noise_var = max(squares / problem.target.size, problem.lower[n_coef])
    for j in range(n_coef, params.size):
        params[j] *= noise_var
    return _loglik(problem, params)


@subroutine
def _loglik(problem: _Problem, params: Floats) -> float:
    """The log-likelihood. Leaves the residuals and precisions in ``problem``."""
    n_coef, residuals, precisions = (
        problem.regressors.shape[0],
        problem.residuals,
        problem.precisions,
    )
    for t in range(residuals.size):
        residuals[t], precisions[t] = problem.target[t], params[n_coef]
    for j in range(n_coef):
        add_scaled(residuals, -params[j], problem.regressors[j])
    for j in range(n_coef + 1, params.size):
        add_scaled(precisions, params[j], problem.features[j - n_coef])
    log_variances = sum_of_logs(precisions)
    for t in range(precisions.size):
        precisions[t] = 1 / precisions[t]
    squares = weighted_dot(precisions, residuals, residuals)
    return -0.5 * (residuals.size * LOG_2PI + log_variances + squares)


@subroutine
def _derivatives(problem: _Problem, gradient: Floats, curvature: Floats, observed: bool) -> None:
    """The gradient, and the lower triangle of the observed or the expected information."""
    regressors, precisions = problem.regressors, problem.precisions
    n_coef, n_features = regressors.shape[0], problem.features.shape[0]
    pull, excess = problem.scratch[n_features], problem.scratch[n_features + 1]
    for t in range(pull.size):
        pull[t] = problem.residuals[t] * precisions[t]
        excess[t] = pull[t] * problem.residuals[t] - 1
    for i in range(n_coef):
        gradient[i] = dot(regressors[i], pull)
        for j in range(i + 1):
            curvature[i, j] = weighted_dot(precisions, regressors[i], regressors[j])
    for i in range(n_features):
        share, row = problem.scratch[i], curvature[n_coef + i]
        for t in range(share.size):
            share[t] = problem.features[i, t] * precisions[t]
        gradient[n_coef + i] = 0.5 * dot(share, excess)
        for j in range(n_coef):
            row[j] = weighted_dot(pull, share, regressors[j]) if observed else 0.0
        for j in range(i + 1):
            row[n_coef + j] = 0.5 * dot(share, problem.scratch[j])
            if observed:
                row[n_coef + j] += weighted_dot(excess, share, problem.scratch[j])


@subroutine
def _direction(
    curvature: Floats, gradient: Floats, at_bound: Bools, factor: Floats, step: Floats
) -> bool:
    """Newton's step, holding the parameters that it would push through their bounds."""
    size = gradient.size
    held = np.empty(size, dtype=np.bool_)
    for i in range(size):
        held[i] = at_bound[i] and gradient[i] <= 0
    while True:
        for i in range(size):
            step[i] = gradient[i]
            for j in range(i + 1):
                factor[i, j] = 0.0 if held[i] or held[j] else curvature[i, j]
        if not factorise(factor):
            return False
        solve_factorised(factor, step)
        feasible = True
        for i in range(size):
            if at_bound[i] and step[i] < 0:
                held[i], feasible = True, False
        if feasible:
            return True


@subroutine
def _climb(problem: _Problem, params: Floats, max_iter: int, tol: float) -> tuple[float, bool]:
    """Projected Fisher scoring, which is safe far from the top, then Newton's method."""
    size = params.size
    gradient, step, trial = np.empty(size), np.empty(size), np.empty(size)
    curvature, factor = np.empty((size, size)), np.empty((size, size))
    at_bound = np.empty(size, dtype=np.bool_)
    loglik, gain = _loglik(problem, params), math.inf
    for _ in range(max_iter):
        for i in range(size):
            at_bound[i] = params[i] <= problem.lower[i]
        for attempt in range(2):
            _derivatives(problem, gradient, curvature, gain < 2.0 and attempt == 0)
            if _direction(curvature, gradient, at_bound, factor, step):
                break
        gain, length = dot(gradient, step), 1.0
        while True:
            for i in range(size):
                trial[i] = max(params[i] + length * step[i], problem.lower[i])
            value = _loglik(problem, trial)
            if value >= loglik:
                break
            length *= 0.5
            if not length * gain > 1e-3 * tol:  # no gain that rounding error would not swamp
                return loglik, True
        assign(params, trial)
        loglik = value
        if gain < tol:
            return loglik, True
    return loglik, False


@kernel
def fit_and_count(target, lags, exog, has_intercept, random, floor_sd, max_iter, tol, params):
    a, b = fit_independent(target, lags, exog, has_intercept, random, floor_sd, max_iter, tol, params)
    return a, b, 1
