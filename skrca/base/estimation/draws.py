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
from collections.abc import Callable, Mapping

import numpy as np

from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Neighbourhood
from skrca.utils.arrays import Floats

N_DRAWS = 100
_N_PROPOSALS = 300
_PROPOSAL_DOF = 5
_WIDEST_PRIOR_SD = 4


def draw_parameters(
    likelihood: Likelihood,
    params: Mapping[str, float],
    fixed: Mapping[str, float],
    count: int,
    rng: np.random.Generator,
) -> Floats | None:
    """Up to ``count`` equally weighted draws of ``params``, in rows. None on an edge."""
    parameters, estimate = likelihood.parameters, np.array(list(params.values()))
    around = Neighbourhood(likelihood.objective(fixed), parameters.to_working(params))
    if around.values(np.zeros((1, around.size)))[0] == -math.inf:
        return None
    points = _sample(around, likelihood.n_obs, likelihood.row_weight, count, rng)
    named = [{**params, **parameters.to_user(around.working(point)), **fixed} for point in points]
    draws = np.array([list(drawn.values()) for drawn in named])
    admitted = likelihood.admits(draws, estimate)
    return draws[admitted] if admitted.any() else None


def _sample(
    around: Neighbourhood, n_obs: int, row_weight: float, count: int, rng: np.random.Generator
) -> Floats:
    """Importance sampling finds the draws roughly, as moves from the estimate.

    Sweeps of the differential evolution sampler of ter Braak (2006) then take them towards the
    target, whatever its shape. Each half of them moves by differences within the other.
    """
    n_further = max(around.size - 2, 0)
    power, prior_sd = max(n_obs - n_further, 1) / n_obs, min(1 + n_further / 2, _WIDEST_PRIOR_SD)

    def log_target(points: Floats) -> Floats:
        return power * row_weight * around.values(points) - 0.5 * (points**2).sum(1) / prior_sd**2

    # Steps of a whole standard error measure the spread, also where the peak is flat.
    curvature = power * row_weight * around.curvature(1.0)[0]
    spectrum, axes = np.linalg.eigh(curvature)
    # The symmetric root is unique, so the draws do not depend on the signs of the axes.
    root = axes / np.sqrt(np.maximum(np.abs(spectrum) + 1 / prior_sd**2, 1)) @ axes.T
    points, heights = _importance_sample(log_target, root, count, rng)
    stride, half = 2.38 / math.sqrt(2 * around.size), count // 2
    for turn in range(2 * (count // 5)):
        moving, others = slice(turn % 2, None, 2), points[1 - turn % 2 :: 2]
        first = rng.integers(half, size=half)
        gaps = others[first] - others[(first + rng.integers(1, half, half)) % half]
        trials = points[moving] + stride * rng.uniform(0.3, 1.3, (half, 1)) * gaps
        found = log_target(trials)
        taken = found > heights[moving] - rng.exponential(size=half)
        points[moving][taken], heights[moving][taken] = trials[taken], found[taken]
    return points


def _importance_sample(
    log_target: Callable[[Floats], Floats], axes: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points resampled from Student's t along some axes about the mode, and their log targets."""
    size = len(axes)
    scores = rng.standard_normal((_N_PROPOSALS // 2, size))
    scores *= np.sqrt(_PROPOSAL_DOF / rng.chisquare(_PROPOSAL_DOF, (len(scores), 1)))
    scores = np.vstack([np.zeros(size), scores, -scores])
    points = scores @ axes.T
    heights = log_target(points)
    logs = heights + 0.5 * (_PROPOSAL_DOF + size) * np.log1p((scores**2).sum(1) / _PROPOSAL_DOF)
    weights = np.exp(logs - logs.max())
    # No point may take more than a twentieth of the draws, or the sweeps could not spread them.
    weights = np.minimum(weights, np.sort(weights[weights > 0])[-20:][0])
    ranks = (np.arange(count) + rng.random()) / count * weights.sum()
    chosen = np.searchsorted(weights.cumsum(), ranks).clip(0, len(points) - 1)
    return points[chosen], heights[chosen]
