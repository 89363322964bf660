"""Simulated paths of `StateSpace`."""

from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.parts.shocks import Shocks, Steps
from skrca.parts.statespace.filtering import FilterState
from skrca.parts.statespace.form import StateSpace
from skrca.utils.arrays import Floats, Ints


class StatePaths(NamedTuple):
    """The regime and the state of each of M paths."""

    regime: Ints  # (M,)
    state: Floats  # (M, D)


def start_paths(
    state: FilterState, n_paths: int, rng: np.random.Generator, *, even: bool
) -> StatePaths:
    """Draw regimes and states from a state; ``even`` gives each regime its exact share."""
    if state.probability.size == 1:
        regime = np.zeros(n_paths, dtype=np.int64)
    else:
        ranks = rng.permutation(n_paths) + 0.5 if even else n_paths * rng.random(n_paths)
        regime = np.searchsorted(n_paths * np.cumsum(state.probability)[:-1], ranks)
    drawn = state.mean[regime]
    # A hidden state is drawn even if it is known. Its covariance is then zero or a rounding error,
    # and which of the two must not decide what later draws take from the generator.
    has_hidden = state.mean.shape[1] > state.seen.size
    for k in np.flatnonzero(state.cov.any(axis=(1, 2)) | has_hidden):
        rows = regime == k
        spectrum, axes = np.linalg.eigh(state.cov[k])
        noise = rng.standard_normal((int(rows.sum()), spectrum.size))
        # The symmetric root is unique, so the draws do not depend on the series' units.
        drawn[rows] += noise @ (axes * np.sqrt(spectrum.clip(0))) @ axes.T
    return StatePaths(regime.astype(np.int64), drawn)


def step_paths(
    system: StateSpace, paths: StatePaths, shocks: Shocks, exog: Floats, exog_moments: Floats
) -> Steps[StatePaths]:
    """Move the paths on by one step for each row of ``exog``, which is as in `run_filter`."""
    noise = uniform = second = system.noise.draw(shocks)  # a kind that has no effect is not drawn
    if system.n_regimes > 1:
        uniform = shocks.uniform
    if system.n_hidden and (system.variance.loadings.size or exog.size):
        second = shocks.second_normal
    values, means, variances, after = _core.step_paths(
        system, paths, (noise, uniform, second), (exog, exog_moments)
    )
    return Steps(StatePaths(*after), values, means, variances)
