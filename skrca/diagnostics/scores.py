"""The CRPS and the log score of any skpro distribution."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import ndtr
from scipy.stats import norm

from skrca.base.distribution import ExactDistribution
from skrca.utils.arrays import Floats

#: Standard normal quantiles: the nodes at which ``ppf`` is evaluated, and the interpolation grid.
_NODES, _GRID = np.linspace(-7, 7, 29), np.linspace(-7, 7, 2801)


def proper_scores(distribution: Any, values: Floats) -> tuple[Floats, Floats]:
    """The CRPS and the log density of one value in each row. NaN where there is no density."""
    if isinstance(distribution, ExactDistribution):
        return distribution.marginals.crps(values), distribution.marginals.log_density(values)
    exact = distribution.get_tag("capabilities:exact", (), raise_error=False)
    frame = pd.DataFrame(values, distribution.index, distribution.columns)
    if "energy" in exact:
        crps = np.ravel(distribution.energy(frame)) - 0.5 * np.ravel(distribution.energy())
        log_density = np.full(values.size, np.nan)
    else:  # skpro would estimate it from random draws, which takes seconds for each forecast
        quantiles = np.array([np.ravel(distribution.ppf(level)) for level in ndtr(_NODES)], float)
        crps, log_density = np.transpose(list(map(_from_quantiles, quantiles.T, values)))
    if "log_pdf" in exact or "pdf" in exact:
        log_density = np.ravel(distribution.log_pdf(frame))
    return crps, log_density


def _from_quantiles(quantiles: Floats, value: float) -> tuple[float, float]:
    """Both scores, from the smooth curve that takes normal scores to the quantiles."""
    if (finite := np.isfinite(quantiles)).sum() < 4:
        return np.nan, np.nan
    curve = CubicSpline(_NODES[finite], quantiles[finite])
    scores = _GRID[(curve.x[0] <= _GRID) & (curve.x[-1] >= _GRID)]
    points = curve(scores)
    pinball = ((value < points) - ndtr(scores)) * (points - value)
    crps = 2 * float(np.trapezoid(pinball * norm.pdf(scores), scores))
    if not points[0] <= value <= points[-1]:
        return crps, np.nan
    score = np.interp(value, np.maximum.accumulate(points), scores)
    slope = curve(score, 1)
    return crps, float(norm.logpdf(score) - np.log(slope)) if slope > 0 else np.nan
