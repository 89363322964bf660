"""Exponential smoothing with known parameters."""

from dataclasses import dataclass

import numpy as np

from skrca import _core
from skrca.base.legacy.process import BaseProcess
from skrca.parts.statespace.form import StateSpace, make_state_space
from skrca.utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class SmoothingProcess(BaseProcess, saved_as="smoothing process"):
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

    def is_stationary(self) -> bool:
        """Never: the level is a random walk."""
        return False

    def _memory(self) -> tuple[bool, int]:
        return True, self.initial_season.size

    def _start(self) -> tuple[Floats, Floats]:
        """The first state and its covariance. The level is measured from ``initial_level``."""
        state = np.concatenate([[0.0, self.initial_trend], self.initial_season])
        return state, np.zeros((state.size, state.size))

    def _filter(self, state: Floats, cov: Floats, values: Floats) -> tuple[Floats, ...]:
        """The last state and its covariance, and each row's mean and variance."""
        params = np.array([self.alpha, self.beta, self.gamma, self.phi])
        state, cov, means, variances = _core.smoothing_filter(
            params, state, cov / self.noise_var, values - self.initial_level
        )
        return state, cov * self.noise_var, means + self.initial_level, variances * self.noise_var

    def _matrices(self) -> tuple[Floats, Floats]:
        """The state's transition, and its coefficients in the mean."""
        size = self.initial_season.size + 2
        transition, coef = np.eye(size, k=1), np.zeros(size)
        transition[:2, :3] = [[1, self.phi, 0], [0, self.phi, 0]]
        transition[-1, 2] = 1
        coef[:3] = 1, self.phi, 1
        return transition, coef

    def _state_space(self) -> StateSpace:
        transition, coef = self._matrices()
        gain = np.zeros(coef.size)
        gain[[0, 1, -1]] = self.alpha, self.alpha * self.beta, (1 - self.alpha) * self.gamma
        hidden = transition, gain, np.zeros_like(transition)
        return make_state_space(coef, self.initial_level, self.noise_var, hidden=hidden)
