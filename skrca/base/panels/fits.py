"""What a worker does with a batch of series."""

import numpy as np

from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.family import Family
from skrca.base.model import tolerated_growth
from skrca.parts.autoregression import companion_radius
from skrca.utils.arrays import Floats


def fit_and_screen(family: Family, batch: Batch) -> tuple[BatchEstimates, Floats]:
    """A batch's estimates and each series' range. One that needs a warning is declined."""
    estimates = family.fit_batch(batch)
    accepted = estimates.accepted
    if family.layout.hold_back is not None:  # it counts from the first observed value
        accepted &= ~np.isnan(batch.values[batch.bounds[:-1]])
    doubtful = np.flatnonzero(accepted & (np.abs(estimates.coef).sum(axis=1) > 1))
    if doubtful.size:
        limit = (1 - 1e-6) * tolerated_growth(estimates.n_obs[doubtful])
        accepted[doubtful] = companion_radius(estimates.coef[doubtful]) < limit
    return estimates, batch.ranges()
