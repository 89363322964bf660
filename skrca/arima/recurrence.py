"""Series that follow their own lags with no noise at all, such as a ramp or a sine."""

import numpy as np

from skrca.arima.sample import DifferencedSample
from skrca.parts.autoregression import companion_radius
from skrca.utils.arrays import Floats, Ints


def recurrence_order(sample: DifferencedSample, n_ar: int) -> int:
    """The fewest lags, up to ``n_ar``, that give the series exactly; 0 if there are none.

    A recurrence that explodes does not count, since no stationary model comes near it.
    """
    usable = sample.counted > 0
    usable[:n_ar] = False
    if (clear := sample.gaps.clear).size:
        for lag in range(n_ar + 1):
            usable[lag:] &= clear[: clear.size - lag]
    rows = np.flatnonzero(usable)
    enough = (n_ar + 1) * len(sample.columns) + 2
    if rows.size < enough or _exact_lags(sample, rows[-enough:], n_ar) is None:
        return 0
    for order in range(n_ar + 1):
        if (coef := _exact_lags(sample, rows, order)) is not None:
            growth = companion_radius(coef)
            return order if growth < 1 + 1e-4 else 0
    return 0


def _exact_lags(sample: DifferencedSample, rows: Ints, order: int) -> Floats | None:
    """The series' own coefficients, if its lags and the regressors' leave only rounding error."""
    terms = sample.columns[:, rows - np.arange(order + 1)[:, None]]
    regressors = terms[:-1].reshape(-1, rows.size)
    target, design = terms[-1, 0], np.vstack([terms[-1, 1:], regressors]).T
    coef = np.linalg.lstsq(design, target)[0]
    exact = np.mean((target - design @ coef) ** 2) <= max(sample.floor_var, 1e-26)
    return coef[:order] if exact else None
