"""Where to start climbing the likelihood of RCA with independent coefficients.

The likelihood has several peaks when the data has outliers, since either the noise or any one
coefficient can take the blame for them. So it is first profiled along rays, on which coefficient
variances are a growing multiple of the noise's, and every peak of a profile is a start.
"""

import math

from skrca.base.native.compiled import assign, dot, keep_compact, lean
from skrca.base.utils.arrays import Floats
from skrca.rca.scoring import RESIDUAL, Regression, profile

#: The logarithm of the factor between points on a ray, unless that would take too many.
_SPACING, _MOST_POINTS = 2.5, 24
MOST_PEAKS = _MOST_POINTS // 2 + 1
#: A ray ends once the typical step's variance is all the coefficients' and the profile plunges.
_DOMINANT, _PLUNGE = 30.0, 20.0


@lean
def is_rough(columns: Floats, by_step: Floats, n_coef: int) -> bool:
    """Whether one step's residual or lag is so large that it could decide which peak is highest."""
    keep_compact()
    residuals, squared_lags = by_step[RESIDUAL], columns[n_coef + 1]
    share = 2 * (columns.shape[0] - n_coef - 2) / residuals.size
    share = share if share > 0.1 else 0.1
    large_square = share * dot(residuals, residuals)
    large_lag = share * dot(squared_lags, columns[n_coef])
    rough = False
    for t in range(residuals.size):
        rough |= (residuals[t] * residuals[t] > large_square) | (squared_lags[t] > large_lag)
    return rough


@lean
def peaks_along(regression: Regression, lag: int, point: Floats, peaks: Floats) -> int:
    """Profile a ray, write its peaks to the rows of ``peaks``, and return how many there are.

    The ray goes through ``point``, which is overwritten. It varies the variance of the given
    lag's coefficient, counted from 1, or of them all if ``lag`` is 0. It runs from where that
    variance matters at no step to where it does at nearly every step.
    """
    keep_compact()
    columns, noise = regression.columns, regression.n_coef
    first, last = (noise + lag, noise + lag) if lag else (noise + 1, point.size - 1)
    smallest, largest = math.inf, 1e-150
    for t in range(columns.shape[1]):
        feature = 0.0
        for j in range(first, last + 1):
            feature += columns[j, t]
        smallest = feature if 1e-150 < feature < smallest else smallest
        largest = feature if feature > largest else largest
    if smallest > largest:
        return 0
    width = math.log(largest) - math.log(smallest) + 2 * _SPACING
    n_points = int(width / _SPACING) if width < _SPACING * _MOST_POINTS else _MOST_POINTS

    n_peaks, behind, rising = 0, -math.inf, False
    for index in range(n_points + 1):
        ratio = math.exp((index - 1) * width / n_points) / largest if index else 0.0
        for j in range(first, last + 1):
            point[j] = ratio * point[noise]
        value = profile(regression, point)
        if value > behind + 1e-6:  # the top so far of a new hill, or of the present one
            n_peaks += not rising
            assign(peaks[n_peaks - 1], point)
        if ratio > _DOMINANT and value < behind - _PLUNGE:
            break
        rising, behind = value > behind + 1e-6, value
    return n_peaks


@lean
def has_collapsed(columns: Floats, n_coef: int, params: Floats) -> bool:
    """Whether the noise has vanished in order to fit exactly some steps whose lags are zero.

    The likelihood has no bound in that direction, and its height says nothing of the fit.
    """
    keep_compact()
    bare, smallest = False, math.inf
    for t in range(columns.shape[1]):
        added = 0.0
        for j in range(n_coef + 1, params.size):
            added += params[j] * columns[j, t]
        bare |= added == 0
        smallest = added if 0 < added < smallest else smallest
    return bare and 1e6 * params[n_coef] < smallest < math.inf
