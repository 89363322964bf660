"""Draws of the parameters that stand for the error of their estimates.

They come from the likelihood times a weak prior, and not from the asymptotic normal, which is too
narrow where estimates gather on a bound. The prior is normal about the estimates, in the
coordinates of an `Objective`. Those are angles for partial autocorrelations and square roots for
variances and probabilities, so it is close to Jeffreys' prior, and proper.

For a mean and a variance alone, this gives nearly Student's prediction interval. Larger models
overfit short series, so each further parameter widens the prior and discounts the likelihood by one
observation. In simulations both changes improve the coverage and the interval score.
"""

import math
from collections.abc import Callable

import numpy as np

from skrca.base.estimation.objective import Neighbourhood
from skrca.utils.arrays import Floats

N_DRAWS = 100
_N_PROPOSALS = 300
_PROPOSAL_DOF = 5
_N_SWEEPS = 20
_WIDEST_PRIOR_SD = 4


def draw_parameters(
    around: Neighbourhood, n_obs: int, row_weight: float, rng: np.random.Generator
) -> Floats:
    """Equally weighted draws (N_DRAWS, n_params) of the working parameters.

    Importance sampling finds them roughly. Sweeps of the differential evolution sampler of
    ter Braak (2006) then move them towards the target, whatever its shape.
    """
    n_further = max(around.size - 2, 0)
    power, prior_sd = max(n_obs - n_further, 1) / n_obs, min(1 + n_further / 2, _WIDEST_PRIOR_SD)

    def log_target(point: Floats) -> float:
        return power * row_weight * around.value(point) - 0.5 * float(point @ point) / prior_sd**2

    # Steps of a whole standard error measure the spread, also where the peak is flat.
    spectrum, axes = np.linalg.eigh(power * row_weight * around.curvature(1.0)[0])
    axes /= np.sqrt(np.maximum(np.abs(spectrum) + 1 / prior_sd**2, 1))
    points, heights = _importance_sample(log_target, axes, rng)
    stride = 2.38 / math.sqrt(2 * around.size)
    for _ in range(_N_SWEEPS):
        others = (np.arange(N_DRAWS) + rng.integers(1, N_DRAWS, (2, N_DRAWS))) % N_DRAWS
        lengths, levels = stride * rng.uniform(0.3, 1.3, N_DRAWS), rng.exponential(size=N_DRAWS)
        for row, (first, second) in enumerate(others.T):
            trial = points[row] + lengths[row] * (points[first] - points[second])
            if (height := log_target(trial)) > heights[row] - levels[row]:
                points[row], heights[row] = trial, height
    return np.array([around.working(point) for point in points])


def _importance_sample(
    log_target: Callable[[Floats], float], axes: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points resampled from Student's t along some axes about the mode, and their log targets."""
    size = len(axes)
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
