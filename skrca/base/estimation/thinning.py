"""A few draws that stand for a whole sample, so that forecasts need not visit every one.

A saved model holds all its draws and chooses again when loaded, so a change here changes its
forecasts.
"""

import numpy as np

from skrca.utils.arrays import Floats, Ints


def n_needed(n_obs: int) -> int:
    """How many draws to keep. Few observations leave a wide posterior, which takes more."""
    return min(max(8_000 // n_obs, 100), 500)


def representatives(draws: Floats, count: int) -> tuple[Ints, Floats]:
    """About ``count`` of the rows of ``draws``, and weights that give them the mean of all.

    Of the ways to take evenly spaced draws, this is the one whose means and variances are nearest
    to the whole sample's. The weights are those of the regression estimator of survey sampling.
    """
    gaps = draws - draws[0]
    gaps = gaps[:, gaps.any(axis=0)]
    if not gaps.size:
        return np.zeros(1, dtype=np.int64), np.ones(1)
    gaps /= np.abs(gaps).max(axis=0)
    scores = (gaps - gaps.mean(axis=0)) / gaps.std(axis=0)
    stride = max(len(draws) // count, 1)
    sets = np.arange(len(draws) // stride * stride).reshape(-1, stride).T
    misfit = scores[sets].mean(axis=1) ** 2 + 0.5 * ((scores[sets] ** 2).mean(axis=1) - 1) ** 2
    chosen = sets[misfit.sum(axis=1).argmin()]

    centre = scores[chosen].mean(axis=0)
    change = np.linalg.lstsq((scores[chosen] - centre).T, -centre, rcond=1e-6)[0] * chosen.size
    # No weight may fall below a tenth of its equal share.
    return chosen, (1 + change / max(-change.min() / 0.9, 1.0)) / chosen.size
