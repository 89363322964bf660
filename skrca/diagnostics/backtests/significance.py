"""Whether differences between models' losses are chance."""

import math

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr

from skrca.utils.arrays import Floats

_N_RESAMPLES = 1_000


def diebold_mariano(differences: Floats, overlap: int) -> float:
    """The two-sided p-value of a zero mean, for losses of which ``overlap`` in a row share errors.

    The long-run variance is the mean square of the slowest cosine waves, which makes the statistic
    Student's t (Lazarus, Lewis, Stock and Watson, 2018). The waves are longer than the overlap.
    """
    n_rows = differences.size
    if n_rows < 2:
        return math.nan
    n_waves = (
        max(int(min(0.4 * n_rows ** (2 / 3), n_rows / (2 * overlap))), 1) if overlap else n_rows - 1
    )
    mean, *waves = dct(differences, norm="ortho")[: 1 + n_waves]
    if not differences.any():
        return 1.0
    return float(
        2
        * stdtr(
            n_waves, -abs(mean) / max(np.mean(np.square(waves)) ** 0.5, 1e-100 * abs(mean), 1e-300)
        )
    )


def confidence_set_p_values(losses: Floats, block: int) -> Floats:
    """Each column's p-value in the model confidence set (Hansen, Lunde and Nason, 2011).

    It uses their range statistic, and a bootstrap of circular blocks of rows.
    """
    (n_rows, n_models), rng = losses.shape, np.random.default_rng(0)
    means, errors = losses.mean(axis=0), np.zeros((_N_RESAMPLES, n_models))
    sums = np.cumsum(np.vstack([0 * means, np.tile(losses - means, (2, 1))]), axis=0) / n_rows
    for first in range(0, n_rows, block):
        starts = rng.integers(n_rows, size=_N_RESAMPLES)
        errors += sums[starts + min(block, n_rows - first)] - sums[starts]
    gaps = errors[:, :, None] - errors[:, None]
    sds = np.sqrt((gaps**2).mean(axis=0)) + 1e-12 * np.abs(means).max() + 1e-300
    observed, resampled = np.subtract.outer(means, means) / sds, gaps / sds
    left, p_values, largest = list(range(n_models)), np.ones(n_models), 0.0
    while len(left) > 1:
        worst = observed[np.ix_(left, left)].max(axis=1)
        as_large = resampled[:, left][:, :, left].max(axis=(1, 2)) >= worst.max()
        p_values[left.pop(int(worst.argmax()))] = largest = max(largest, float(as_large.mean()))
    return p_values
