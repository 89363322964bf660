"""Least squares in stages (Nicholls and Quinn, 1982), and the estimating-function estimator."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from skrca.base.design import lag_columns
from skrca.base.statespace.autoregression import companion_radius
from skrca.base.utils.arrays import Bools, Floats
from skrca.base.utils.messages import DeferredWarning
from skrca.exceptions import BoundaryWarning
from skrca.rca.kalman import expand_partials
from skrca.rca.likelihood import Problem
from skrca.rca.projection import projector, regress
from skrca.rca.roots import to_partials


class Stages(NamedTuple):
    """The three regressions, before anything is moved to a boundary."""

    coef: Floats
    error_coef: Floats
    spread: Floats
    residuals: Floats  # (n,) of the first stage
    #: The steps that have all their lagged residuals, and what the second stage leaves of them.
    rows: Bools
    remainder: Floats


def run_stages(problem: Problem) -> Stages:
    """Regress the target on the lags, residuals on their lags, and squares on products of lags."""
    coef = regress(problem.target, problem.regressors)
    residuals = problem.target - coef @ problem.regressors
    earlier = _earlier(problem, residuals)
    rows = problem.complete & ~np.isnan(earlier).any(axis=0)
    error_coef = regress(residuals[rows], earlier[:, rows])
    if companion_radius(error_coef) >= 1:
        error_coef = expand_partials(to_partials(error_coef))[0]
    remainder = residuals[rows] - error_coef @ earlier[:, rows]
    # Far from zero, the squared lags hardly differ from a constant and can explain nothing.
    spread = regress(remainder**2, problem.features[:, rows], tolerance=1e-6)
    return Stages(coef, error_coef, spread, residuals, rows, remainder)


def fit_least_squares(problem: Problem, *, weighted: bool) -> tuple[Floats, list[DeferredWarning]]:
    """The staged estimates. ``weighted`` refits the mean with the inverse variances as weights."""
    stages = run_stages(problem)
    if not stages.rows.any():
        raise ValueError(
            f"method='ls' needs {problem.n_errors + 1} residuals in a row, and the gaps in this "
            "series leave none. Use method='ml', or a smaller error_order."
        )
    spread, deferred = _admissible(problem, stages)
    partials = to_partials(stages.error_coef)
    coef = problem.best_coef(spread, partials) if weighted else stages.coef
    return np.concatenate([coef, spread, partials]), deferred


def least_squares_errors(problem: Problem, params: Floats, *, weighted: bool) -> Floats:
    """Sandwich errors, from each step's influence on each stage's estimates."""
    stages, (coef, spread, _) = run_stages(problem), problem.split(params)
    free, rows = problem.is_free(params), stages.rows
    influence = np.zeros((params.size, problem.target.size))
    on_coef, on_spread, on_errors = np.split(influence, [coef.size, coef.size + spread.size])

    sd = np.sqrt(spread @ problem.features) if weighted else 1.0
    residuals = problem.target - coef @ problem.regressors
    on_coef[:] = projector(problem.regressors / sd) * (residuals / sd)

    # To first order the variance regression does not feel the error in the earlier stages.
    in_use = problem.split(free)[1] | (np.arange(spread.size) == 0)  # type: ignore[arg-type]
    features = problem.features[in_use][:, rows]
    excess = stages.remainder**2 - spread @ problem.features[:, rows]
    on_spread[np.ix_(in_use, rows)] = projector(features) * excess

    if problem.n_errors:  # but the errors' regression feels the error in the first (Durbin, 1970)
        earlier = _earlier(problem, stages.residuals)[:, rows]
        weights = projector(earlier)
        on_errors[:, rows] = weights * stages.remainder
        for regressor, own in zip(problem.regressors, on_coef, strict=True):
            lagged = _earlier(problem, regressor)[:, rows]
            slope = weights @ (regressor[rows] - stages.error_coef @ lagged)
            slope += weights @ weights.T @ lagged @ stages.remainder
            on_errors -= np.outer(slope, own)

    on_coef[:], on_spread[0] = problem.to_user @ on_coef, problem.unit**2 * on_spread[0]
    errors = np.hypot.reduce(influence, axis=1)
    return np.where(free & (errors > 0), errors, np.nan)


def _earlier(problem: Problem, values: Floats) -> Floats:
    """Lags 1 to q of a series, with NaN where they fall in a gap."""
    column = np.where(problem.complete, values, np.nan)[:, None]
    return lag_columns(column, tuple(range(1, problem.n_errors + 1))).T


def _admissible(problem: Problem, stages: Stages) -> tuple[Floats, list[DeferredWarning]]:
    """The variance regression's result, moved to the boundary if it lies outside."""
    spread, squares = stages.spread.copy(), stages.remainder**2
    if squares.mean() <= problem.floor_var:
        return np.r_[problem.floor_var, np.zeros(spread.size - 1)], []
    problems = []
    spectrum, axes = np.linalg.eigh(problem.coef_cov(spread))
    if (spectrum < 0).any():
        spread[1:] = (axes * spectrum.clip(0) @ axes.T)[tuple(problem.entries)]
        problems.append(
            f"a coefficient covariance with a negative variance ({spectrum[0]:.3g}), which was "
            "moved to the boundary; noise_var was estimated again"
        )
    added = (spread[1:] @ problem.features[1:, stages.rows]).clip(0)
    spread[0] = squares.mean() - added.mean()
    if spread[0] <= problem.floor_var:
        problems.append(
            f"a noise variance that is not positive ({spread[0] * problem.unit**2:.3g}), so the "
            "coefficient covariance was scaled down to the residuals' size and noise_var set to "
            "its likeliest value"
        )
        shrink = squares.mean() / added.mean()
        spread[1:] *= shrink
        spread[0] = _likeliest_noise(squares, shrink * added, problem.floor_var)
    if not problems:
        return spread, []
    message = f"Least squares gave {'; and '.join(problems)}. method='ml' respects the bounds."
    return spread, [(BoundaryWarning, message)]


def _likeliest_noise(squares: Floats, added: Floats, floor_var: float) -> float:
    """The noise variance of highest likelihood. At zero, a lag near zero would ruin the fit."""

    def deviance(log_noise: float) -> float:
        variances = added + math.exp(log_noise)
        return float((np.log(variances) + squares / variances).sum())

    grid = np.linspace(math.log(floor_var), math.log(squares.max()), 60)
    best = int(np.argmin([deviance(point) for point in grid]))
    if best == 0:
        return floor_var
    bounds = grid[best - 1], grid[min(best + 1, grid.size - 1)]
    return math.exp(minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-9}).x)
