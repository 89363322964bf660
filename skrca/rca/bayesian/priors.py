"""The priors of Bayesian RCA: a user's own, and defaults that scale with the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skrca import _core
from skrca.rca.regression import Regression
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_array

_NORMAL, _GAMMA = ("mean", "sd"), ("shape", "scale")
_PAIRS = {"intercept": _NORMAL, "coef": _NORMAL, "noise_var": _GAMMA, "coef_var": _GAMMA}
#: The prior's width for a lag that is constant or collinear, which the data says nothing about.
_HELD = 1e-8
#: The default inverse gamma priors rule out variances far below this share of the residuals'.
_SHARE = 0.05

#: A prior's two numbers, each with an entry for every parameter that it is for.
Pair = tuple[tuple[float, ...], ...]


class Priors(NamedTuple):
    """Independent priors, in the user's units."""

    normal: Floats  # (2, m): means and standard deviations of the mean's coefficients
    gamma: Floats  # (2, v): shapes and scales of the noise variance and coefficient variances


def check_priors(priors: object, n_lags: int, has_intercept: bool) -> dict[str, Pair]:
    """Return the ``priors`` setting as a pair under each name that it gives."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise TypeError(f"priors must be a dict or None; got {priors!r}.")
    allowed = [name for name in _PAIRS if has_intercept or name != "intercept"]
    for name in priors:
        if name not in allowed:
            raise ValueError(f"priors takes the keys {allowed} for this model; got {name!r}.")
    return {
        name: _check_pair(name, pair, n_lags if name.startswith("coef") else 1)
        for name, pair in priors.items()
    }


def _check_pair(name: str, pair: object, size: int) -> Pair:
    labels = _PAIRS[name]
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise TypeError(f"priors[{name!r}] must be a pair ({', '.join(labels)}); got {pair!r}.")
    checked = np.empty((2, size))
    for row, label, value in zip(checked, labels, pair, strict=True):
        what = f"The {label} in priors[{name!r}]"
        numbers = check_array(what, value, ndim=1)
        if numbers.size not in (1, size):
            each = f", or one for each of the {size} lags" if name.startswith("coef") else ""
            raise ValueError(f"{what} must be one number{each}; got {value!r}.")
        if label != "mean" and (numbers <= 0).any():
            raise ValueError(f"{what} must be positive; got {value!r}.")
        row[:] = numbers
    return tuple(map(tuple, checked.tolist()))


def complete_priors(given: Mapping[str, Pair], rows: Regression, pilot: Floats) -> Priors:
    """Add a default for each prior that was not given. ``pilot`` is the likelihood's maximum."""
    design, first = rows.design.compact(), int(rows.form.fit_intercept)
    residuals = (rows.target - rows.split(pilot)[0] @ rows.regressors)[rows.design.complete]
    squares, n_lags = design.lags**2, len(design.lags)
    # The noise shows best where the lags are small, which on an explosive path is only early on.
    quiet = np.argsort(squares.sum(axis=0), kind="stable")[: max(residuals.size // 10, 20)]
    scale, quiet_scale = (
        _SHARE * max(rows.unit * _core.typical_size(part), design.floor_sd) ** 2
        for part in (residuals, residuals[quiet])
    )
    lag_squares = squares.mean(axis=1)
    informed = rows.regressors[first : first + n_lags].any(axis=1)
    size, spans = np.abs(design.target).max(), np.ptp(design.exog, axis=1)
    exog_sds = 10 * max(np.ptp(design.target), design.floor_sd) / np.where(spans > 0, spans, 1.0)
    size += exog_sds @ np.abs(design.exog.mean(axis=1))  # the intercept is at X = 0
    defaults: dict[str, Any] = {
        "intercept": [np.zeros(first), np.full(first, 10 * size)],
        "coef": [np.zeros(n_lags), np.where(informed, 2.0, _HELD)],
        "noise_var": [[0.5], [min(scale, quiet_scale)]],
        "coef_var": [
            np.full(n_lags, 0.5),
            np.divide(scale, lag_squares, out=np.full(n_lags, _HELD**2), where=lag_squares > 0),
        ],
    }
    intercept, coef, noise_var, coef_var = (given.get(n, pair) for n, pair in defaults.items())
    return Priors(
        np.hstack([intercept, coef, [0 * exog_sds, exog_sds]]), np.hstack([noise_var, coef_var])
    )
