"""Simulated paths of `StateSpace`."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skrca.base.native.compiled import kernel
from skrca.base.statespace.filtering import FilterState
from skrca.base.statespace.form import StateSpace
from skrca.base.utils.arrays import Floats, Ints


class Paths(NamedTuple):
    """Where each of M paths stands. `step_paths` moves them in place."""

    regime: Ints  # (M,)
    state: Floats  # (M, D)


class Steps(NamedTuple):
    """Each path's values, and the normal that each was drawn from. All are (n_steps, M)."""

    values: Floats
    means: Floats
    variances: Floats


def shocks_needed(system: StateSpace) -> tuple[bool, bool]:
    """Whether a step draws a regime, and whether it needs a second normal."""
    return system.initial.size > 1, bool(system.loadings.size and system.hidden_gain.size)


def independent_shocks(rng: np.random.Generator, n_steps: int, n_paths: int) -> Floats:
    """Shocks (3, n_steps, n_paths) for `step_paths`: a normal, a uniform and a second normal."""
    shocks = np.empty((3, n_steps, n_paths))
    rng.standard_normal(out=shocks[0])
    rng.random(out=shocks[1])
    rng.standard_normal(out=shocks[2])
    return shocks


class StratifiedShocks:
    """Shocks that at every step are a fresh shuffle of evenly spaced quantiles.

    Such a Latin hypercube takes most of the simulation error out of a forecast distribution.
    Each kind of shock has its own stream, so a step's shocks do not depend on the horizon.
    """

    def __init__(
        self, rng: np.random.Generator, n_paths: int, *, switches: bool, second: bool
    ) -> None:
        uniform = (np.arange(n_paths) + 0.5) / n_paths
        normal = ndtri(uniform)
        normal /= normal.std() or 1.0
        self._grids = np.array([normal, uniform, normal])[:, None, :]
        self._streams = [
            (kind, np.random.default_rng(seed))
            for kind, seed in enumerate(rng.integers(2**63, size=3))
            if (True, switches, second)[kind]
        ]

    def draw(self) -> Floats:
        """Shocks for one step. The next call overwrites them."""
        for kind, stream in self._streams:
            stream.shuffle(self._grids[kind, 0])
        return self._grids


def start_paths(
    belief: FilterState, n_paths: int, rng: np.random.Generator, *, even: bool
) -> Paths:
    """Draw regimes and states from a belief; ``even`` gives each regime its exact share."""
    if belief.probability.size == 1:
        regime = np.zeros(n_paths, dtype=np.int64)
    else:
        ranks = rng.permutation(n_paths) + 0.5 if even else n_paths * rng.random(n_paths)
        regime = np.searchsorted(n_paths * np.cumsum(belief.probability)[:-1], ranks)
    state = belief.mean[regime]
    for k in np.flatnonzero(belief.cov.any(axis=(1, 2))):
        rows = regime == k
        spectrum, axes = np.linalg.eigh(belief.cov[k])
        noise = rng.standard_normal((int(rows.sum()), spectrum.size))
        # The symmetric root is unique, so the draws do not depend on the series' units.
        state[rows] += noise @ (axes * np.sqrt(spectrum.clip(0))) @ axes.T
    return Paths(regime.astype(np.int64), state)


def step_paths(
    system: StateSpace,
    paths: Paths,
    shocks: Floats,
    exog: Floats,
    exog_moments: Floats | None = None,
) -> Steps:
    """Move the paths on by one step for each row of ``exog``, which is as in `run_filter`."""
    missing = np.isnan(exog)
    if exog_moments is None:
        exog_moments = np.zeros((2, exog.shape[1]))
    shift = system.intercept + np.where(missing, exog_moments[0], exog) @ system.exog_coef.T
    extra_var = (missing * exog_moments[1]) @ system.exog_coef.T**2
    steps = Steps(*np.empty((3, *shocks.shape[1:])))
    _step_paths(system, paths, np.ascontiguousarray(shocks), shift, extra_var, steps)
    return steps


@kernel
def _step_paths(
    system: StateSpace, paths: Paths, shocks: Floats, shift: Floats, extra_var: Floats, out: Steps
) -> None:
    regime, state = paths
    n_paths, size = state.shape
    n_lags = system.needed.size
    hidden = np.empty(size)
    for t in range(shocks.shape[1]):
        for path in range(n_paths):
            source, branch, passed = regime[path], 0, 0.0
            for j in range(system.transition.shape[1] - 1):
                passed += system.transition[source, j]
                branch += shocks[1, t, path] >= passed
            k = regime[path] = system.successors[source, branch]

            mean, added_var = shift[t, k], extra_var[t, k]
            for i in range(size):
                mean += system.coef[k, i] * state[path, i]
            for r in range(system.loadings.shape[0]):
                exposure = 0.0
                for i in range(size):
                    exposure += system.loadings[r, i] * state[path, i]
                added_var += exposure**2
            variance = system.noise_var[k] + added_var

            if size == n_lags:
                value = mean + math.sqrt(variance) * shocks[0, t, path]
            else:  # the hidden terms take in the noise, but not the coefficients' randomness
                noise = math.sqrt(system.noise_var[k]) * shocks[0, t, path]
                value = mean + noise + math.sqrt(added_var) * shocks[2, t, path]
                for i in range(size - n_lags):
                    hidden[i] = system.hidden_gain[i] * noise
                    for j in range(size - n_lags):
                        hidden[i] += system.hidden_transition[i, j] * state[path, n_lags + j]
                for i in range(size - n_lags):
                    state[path, n_lags + i] = hidden[i]
            newer = value
            for i in range(n_lags):
                state[path, i], newer = newer, state[path, i]
            out.values[t, path], out.means[t, path], out.variances[t, path] = value, mean, variance
