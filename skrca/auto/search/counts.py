"""The choice between models of small counts and the continuous models.

A pool has one kind or the other. A mixture of both would have fractional quantiles.
"""

import numpy as np

from skrca.auto.search.trials import Comparison, Trial
from skrca.utils.arrays import Floats

#: Counts are small if their mean is below this.
_SMALL = 10


def are_small_counts(values: Floats) -> bool:
    """Whether a series has only whole numbers, a small mean, and a zero or a one among others."""
    seen = values[~np.isnan(values)]
    is_whole = not (seen % 1).any() and np.ptp(np.diff(seen)) > 0  # and neither flat nor a ramp
    return bool(is_whole and 0 <= seen.min() <= 1 and seen.mean() < _SMALL)


def keep_one_kind(comparison: Comparison) -> None:
    """Reject the count models or the others, whichever have the worse best AIC as counts."""
    sound, values = comparison.sound(), comparison.data.values
    if len({candidate.family.is_discrete for candidate in sound}) < 2:
        return
    best = min(map(comparison.require, sound), key=lambda trial: _aic_as_counts(trial, values))
    counts_win = best.model.family.is_discrete
    reason = f"The {'count' if counts_win else 'continuous'} models suit the series better."
    comparison.faults |= {c: reason for c in sound if c.family.is_discrete != counts_win}


def _aic_as_counts(trial: Trial, values: Floats) -> float:
    """From the probability that each forecast rounds to its count."""
    counts, forecasts = values[trial.recent], trial.forecasts
    if forecasts.is_discrete:
        log_masses = forecasts.log_density(counts)
    else:
        below = np.where(counts > 0, forecasts.cdf(counts - 0.5), 0.0)
        log_masses = np.log(np.maximum(forecasts.cdf(counts + 0.5) - below, 1e-15))
    return 2 * (trial.n_params - float(log_masses.sum()))
