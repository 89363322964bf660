"""The scores of forecasts, whose distributions may be ours or any of skpro's."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import ndtr
from scipy.stats import norm

from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats

#: Standard normal quantiles: the nodes at which ``ppf`` is evaluated, and the interpolation grid.
_NODES, _GRID = np.linspace(-7, 7, 29), np.linspace(-7, 7, 2801)
_SHARE = 0.01

SCORES = "lower", "upper", "error", "crps", "log_score", "covered"


def row_scores(
    outcomes: Floats, points: Floats, distribution: Any, interval: Floats | None, coverage: float
) -> Floats:
    """The point forecast and then `SCORES`, in a row for each of some `Forecasts`."""
    seen, (lower, upper, crps, log_score) = ~np.isnan(outcomes), np.full((4, points.size), np.nan)
    values = np.where(seen, outcomes, np.nan_to_num(points))
    if isinstance(distribution, Marginals):
        lower, upper = distribution.quantiles(0.5 + coverage * np.array([-0.5, 0.5])).T
        values = distribution.nearest(values)
        crps, log_score = distribution.crps(values), distribution.log_density(values)
    elif interval is not None:
        (lower, upper), (crps, log_score) = interval.T, _proper_scores(distribution, values)
    covered = np.where(np.isnan(upper - lower), np.nan, (lower <= values) & (values <= upper))
    scores = np.where(seen, [values - points, crps, log_score, covered], np.nan)
    return np.column_stack([points, lower, upper, *scores])


def as_marginals(distribution: Any) -> Marginals:
    """Another library's becomes a mixture of narrow normals along its quantile function."""
    if isinstance(distribution, Marginals):
        return distribution
    parts = []
    for quantiles in _quantiles(distribution).T:
        curve = CubicSpline(_NODES[finite := np.isfinite(quantiles)], quantiles[finite])
        scores = _GRID[::20].clip(curve.x[0], curve.x[-1])
        # Each takes this share of the variance of a normal score, and their centres the rest.
        centres, weights = scores * (1 - _SHARE) ** 0.5, norm.pdf(_GRID[::20])
        variances = np.maximum(_SHARE * curve(centres, 1) ** 2, 1e-300)
        tables = weights / weights.sum(), curve(centres), variances
        parts.append(NormalMixture(*(table[None] for table in tables)))
    return stack(parts)


def _quantiles(distribution: Any) -> Floats:
    return np.array([np.ravel(distribution.ppf(level)) for level in ndtr(_NODES)], float)


def _proper_scores(distribution: Any, values: Floats) -> tuple[Floats, Floats]:
    """The CRPS and the log density of one value in each row. NaN where there is no density."""
    exact = distribution.get_tag("capabilities:exact", (), raise_error=False)
    frame = pd.DataFrame(values, distribution.index, distribution.columns)
    if "energy" in exact:
        crps = np.ravel(distribution.energy(frame)) - 0.5 * np.ravel(distribution.energy())
        log_density = np.full(values.size, np.nan)
    else:  # skpro would estimate it from random draws, which takes seconds for each forecast
        quantiles = _quantiles(distribution)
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
