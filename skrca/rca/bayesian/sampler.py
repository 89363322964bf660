"""Running the Gibbs sampler: its coordinates, its starts, and the warm-up that tunes its steps."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from skrca.base.utils.arrays import Floats, Seed
from skrca.base.utils.checks import make_generator
from skrca.base.utils.progress import progress
from skrca.rca.bayesian.collapsed import Target
from skrca.rca.bayesian.gibbs import Moves, run_chain
from skrca.rca.bayesian.priors import Priors
from skrca.rca.kalman import expand_partials
from skrca.rca.likelihood import Problem
from skrca.rca.projection import gram_root

#: The shares of the warm-up after which the steps are tuned.
_TUNINGS = 0.1, 0.25, 0.5, 1.0
#: Data cells times sweeps between returns to Python, which shows progress and hears an interrupt.
_BLOCK = 1_000_000


class Sampler:
    """The posterior of one problem.

    Parameters
    ----------
    pilot
        The likelihood's maximum, around which the chains start.
    ordered
        Whether to confine the chains to where the lags hold the most persistent root.
    """

    def __init__(self, problem: Problem, priors: Priors, pilot: Floats, *, ordered: bool) -> None:
        problem, pilot = problem.around(pilot)
        _, spread, partials = problem.split(pilot)
        to_user = np.r_[problem.unit**2, np.ones(spread.size - 1)]
        shapes, scales = priors.gamma[0], priors.gamma[1] / to_user
        # Start the variances where the prior allows, and measure each by its usual share.
        weight = shapes / (shapes + 0.5 * problem.n_obs)
        spread = np.maximum((1 - weight) * spread + weight * scales / shapes, scales / (shapes + 1))
        shares = problem.features / (spread @ problem.features)
        sizes = shares[:, problem.complete].mean(axis=1)
        sizes[sizes == 0] = 1.0

        # Give the coefficients a conditional posterior that is close to standard normal.
        mean, sd = priors.normal
        series = np.concatenate([problem.regressors, problem.target[None]])
        pseudo = np.vstack([problem.to_user.T, mean - problem.offset]) / sd
        whitened = series.copy()
        whitened /= np.sqrt(problem.whiten(whitened, spread, partials))
        triangle = gram_root(np.hstack([whitened, pseudo]))
        triangle[-1, -1] = 1.0
        change = solve_triangular(triangle, np.eye(len(triangle)))
        change[:-1, -1] *= -1  # now the coefficients are ``change[:-1] @ (new ones, 1)``
        mix = change.T.copy()
        mix[-1, :-1] *= -1
        pseudo = mix @ pseudo

        self._to_coef = problem.to_user @ change[:-1]
        self._to_coef[:, -1] += problem.offset
        self._to_spread = to_user / sizes
        self._target = Target(
            mix @ series,
            problem.features / sizes[:, None],
            problem.complete,
            pseudo @ pseudo.T,
            np.array([shapes, scales * sizes]),
            self._to_coef[problem.has_intercept if ordered else len(mean) :].copy(),
        )
        spread = spread * sizes
        self._centre = np.r_[
            np.log(np.r_[spread.sum(), spread[1:] / spread[0]]), np.arctanh(partials)
        ]
        self._scatter = np.r_[0.5, np.ones(spread.size - 1), np.full(partials.size, 0.3)]
        error_coef = expand_partials(partials)[0] if partials.size else partials
        self._params = np.r_[np.zeros(len(mean)), spread, error_coef]

    def sample(self, n_chains: int, n_warmup: int, n_draws: int, seed: Seed) -> Floats:
        """Draws (n_params, n_chains, n_draws) in the user's units."""
        rng, n_spread = make_generator(seed), self._to_spread.size
        points = self._centre + self._scatter * rng.standard_normal((n_chains, self._centre.size))
        points[:, n_spread:] = points[:, n_spread:].clip(-4, 4)
        params = np.tile(self._params, (n_chains, 1))
        moves = Moves(self._centre, np.diag(0.7 * self._scatter), 0, 1.0)
        with progress(n_chains * (n_warmup + n_draws), "Sampling", unit="draw") as advance:
            for length in np.diff([0, *(round(share * n_warmup) for share in _TUNINGS)]):
                visited, rate = self._run(moves, points, params, int(length), rng, advance)
                recent = visited[:, length // 4 :, self._params.size :]
                moves = _tuned(moves, recent.reshape(-1, self._centre.size), rate)
            draws, _ = self._run(moves, points, params, n_draws, rng, advance)

        draws = np.moveaxis(draws[:, :, : self._params.size], 2, 0).copy()
        coef, spread, _ = np.split(draws, len(self._to_coef) + np.array([0, n_spread]))
        coef[:] = np.tensordot(self._to_coef[:, :-1], coef, 1) + self._to_coef[:, -1, None, None]
        spread *= self._to_spread[:, None, None]
        return draws

    def _run(
        self,
        moves: Moves,
        points: Floats,
        params: Floats,
        n_sweeps: int,
        rng: np.random.Generator,
        advance: Callable[[int], None],
    ) -> tuple[Floats, float]:
        """Advance every chain: the states (n_chains, n_sweeps, k), and the share of jumps taken."""
        visited = np.empty((len(points), n_sweeps, params.shape[1] + points.shape[1]))
        block, n_accepted = max(_BLOCK // self._target.series.size, 1), 0
        for point, own, out in zip(points, params, visited, strict=True):
            for start in range(0, n_sweeps, block):
                rows = out[start : start + block]
                n_accepted += run_chain(self._target, moves, point, own, rng, rows)
                advance(len(rows))
        return visited, n_accepted / max(len(points) * n_sweeps * moves.n_jumps, 1)


def _tuned(moves: Moves, points: Floats, rate: float) -> Moves:
    """Moves that suit some draws, made at the given rate of jumps; the old ones if too few."""
    n_points, size = points.shape
    if n_points < 20 or not (points.std(axis=0) > 1e-12).all():
        return moves
    cov, trust = np.atleast_2d(np.cov(points.T)), n_points / (n_points + 3 * size)
    root = np.linalg.cholesky(trust * cov + (1 - trust) * np.diag(np.diag(cov)))
    if rate < 0.15:  # jumps are of little use, or are yet to be tried
        return Moves(points.mean(axis=0), root, 1, 1.0)
    return Moves(
        points.mean(axis=0), root, math.ceil(1.1 / rate), min(max((0.2 / rate) ** 3, 0.04), 1.0)
    )
