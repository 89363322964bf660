"""Simulated paths of GARCH."""

from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.parts.shocks import Shocks
from skrca.parts.statespace.filtering import FilterState
from skrca.parts.statespace.paths import independent_shocks, start_paths
from skrca.utils.arrays import Floats, Ints
from skrca.volatility.garch.form import Form, State


class Paths(NamedTuple):
    """Each path's regime at the next step, and its states."""

    regimes: Ints  # (n_paths,)
    means: Floats  # (n_paths, n_lags)
    levels: Floats  # (n_paths, n_regimes * n_lags)


class Simulation:
    """Paths from one state, which move on in place.

    ``even`` gives each regime its exact share of them.
    """

    def __init__(
        self, form: Form, state: State, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> None:
        n_regimes = state.probabilities.size
        means = np.broadcast_to(state.mean, (n_regimes, *state.mean.shape))
        covs = np.broadcast_to(state.cov, (n_regimes, *state.cov.shape))
        known = FilterState(state.probabilities, means, covs, np.empty(0, dtype=np.bool_))
        levels = np.tile(state.levels.ravel(), (n_paths, 1))
        self._form, self._rng = form, rng
        self._paths = Paths(*start_paths(known, n_paths, rng, even=even), levels)

    def step(self, shocks: Floats) -> tuple[Floats, Floats, Floats]:
        """The next values (n_steps, n_paths), and the means and variances they were drawn with.

        ``shocks`` (3, n_steps, n_paths) are a normal, a uniform and a second normal.
        """
        mean, variance, noise, transition, _ = self._form
        scores = noise.draw(Shocks(shocks.__getitem__, self._rng))
        values, means, variances, after = _core.garch_paths(
            mean, variance, transition, self._paths, scores, shocks[1]
        )
        self._paths = Paths(*after)
        return values, means, variances

    def draw(self, n_steps: int) -> Floats:
        """The next values (n_steps, n_paths) of independent paths."""
        out = np.empty((n_steps, self._paths.regimes.size))
        height = max(1_000_000 // out.shape[1], 1)
        for start in range(0, n_steps, height):
            block = out[start : start + height]
            block[:] = self.step(independent_shocks(self._rng, *block.shape))[0]
        return out
