"""The forecast of a series that is too short to search: its mean, with a wide spread."""

import math
from dataclasses import replace

import numpy as np

from skrca.auto.candidates import Candidate
from skrca.auto.features import TINY
from skrca.auto.pool import PooledModel, PoolEstimate
from skrca.auto.search.standard import arima
from skrca.auto.search.trials import trimmed
from skrca.compose.power import BoxCox
from skrca.compose.transform import Transform
from skrca.inputs.design import Data


def plain_estimate(data: Data, horizon: int, *, may_transform: bool) -> PoolEstimate:
    """Independent normal values, with parameters that are set and not estimated. X is not used.

    The standard deviation is half the mean's size, or twice the range if that is more. Whole
    numbers vary at least as Poisson counts do. Values that were not negative stay so.
    """
    seen = data.values[~np.isnan(data.values)]
    mean = float(seen.mean())
    least = 0.0 if (seen % 1).any() else math.sqrt(abs(mean) + 0.5)
    deviation = max(abs(mean) / 2, 2 * float(np.ptp(seen)), least, TINY)
    power = 1.0 if may_transform and seen.min() >= 0 and not 0 < mean < TINY else None
    transform, family = Transform(BoxCox.relative(power, seen)), arima("000", intercept=True)
    series, unit = trimmed(transform.apply(Data.of(data.values))), transform.box_cox.scale
    fixed = {"intercept": float(np.nanmean(series.values)), "noise_var": (deviation / unit) ** 2}
    estimate = replace(family, options=replace(family.options, fixed=fixed)).fit(series)
    candidate, loglik = Candidate(family, power), estimate.loglik - seen.size * math.log(unit)
    row = {"model": candidate.label, "family": family.name, "weight": 1.0}
    row |= {"bic": -2 * loglik, "aic": -2 * loglik, "loglik": loglik, "n_params": 0}
    row |= {"n_obs": seen.size, "holdout": math.nan, "reason": ""}
    pooled = PooledModel(candidate, transform, estimate, 1.0)
    return PoolEstimate(
        estimate.process,
        estimate.params,
        loglik,
        seen.size,
        0,
        fixed=estimate.fixed,
        pool=(pooled,),
        board=(row,),
        candidates=(candidate,),
        horizon=horizon,
    )
