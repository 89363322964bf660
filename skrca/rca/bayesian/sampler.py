"""Running the Gibbs sampler: its coordinates, its starts, and the warm-up that tunes its steps.

Plain Gibbs sampling draws every step's coefficient, and mixes very slowly when ``coef_var`` is
small. This compiled sampler integrates the random coefficients and the errors out with a Kalman
filter, and the intercept and ``coef`` in closed form. The variances and the errors' partial
autocorrelations then move by Metropolis proposals from a Student-t fitted during warm-up, and by
slice steps (Neal, 2003). Each move is followed by an exact draw of the intercept and ``coef``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from skrca import _core
from skrca.rca.bayesian.priors import Priors
from skrca.rca.regression import Regression
from skrca.rca.roots import MAX_ROOT
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import make_generator
from skrca.utils.progress import progress

#: The shares of the warm-up after which the steps are tuned.
_TUNINGS = 0.1, 0.25, 0.5, 1.0
#: Data cells times a chain's sweeps between returns to Python, which shows the progress.
_BLOCK = 1_000_000
#: The kernel evaluates this many proposals at once, and keeps none for its next call.
_FEWEST_SWEEPS: int = _core.RCA_LANES


class Moves(NamedTuple):
    """What one sweep does: see gibbs.hpp."""

    centre: Floats
    root: Floats
    n_jumps: int
    slice_chance: float


class Sampler:
    """The posterior of the parameters of some rows.

    Parameters
    ----------
    pilot
        The likelihood's maximum, around which the chains start.
    ordered
        Whether to confine the chains to where the lags hold the most persistent root.
    """

    def __init__(self, rows: Regression, priors: Priors, pilot: Floats, *, ordered: bool) -> None:
        (_, variances, error_coef), complete = rows.split(pilot), rows.design.complete
        partials, to_user = (
            _core.coef_to_partials(error_coef, MAX_ROOT),
            rows.to_variances.diagonal(),
        )
        shapes, scales = priors.gamma[0], priors.gamma[1] / to_user
        # Start the variances where the prior allows, and measure each by its usual share.
        weight = shapes / (shapes + 0.5 * rows.design.n_obs)
        variances = np.maximum(
            (1 - weight) * variances + weight * scales / shapes, scales / (shapes + 1)
        )
        shares = rows.features / (variances @ rows.features)
        sizes = shares[:, complete].mean(axis=1)
        sizes[sizes == 0] = 1.0

        # Give the coefficients a conditional posterior that is close to standard normal.
        mean, sd = priors.normal
        series = np.concatenate([rows.regressors, rows.target[None]])
        pseudo = np.vstack([rows.to_coef.T, mean - rows.origin]) / sd
        scaled = series / np.sqrt(variances @ rows.features)
        triangle = np.asarray(np.linalg.qr(np.hstack([scaled, pseudo]).T, mode="r"))
        triangle[-1, -1] = 1.0
        change = solve_triangular(triangle, np.eye(len(triangle)))
        change[:-1, -1] *= -1  # now the coefficients are ``change[:-1] @ (new ones, 1)``
        mix = change.T.copy()
        mix[-1, :-1] *= -1
        pseudo = mix @ pseudo

        self._to_coef = rows.to_coef @ change[:-1]
        self._to_coef[:, -1] += rows.origin
        self._to_variances = to_user / sizes
        self._n_cells = series.size
        self._terms = (  # as `PosteriorTerms` in posterior.hpp
            mix @ series,
            rows.features / sizes[:, None],
            complete,
            pseudo @ pseudo.T,
            np.array([shapes, scales * sizes]),
            self._to_coef[rows.form.fit_intercept :][
                : len(rows.design.lags) if ordered else 0
            ].copy(),
            partials.size,
            MAX_ROOT,
        )
        variances = variances * sizes
        self._centre = np.r_[
            np.log(np.r_[variances.sum(), variances[1:] / variances[0]]), np.arctanh(partials)
        ]
        self._scatter = np.r_[0.5, np.ones(variances.size - 1), np.full(partials.size, 0.3)]
        self._params = np.r_[np.zeros(len(mean)), variances, _core.partials_to_coef(partials)]

    def draw(self, n_chains: int, n_warmup: int, n_draws: int, seed: Seed) -> Floats:
        """Draws (n_params, n_chains, n_draws) in the user's units."""
        rng, n_variances = make_generator(seed), self._to_variances.size
        points = self._centre + self._scatter * rng.standard_normal((n_chains, self._centre.size))
        points[:, n_variances:] = points[:, n_variances:].clip(-4, 4)
        gibbs = _core.RcaGibbs(
            self._terms, points, self._params, rng.integers(2**63, size=n_chains)
        )
        moves = Moves(self._centre, np.diag(0.7 * self._scatter), 0, 1.0)
        with progress(n_chains * (n_warmup + n_draws), "Sampling", unit="draw") as advance:
            for length in np.diff([0, *(round(share * n_warmup) for share in _TUNINGS)]):
                visited, rate = self._run(gibbs, moves, n_chains, int(length), advance)
                recent = visited[:, length // 4 :, self._params.size :]
                moves = _tuned(moves, recent.reshape(-1, self._centre.size), rate)
            draws, _ = self._run(gibbs, moves, n_chains, n_draws, advance)

        draws = np.moveaxis(draws[:, :, : self._params.size], 2, 0).copy()
        coef, variances, _ = np.split(draws, len(self._to_coef) + np.array([0, n_variances]))
        coef[:] = np.tensordot(self._to_coef[:, :-1], coef, 1) + self._to_coef[:, -1, None, None]
        variances *= self._to_variances[:, None, None]
        return draws

    def _run(
        self,
        gibbs: _core.RcaGibbs,
        moves: Moves,
        n_chains: int,
        n_sweeps: int,
        advance: Callable[[int], None],
    ) -> tuple[Floats, float]:
        """Advance every chain: the states (n_chains, n_sweeps, k), and the share of jumps taken."""
        visited = np.empty((n_chains, n_sweeps, self._params.size + self._centre.size))
        block, n_accepted = max(_BLOCK // self._n_cells, _FEWEST_SWEEPS), 0
        for start in range(0, n_sweeps, block):
            rows = visited[:, start : start + block]
            states, count = gibbs.advance(moves, rows.shape[1])
            rows[:], n_accepted = states.reshape(rows.shape), n_accepted + count
            advance(len(states))
        return visited, n_accepted / max(n_chains * n_sweeps * moves.n_jumps, 1)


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
