"""One climb of the likelihood, for a full covariance or autocorrelated errors.

The variance's parameters are the entries of the square of a symmetric matrix, and the partial
autocorrelations are sines. Every boundary is then an ordinary smooth point of an unconstrained
problem, which a quasi-Newton method reaches as fast as any other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from skrca.base.arrays import Floats
from skrca.rca.likelihood import Problem, symmetric
from skrca.rca.roots import MAX_PARTIAL

#: Iterations between fresh looks at the curvature.
_ROUND = 25


class Peak(NamedTuple):
    """Where a climb ended."""

    loglik: float
    params: Floats
    converged: bool
    n_iter: int


class Coordinates:
    """The unconstrained coordinates of a problem's parameters."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # The noise variance is entry (0, 0) of one matrix with the coefficients' covariance.
        self._entries = np.hstack([[[0], [0]], problem.entries + 1])
        self._size = len(problem.lags) + 1
        self._spread = slice(problem.n_coef, problem.n_coef + self._entries.shape[1])

    def of(self, params: Floats) -> Floats:
        """The coordinates of some parameters."""
        coef, spread, partials = self.problem.split(params)
        spectrum, axes = np.linalg.eigh(self.problem.coef_cov(spread))
        root = (axes * np.sqrt(spectrum.clip(0)) @ axes.T)[tuple(self.problem.entries)]
        noise = math.sqrt(max(spread[0] - self.problem.floor_var, 0.0))
        return np.concatenate(
            [coef, [noise], root, np.arcsin((partials / MAX_PARTIAL).clip(-1, 1))]
        )

    def params(self, point: Floats) -> tuple[Floats, Floats]:
        """The parameters at a point, and their derivatives with respect to it."""
        coef, roots, angles = self.problem.split(point)
        root, (rows, columns) = symmetric(roots, self._entries, self._size), self._entries
        spread = (root @ root)[rows, columns]
        spread[0] += self.problem.floor_var
        slopes = np.diag(np.concatenate([np.ones(self._spread.stop), MAX_PARTIAL * np.cos(angles)]))
        slopes[self._spread, self._spread] = sum(
            (i[:, None] == a) * root[j[:, None], b]
            for i, j in ((rows, columns), (columns, rows))
            for a, b in ((rows, columns), (columns, rows))
        ) / (1 + (rows == columns))
        return np.concatenate([coef, spread, MAX_PARTIAL * np.sin(angles)]), slopes

    def loglik(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        params, to_params = self.params(point)
        slopes = self.problem.slopes(params)
        value = self.problem.log_density(slopes.innovations, slopes.variances)
        return value, slopes.scores().sum(axis=1) @ to_params

    def natural_steps(self, point: Floats) -> Floats:
        """Directions (k, k) in which the log-likelihood's curvature is about 1."""
        params, to_params = self.params(point)
        information = self.problem.slopes(params).information()
        curvature = to_params.T @ information @ to_params
        # At a boundary the information vanishes, and the coordinates' own bend takes over.
        bend = np.sqrt(np.diag(information))
        bend[: self.problem.n_coef] = 0.0
        curvature += np.diag(bend)
        scale = np.sqrt(np.diag(curvature))
        scale[scale == 0] = np.inf
        spectrum, axes = np.linalg.eigh(curvature / scale / scale[:, None])
        return axes / scale[:, None] / np.sqrt(np.where(spectrum > 1e-13, spectrum, np.inf))


def climb(problem: Problem, start: Floats, max_iter: int, tol: float) -> Peak:
    """Go uphill from a start whose variances are off their bounds."""
    shifted, params = problem.around(start)
    coordinates = Coordinates(shifted)
    point, loglik, n_iter, converged = coordinates.of(params), -math.inf, 0, False
    while n_iter < max_iter and not converged:
        limit = min(_ROUND, max_iter - n_iter)
        point, value, taken = _round(coordinates, point, limit, tol)
        converged = taken < limit and (taken <= 2 or value - loglik < 100 * tol)
        loglik, n_iter = value, n_iter + max(taken, 1)
    params = _snap(shifted, coordinates.params(point)[0], tol)
    loglik = shifted.loglik(params)
    params[: problem.n_coef] += start[: problem.n_coef]
    return Peak(loglik if math.isfinite(loglik) else -math.inf, params, converged, n_iter)


def _round(
    coordinates: Coordinates, origin: Floats, max_iter: int, tol: float
) -> tuple[Floats, float, int]:
    """Run L-BFGS in directions that suit the origin: the end point, its value, the iterations."""
    steps, (base, _) = coordinates.natural_steps(origin), coordinates.loglik(origin)

    def loss(move: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, gradient = coordinates.loglik(origin + steps @ move)
        if not math.isfinite(value + gradient.sum()):
            return 1e10, np.zeros(move.size)
        return base - value, -gradient @ steps

    options = {"maxiter": max_iter, "maxcor": _ROUND, "ftol": 1e-3 * tol, "gtol": 0.1 * tol**0.5}
    result = minimize(loss, np.zeros(origin.size), jac=True, method="L-BFGS-B", options=options)
    return origin + steps @ result.x, base - result.fun, result.nit


def _snap(problem: Problem, params: Floats, tol: float) -> Floats:
    """Put exactly on its bound each variance that has come within rounding of it."""
    enough, noise = problem.loglik(params) - 10 * tol, problem.n_coef
    spectrum, axes = np.linalg.eigh(problem.coef_cov(problem.split(params)[1]))
    for index in range(spectrum.size + 1):
        trial, kept = params.copy(), np.where(np.arange(spectrum.size) == index, 0.0, spectrum)
        if index < spectrum.size:
            problem.split(trial)[1][1:] = (axes * kept.clip(0) @ axes.T)[tuple(problem.entries)]
        else:
            trial[noise] = problem.floor_var
        if problem.loglik(trial) >= enough:
            params, spectrum = trial, kept
    return params
