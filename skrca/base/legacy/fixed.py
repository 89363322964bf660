"""Maximum likelihood with some parameters held at given values, for any family."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skrca import _core
from skrca.base.legacy.curvature import standard_axes
from skrca.base.legacy.family import Estimate
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.restarts import Optimum, best, maximise
from skrca.base.legacy.surface import Surface
from skrca.parts.parameters import Kind
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_number
from skrca.utils.messages import list_some

#: The most starts that are taken to convergence.
_N_STARTS = 4


def check_fixed(fixed: Any) -> dict[str, float]:
    """Return the ``fixed`` setting as a dict. Its names are checked once the model is known."""
    if fixed is None:
        return {}
    if not hasattr(fixed, "items"):
        raise TypeError(f"fixed must be a dict from names in params_ to values; got {fixed!r}.")
    return {name: check_number(f"fixed[{name!r}]", v, above=-math.inf) for name, v in fixed.items()}


def fit_fixed(
    likelihood: Likelihood,
    fixed: Mapping[str, float],
    guesses: Iterable[Floats],
    max_iter: int,
    tol: float,
) -> Estimate:
    """The estimate that has the fixed values.

    ``guesses`` yields estimates to start from. It is not read if no parameter is free.
    """
    statement = likelihood.parameters
    statement.check(fixed)
    n_free = statement.n_free(fixed)
    if n_free:
        starts = [start for guess in guesses for start in _starts(likelihood, fixed, guess)]
        optima = [_maximise(likelihood, fixed, start, max_iter, tol) for start in starts]
    else:
        surface = Surface(likelihood, fixed, likelihood.scales)
        value = surface.loglik(np.empty(0))
        optima = [Optimum(surface.params(np.empty(0)), value, value, True, 1)]
    if not optima or (winner := best(optima)).score == -math.inf:
        raise ValueError(
            f"With the values that fixed gives for {list_some(list(fixed))}, no model was found "
            "that is valid and gives the data a positive likelihood. A polynomial must be able to "
            "be stationary or invertible, and a covariance matrix positive semi-definite."
        )
    return replace(
        likelihood.estimate(winner.point),
        n_params=n_free,
        converged=winner.converged,
        n_iter=max(winner.n_iter, 1),
        fixed=tuple(fixed),
    )


def _starts(likelihood: Likelihood, fixed: Mapping[str, float], guess: Floats) -> list[Floats]:
    """The likeliest of the family's starts, each also with its polynomials at zero."""
    statement, polynomials = likelihood.parameters, (Kind.AUTOREGRESSION, Kind.MOVING_AVERAGE)
    lagged = {name for own in statement.blocks if own.kind in polynomials for name in own.names}
    starts = list(likelihood.starts(guess))
    if lagged - set(fixed):
        starts += [np.where(np.isin(statement.names, list(lagged)), 0.0, own) for own in starts]

    found, rng = [], np.random.default_rng(0)
    for start in starts:
        surface = Surface(likelihood, fixed, start, margin=1e-2)
        point = np.zeros(surface.size)
        # Fixed values can make a start infeasible. Look for a feasible point further and further.
        for reach in np.geomspace(0.05, 2, 2_000 // len(starts) + 1):
            if (value := surface.loglik(point)) > -math.inf:
                found.append((value, surface.params(point)))
                break
            point = reach * rng.standard_normal(surface.size)
    return [params for _, params in sorted(found, key=lambda pair: -pair[0])[:_N_STARTS]]


def _maximise(
    likelihood: Likelihood, fixed: Mapping[str, float], params: Floats, max_iter: int, tol: float
) -> Optimum:
    """BFGS along axes that suit the curvature, which are found again until nothing is gained."""
    found = Optimum(params, -math.inf, -math.inf, False, 0)
    while found.n_iter < max_iter:
        surface = Surface(likelihood, fixed, found.point)
        origin = np.zeros(surface.size)
        axes = standard_axes(surface.loglik, origin, drop=0.01)
        objective = _core.PythonObjective(
            surface.size,
            lambda move, s=surface, a=axes: s.loglik(a @ move),  # type: ignore[misc]
        )
        last = maximise(objective, [origin], min(max_iter - found.n_iter, 50), tol)
        if not last.loglik > found.loglik:
            return found._replace(converged=True)
        gain, n_iter = last.loglik - found.loglik, found.n_iter + last.n_iter
        found = last._replace(point=surface.params(axes @ last.point), n_iter=n_iter)
        if last.converged and gain < 100 * tol:
            break
    return found
