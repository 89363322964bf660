"""Draws of the parameters that stand for the error of their estimates.

They come from the likelihood times a weak prior, and not from the asymptotic normal, which is too
narrow where estimates gather on a bound. The prior is normal about the estimates, in the
coordinates of a `Surface`. Those are angles for partial autocorrelations and square roots for
variances and probabilities, so it is close to Jeffreys' prior, and proper.

For a mean and a variance alone, this gives nearly Student's prediction interval. Larger models
overfit short series, so each further parameter widens the prior and discounts the likelihood by one
observation. In simulations both changes improve the coverage and the interval score.
"""

import math

import numpy as np

from skrca.base.legacy.curvature import Function, standard_axes
from skrca.base.legacy.surface import Surface
from skrca.utils.arrays import Floats

N_DRAWS = 100
_N_PROPOSALS = 300
_PROPOSAL_DOF = 5
_N_SWEEPS = 20
_WIDEST_PRIOR_SD = 4


def draw_parameters(surface: Surface, n_obs: int, rng: np.random.Generator) -> Floats:
    """Equally weighted draws (N_DRAWS, n_params).

    Importance sampling finds them roughly. Sweeps of the differential evolution sampler of
    ter Braak (2006) then move them towards the target, whatever its shape.
    """
    n_further = max(surface.size - 2, 0)
    power, prior_sd = max(n_obs - n_further, 1) / n_obs, min(1 + n_further / 2, _WIDEST_PRIOR_SD)

    def log_target(point: Floats) -> float:
        return power * surface.loglik(point) - 0.5 * float(point @ point) / prior_sd**2

    points, heights = _importance_sample(log_target, surface.size, rng)
    stride = 2.38 / math.sqrt(2 * surface.size)
    for _ in range(_N_SWEEPS):
        others = (np.arange(N_DRAWS) + rng.integers(1, N_DRAWS, (2, N_DRAWS))) % N_DRAWS
        lengths, levels = stride * rng.uniform(0.3, 1.3, N_DRAWS), rng.exponential(size=N_DRAWS)
        for own, (first, second) in enumerate(others.T):
            trial = points[own] + lengths[own] * (points[first] - points[second])
            if (height := log_target(trial)) > heights[own] - levels[own]:
                points[own], heights[own] = trial, height
    return np.array([surface.params(point) for point in points])


def _importance_sample(
    log_target: Function, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points resampled from Student's t about the mode, and their log targets."""
    axes = standard_axes(log_target, np.zeros(size), drop=0.5)
    scores = rng.standard_normal((_N_PROPOSALS // 2, size))
    scores *= np.sqrt(_PROPOSAL_DOF / rng.chisquare(_PROPOSAL_DOF, (len(scores), 1)))
    scores = np.vstack([np.zeros(size), scores, -scores])
    points = scores @ axes.T
    heights = np.array([log_target(point) for point in points])
    logs = heights + 0.5 * (_PROPOSAL_DOF + size) * np.log1p((scores**2).sum(1) / _PROPOSAL_DOF)
    weights = np.exp(logs - logs.max())
    # No point may take more than a twentieth of the draws, or the sweeps could not spread them.
    weights = np.minimum(weights, np.sort(weights[weights > 0])[-20:][0])
    ranks = (np.arange(N_DRAWS) + rng.random()) / N_DRAWS * weights.sum()
    chosen = np.searchsorted(weights.cumsum(), ranks).clip(0, len(points) - 1)
    return points[chosen], heights[chosen]
