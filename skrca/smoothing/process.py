"""Exponential smoothing with known parameters."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from skrca import _core
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered, Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import Noise
from skrca.parts.shocks import Shocks, Steps
from skrca.utils.arrays import Floats, Ints


class SmoothingState(NamedTuple):
    """The level less ``initial_level``, the trend, and the effects of the coming season."""

    mean: Floats
    #: In units of the noise variance.
    cov: Floats
    #: The coming rows that precede the series' first value.
    n_leading: int


@dataclass(frozen=True, eq=False)
class SmoothingProcess(ParametricProcess[SmoothingState, Floats], saved_as="smoothing process"):
    """The parameters of `ExponentialSmoothingForecaster`, and the state before the first value."""

    alpha: float
    beta: float
    gamma: float
    phi: float
    noise_var: float
    initial_level: float
    initial_trend: float
    #: The effects of the first season's steps, which sum to zero.
    initial_season: Floats
    dof: float = math.inf
    skew: float = 0.0

    def __post_init__(self) -> None:
        self._set(noise=Noise(self.dof, self.skew))

    def is_stationary(self) -> bool:
        """Never: the level is a random walk."""
        return False

    def start(self, training: Data, layout: Layout) -> SmoothingState:
        mean = np.concatenate([[0.0, self.initial_trend], self.initial_season])
        n_leading = int(np.isnan(training.values).argmin())
        return SmoothingState(mean, np.zeros((mean.size, mean.size)), n_leading)

    def filter(self, state: SmoothingState, rows: Data) -> Filtered[SmoothingState]:
        n_leading = min(state.n_leading, rows.values.size)
        weights = np.array([self.alpha, self.beta, self.gamma, self.phi])
        mean, cov, means, variances = _core.smoothing_filter(
            weights, state.mean, state.cov, rows.values[n_leading:] - self.initial_level
        )
        means = self.initial_level + np.append(np.zeros(n_leading), means)[:, None]
        variances = self.noise_var * np.append(np.ones(n_leading), variances)[:, None]
        return Filtered(
            SmoothingState(mean, cov, state.n_leading - n_leading),
            self.noise.marginals(np.ones_like(means), means, variances),
            ~np.isnan(rows.values),
        )

    def exact_steps(self, state: SmoothingState) -> float:
        return math.inf if self.noise.is_normal else 1

    def moments(
        self, state: SmoothingState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        marginals = self.filter(state, future).marginals
        return marginals.mean()[steps - 1], marginals.variance()[steps - 1]

    def joint_moments(self, state: SmoothingState, future: Data) -> tuple[Floats, Floats]:
        steps, sp = np.arange(future.values.size), self.initial_season.size
        loadings = np.c_[
            np.ones(steps.size), np.cumsum(self.phi ** (steps + 1)), np.eye(sp)[steps % sp]
        ]
        response = np.r_[1.0, loadings[:-1, [0, 1, -1]] @ self._gains]
        effects = np.tril(toeplitz(response))
        cov = loadings @ state.cov @ loadings.T + effects @ effects.T
        return self.initial_level + loadings @ state.mean, self.noise_var * cov

    def path_size(self, state: SmoothingState) -> int:
        return state.mean.size

    def start_paths(
        self, state: SmoothingState, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> Floats:
        """Each path's state is a column."""
        spectrum, axes = np.linalg.eigh(state.cov)
        root = (axes * np.sqrt(self.noise_var * spectrum.clip(0))) @ axes.T
        return state.mean[:, None] + root @ rng.standard_normal((spectrum.size, n_paths))

    def step(self, paths: Floats, shocks: Shocks, exog: Floats) -> Steps[Floats]:
        errors, paths = math.sqrt(self.noise_var) * self.noise.draw(shocks), paths.copy()
        means, gains = np.empty_like(errors), self._gains[:, None]
        for row, error in enumerate(errors):
            season = 2 + row % self.initial_season.size
            paths[1] *= self.phi
            paths[0] += paths[1]
            means[row] = self.initial_level + paths[0] + paths[season]
            paths[[0, 1, season]] += gains * error
        paths[2:] = np.roll(paths[2:], -len(errors), axis=0)
        return Steps(paths, means + errors, means, np.full_like(means, self.noise_var))

    def _memory(self) -> tuple[bool, int]:
        return True, self.initial_season.size

    @property
    def _gains(self) -> Floats:
        """What an error of 1 adds to the level, the trend and its step of the season."""
        return np.array([self.alpha, self.alpha * self.beta, (1 - self.alpha) * self.gamma])
