"""Maximum likelihood for RCA with independent coefficients and errors, in one kernel."""

import math

import numpy as np

from skrca.base.native.compiled import add_scaled, assign, dot, keep_compact, kernel, lean
from skrca.base.utils.arrays import Floats
from skrca.base.utils.scale import nearest_to_zero, typical_size
from skrca.rca.rays import MOST_PEAKS, has_collapsed, is_rough, peaks_along
from skrca.rca.scoring import LOWER, N_VECTORS, SHARES, Regression, climb, profile

#: A noise variance within this factor of its floor counts as on it.
NEAR_FLOOR = 1.001
#: The rows of work space that a fit needs beyond two for each parameter.
EXTRA_ROOM = 1 + SHARES
# The rows of a fit's ledger, which has a column for each parameter. The starts come last.
_UNITS, _ORIGINS, _OVERLAPS, _PLAIN, _BEST, _POINT, _STARTS = range(7)


@kernel
def fit_and_count(
    target: Floats,
    lags: Floats,
    exog: Floats,
    has_intercept: bool,
    random: bool,
    floor_sd: float,
    max_iter: int,
    tol: float,
    params: Floats,
    room: Floats,
) -> tuple[float, bool, int]:
    """Fit RCA with a diagonal covariance, or with none.

    Parameters
    ----------
    target : (n,)
    lags : (p, n)
    exog : (q, n)
    params
        The intercept (if any), the p + q coefficients, the noise variance and (if ``random``)
        the p coefficient variances. On entry a further start, or NaN; on exit the estimates.
    room : (EXTRA_ROOM + 2 * params.size, n)
        Space to work in. NumPy's large arrays are far quicker to touch than numba's own.

    Returns
    -------
    loglik, converged, n_iter
    """
    keep_compact()
    n, size, first = target.size, params.size, 1 if has_intercept else 0
    n_coef, n_random = first + lags.shape[0] + exog.shape[0], lags.shape[0] if random else 0
    columns, by_step = room[: size + 1], room[size + 1 :]
    by_param, ledger = np.empty((N_VECTORS, size)), np.empty((_STARTS + MOST_PEAKS, size))
    regression = Regression(columns, by_step, by_param, np.empty((2 * size, size)), n_coef)

    unit = typical_size(target)
    for j in range(exog.shape[0]):
        ledger[_UNITS, n_coef - exog.shape[0] + j] = unit / typical_size(exog[j])
    floor_var = floor_sd / unit * floor_sd / unit
    origin = _scale(target, lags, exog, first, unit, floor_var, columns, ledger)
    plain, best, point = ledger[_PLAIN], ledger[_BEST], ledger[_POINT]
    for j in range(size):
        by_param[LOWER, j], plain[j] = -math.inf if j < n_coef else 0.0, j == n_coef
    by_param[LOWER, n_coef] = floor_var

    for _ in range(2):
        profile(regression, plain)
    n_rays = 1 if n_random and plain[n_coef] > NEAR_FLOOR * floor_var else 0
    if n_rays and n_random > 1 and is_rough(columns, by_step, n_coef):
        n_rays += 2 * n_random  # each lag alone, then each lag added to the best fit so far

    assign(best, plain)
    loglik, n_iter, collapsed = -math.inf, 0, True
    for ray in range(n_rays + 1):
        starts, n_starts = ledger[_STARTS:], 1
        if ray < n_rays:
            assign(point, plain if ray <= n_random else best)
            lag = ray if ray <= n_random else ray - n_random
            n_starts = peaks_along(regression, lag, point, starts)
        elif loglik == -math.inf:
            assign(starts[0], plain)
        else:
            n_starts = 0 if math.isnan(params[0]) else 1
            _convert(params, ledger, first, origin, starts[0], -1.0)
        for index in range(n_starts):
            top, taken = climb(regression, starts[index], max_iter, tol)
            spurious = has_collapsed(columns, n_coef, starts[index])
            margin = -tol if n_iter > max_iter >= taken else tol
            if top > loglik + margin if spurious == collapsed else collapsed:
                loglik, n_iter, collapsed = top, taken, spurious
                assign(best, starts[index])

    _convert(best, ledger, first, origin, params, 1.0)
    return loglik - n * math.log(unit), n_iter <= max_iter, n_iter - (n_iter > max_iter)


@lean
def _scale(
    target: Floats,
    lags: Floats,
    exog: Floats,
    first: int,
    unit: float,
    floor_var: float,
    columns: Floats,
    ledger: Floats,
) -> float:
    """Fill the columns, in working units and from origins inside the data. Returns the target's.

    Each later lag is taken net of its overlap with the first. On an explosive path they are
    otherwise too nearly parallel for the normal equations.
    """
    size, first_exog = ledger.shape[1], first + lags.shape[0]
    n_coef, origin = first_exog + exog.shape[0], 0.0
    for j in range(size + 1):
        is_constant, is_squared = j < first or j == n_coef, n_coef < j < size
        source, own_unit, overlap = target, 1.0, 0.0
        if first_exog <= j < n_coef:
            source, own_unit = exog[j - first_exog], ledger[_UNITS, j]
        elif not is_constant and j < size:
            source = lags[j - n_coef - 1 if is_squared else j - first]
        origin = nearest_to_zero(source) if first and not (is_constant or is_squared) else 0.0
        column, scale = columns[j], own_unit / unit
        for t in range(column.size):
            value = (source[t] - origin) * scale
            column[t] = 1.0 if is_constant else value * value if is_squared else value
        if first < j < first_exog:
            length = dot(columns[first], columns[first])
            overlap = dot(column, columns[first]) / length if length > 0 else 0.0
            add_scaled(column, -overlap, columns[first])
            if dot(column, column) < 1e-30 * length + column.size * floor_var:
                add_scaled(column, -1.0, column)  # nothing is left but rounding error
        if j < size:
            ledger[_UNITS, j] = unit if j < first else unit * unit if j == n_coef else own_unit
            ledger[_ORIGINS, j], ledger[_OVERLAPS, j] = origin, overlap
    return origin


@lean
def _convert(
    source: Floats, ledger: Floats, first: int, origin: float, result: Floats, sign: float
) -> None:
    """Take parameters to the user's units if ``sign`` is 1, and to working units if it is -1."""
    keep_compact()
    for j in range(source.size):
        result[j] = source[j] * ledger[_UNITS, j] if sign > 0 else source[j] / ledger[_UNITS, j]
    result[first] -= sign * dot(source, ledger[_OVERLAPS])
    if first:
        shift = origin - dot(result if sign > 0 else source, ledger[_ORIGINS])
        result[0] += shift if sign > 0 else -shift / ledger[_UNITS, 0]
