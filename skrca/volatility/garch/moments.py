"""The exact variances of the errors of GARCH, at any horizon and in the long run.

Let x be 1 followed by the states of all the levels. Given the regime j and the noise z, a step is
linear in x::

    x' = shift @ x + (rise * max(z, 0)**power + fall * max(-z, 0)**power) * (level[j] @ x)

So the expectations of x, and of its outer square, jointly with each regime, have linear recursions.
The variance is linear in the first if the power is 2, and in the second if it is 1.
"""

import math
from functools import reduce

import numpy as np

from skrca.parts.autoregression import spectral_radius
from skrca.parts.noise import Noise
from skrca.utils.arrays import Bools, Floats


class ErrorMoments:
    """The recursions of the moments. ``coef`` (3, K, n_lags) has the rises, falls and betas."""

    def __init__(
        self, omega: Floats, coef: Floats, power: int, noise: Noise, transition: Floats
    ) -> None:
        rise, fall, beta = coef
        n_lags = beta.shape[1]
        self._transition, self._size = transition, 1 + beta.size
        self._levels = np.eye(self._size)[1::n_lags]
        self._levels[:, 0] = omega
        shift = np.eye(self._size, k=1)
        shift[::n_lags] = 0.0
        shift[0, 0] = 1.0
        shift[1:] += beta.reshape(-1, 1) * self._levels.repeat(n_lags, axis=0)
        news = np.zeros((2, self._size))
        news[:, 1:] = rise.ravel(), fall.ravel()
        expected = np.array(noise.half_moments(power)) @ news
        #: The expectation of a step in each regime.
        self._steps = shift + expected[:, None] * self._levels[:, None, :]
        self._order = 2 // power
        if power == 1:
            squares = news.T * noise.half_moments(2) @ news
            self._news_cov = squares - np.outer(expected, expected)

    def variances(self, levels: Floats, probabilities: Floats, n_steps: int) -> Floats:
        """The errors' variances at the next steps."""
        known = np.append(1.0, levels)
        moments = reduce(np.multiply.outer, [probabilities, *[known] * self._order])
        out = np.empty(n_steps)
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(n_steps):
                out[step], moments = self._advance(moments)
        return out

    def persistence(self) -> float:
        """The sum of the expected coefficients, or with several regimes the spectral radius."""
        if len(self._steps) == 1:
            return float(self._steps[0, 1:, 1].sum())
        size = len(self._steps) * (self._size - 1)
        blocks = np.einsum("ji,jab->iajb", self._transition, self._steps[:, 1:, 1:])
        return float(np.abs(np.linalg.eigvals(blocks.reshape(size, size))).max())

    def long_run_variance(self, stationary: Floats) -> float:
        """The limit of `variances`, which may be infinite."""
        weights, step, given = self._as_matrix()
        system = np.eye(len(step) - len(self._steps)) - step[np.ix_(~given, ~given)]
        sources = step[np.ix_(~given, given)] @ stationary
        try:
            growth, moments = np.linalg.solve(system, np.c_[np.ones(sources.size), sources]).T
        except np.linalg.LinAlgError:
            return math.inf
        # No entry of the step is negative, so its powers have a sum only if this one is positive.
        if not 0.5 < growth.min() <= growth.max() < math.inf:
            return math.inf
        return float(weights[given] @ stationary + weights[~given] @ moments)

    def growth(self) -> float:
        """A measure of persistence that is below 1 exactly if the variance is finite."""
        if self._order == 1:
            return self.persistence()
        squares = np.pad(np.ones((self._size - 1,) * 2, dtype=np.bool_), (1, 0))
        kept = np.tile(squares.ravel(), len(self._steps))
        return float(spectral_radius(self._as_matrix()[1][np.ix_(kept, kept)]))

    def _as_matrix(self) -> tuple[Floats, Floats, Bools]:
        """The weights and the matrix of `_advance`, and which moments are probabilities."""
        shape = len(self._steps), *[self._size] * self._order
        count = math.prod(shape)
        weights, columns = self._advance(np.eye(count).reshape(count, *shape))
        return (
            weights,
            columns.reshape(count, count).T,
            np.arange(count) % math.prod(shape[1:]) == 0,
        )

    def _advance(self, moments: Floats) -> tuple[Floats, Floats]:
        """The variance at this step, and the next step's moments. There may be leading axes."""
        levels, steps, transition = self._levels, self._steps, self._transition
        if self._order == 1:
            moved = (steps @ moments[..., None])[..., 0]
            return (levels * moments).sum(axis=(-2, -1)), transition.T @ moved
        squares = levels[:, None, :] @ moments @ levels[:, :, None]
        moved = steps @ moments @ steps.swapaxes(1, 2) + squares * self._news_cov
        return squares.sum(axis=(-3, -2, -1)), np.einsum("ji,...jab->...iab", transition, moved)
