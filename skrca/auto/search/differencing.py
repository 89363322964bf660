"""Which differences a series seems to need."""

import math
from dataclasses import replace

import numpy as np

from skrca._core import rounding_floor
from skrca.arima.moments import sample_autocovariance
from skrca.auto.features import regression_residuals
from skrca.inputs.design import Data, Layout
from skrca.utils.arrays import Floats

#: The 5% point of the test of Kwiatkowski, Phillips, Schmidt and Shin (1992).
_KPSS_CRITICAL = 0.463
#: A seasonal difference is tried first if seasons explain more of the detrended variance than this.
_STRONG_SEASONS = 0.5
#: A longer period is differenced only on request, as the filter's state would hold all of it.
_MAX_PERIOD = 400


def likely_differences(data: Data, given: Layout, chooses_d: bool, chooses_D: bool) -> list[Layout]:
    """The differences that tests suggest, then the nearest others, to compare by likelihood.

    With X, the tests are on the residuals of a regression of y on X.
    """
    values, negligible = regression_residuals(data), 100 * rounding_floor(data.values)
    n_rows, sp = np.count_nonzero(~np.isnan(values)), given.sp
    max_lost = n_rows // 3 if given.hold_back is None else given.hold_back

    def with_ordinary(layout: Layout) -> Layout:
        while chooses_d and layout.d + layout.D < 2 and layout.n_differenced < max_lost:
            if kpss(layout.difference(values), negligible) <= _KPSS_CRITICAL:
                break
            layout = replace(layout, d=layout.d + 1)
        return layout

    seasonal = [given.D]
    if chooses_D and 1 < sp <= min(max_lost - given.d, _MAX_PERIOD):
        seasonal = [1, 0] if seasonal_strength(values, sp, negligible) > _STRONG_SEASONS else [0, 1]
    layouts = [with_ordinary(replace(given, D=D)) for D in seasonal]
    first = layouts[0]
    if chooses_d and (first.d or first.n_differenced < max_lost - 1):
        layouts.append(replace(first, d=first.d - 1 if first.d else 1))
    return layouts


def kpss(series: Floats, negligible: float) -> float:
    """The KPSS statistic of the observed values, with a short lag truncation."""
    seen = series[~np.isnan(series)]
    if seen.size < 4 or np.ptp(seen) <= negligible:
        return 0.0
    centred, n_lags = seen - seen.mean(), int(3 * math.sqrt(seen.size) / 13)
    covariances = sample_autocovariance(centred, n_lags)
    long_run = 2 * covariances @ (1 - np.arange(n_lags + 1) / (n_lags + 1)) - covariances[0]
    return float(np.mean(centred.cumsum() ** 2) / (seen.size * long_run))


def seasonal_strength(values: Floats, sp: int, negligible: float) -> float:
    """The adjusted share of the variance about a moving average that season means explain."""
    window = np.convolve(np.ones(sp), np.ones(2 - sp % 2))
    trend = np.convolve(values, window / window.sum(), "valid")
    rest = values[window.size // 2 :][: trend.size] - trend
    season = np.flatnonzero(~np.isnan(rest)) % sp
    rest = rest[~np.isnan(rest)]
    counts = np.bincount(season, minlength=sp)
    if counts.min() < 2 or np.ptp(rest) <= negligible:
        return 0.0
    within = rest - (np.bincount(season, rest) / counts)[season]
    return float(1 - within @ within / (rest.size - sp) / rest.var(ddof=1))
