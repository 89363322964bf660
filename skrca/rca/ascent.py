"""One climb of any RCA likelihood, and the standard errors at its top.

The variance's parameters are the entries of the square of a symmetric matrix, and the partial
autocorrelations are sines. Every boundary is then an ordinary smooth point of an unconstrained
problem, which a quasi-Newton method reaches as fast as any other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from skrca.base.estimation.information import jacobian, std_errors
from skrca.base.utils.arrays import Bools, Floats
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

    def natural_steps(self, point: Floats, free: Bools) -> tuple[Floats, Bools]:
        """Columns in the free coordinates along which the curvature is about 1, if there is any.

        The second result says for which columns there is.
        """
        params, to_params = self.params(point)
        root = self.problem.slopes(params).information_root()
        # At a boundary the information vanishes, and the coordinates' own bend takes over.
        bend = np.sqrt(np.hypot.reduce(root)) * (np.arange(point.size) >= self.problem.n_coef)
        root = np.vstack([root @ to_params, np.diag(bend)])[:, free]
        scale = np.hypot.reduce(root)
        scale[scale == 0] = 1.0
        _, sizes, axes = np.linalg.svd(root / scale, full_matrices=False)
        curved, steps = sizes > 1e-11, np.zeros((point.size, sizes.size))
        steps[free] = axes.T / scale[:, None] / np.where(curved, sizes, 1.0)
        return steps, curved


def sandwich_errors(problem: Problem, params: Floats) -> Floats:
    """Standard errors of the likelihood's maximiser, which hold without normality.

    They are found in the unconstrained coordinates, so they take any boundary that the estimate
    is on as given: a zero variance, or the rank of the covariance.
    """
    shifted, centred = problem.around(params)
    coordinates = Coordinates(shifted)
    point, free = coordinates.of(centred), problem.is_free(params)
    if not free.any():
        return np.full(params.size, np.nan)
    steps, curved = coordinates.natural_steps(point, free)
    hessian = jacobian(
        lambda move: coordinates.loglik(point + steps @ move)[1] @ steps * curved,
        np.zeros(curved.size),
        np.where(curved, 1e-4, 0.0),
    )
    to_params = coordinates.params(point)[1] @ steps
    scores = to_params.T @ shifted.slopes(centred).scores() * curved[:, None]
    to_user = problem.unscaling(params) @ to_params
    sizes = np.abs(to_user).max(axis=1).clip(1e-300)  # their squares could overflow
    errors = sizes * std_errors(-hessian, to_user / sizes[:, None], scores @ scores.T)
    return np.where(free, errors, np.nan)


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
    steps, curved = coordinates.natural_steps(origin, np.ones(origin.size, dtype=np.bool_))
    steps, base = steps * curved, coordinates.loglik(origin)[0]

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
