"""Checks of settings, and the size limits that refuse a request before it allocates."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from skrca.utils.arrays import Floats, Seed

MAX_LAG = 1_000
MAX_PARAMS = 2_000
MAX_REGIMES = 128
MAX_STATES = 1_024
MAX_HORIZON = 100_000
MAX_COVARIANCE_HORIZON = 500
#: Entries in any one working array, such as steps times paths: 400 MB of float64.
MAX_CELLS = 50_000_000
#: Beyond this, squares and their products leave the range of float64.
MAX_MAGNITUDE = 1e100


def check_integer(name: str, value: Any, *, minimum: int, maximum: int | None = None) -> int:
    """Return a setting as an int, or say what is allowed."""
    is_integer = isinstance(value, int | Integral) and not isinstance(value, bool)
    if is_integer and minimum <= int(value) <= (math.inf if maximum is None else maximum):
        return int(value)
    allowed = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum:,}"
    error = ValueError if is_integer else TypeError
    raise error(f"{name} must be an integer {allowed}; got {value!r}.")


def check_number(name: str, value: Any, *, above: float, below: float = math.inf) -> float:
    """Return a setting that lies strictly between two bounds as a float."""
    is_number = isinstance(value, float | Real) and not isinstance(value, bool)
    if is_number and above < float(value) < below:
        return float(value)
    allowed = f"above {above:g}" + (f" and below {below:g}" if below < math.inf else "")
    error = ValueError if is_number else TypeError
    raise error(f"{name} must be a number {allowed}; got {value!r}.")


def check_flag(name: str, value: object) -> bool:
    """Return a setting that must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_choice(name: str, value: object, *choices: str) -> str:
    """Return a setting that must be one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_lags(name: str, value: object, *, smallest: int = 1) -> tuple[int, ...]:
    """Return the sorted lags that an integer p (lags 1..p) or a sequence stands for."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return tuple(range(1, check_integer(name, value, minimum=0, maximum=MAX_LAG) + 1))
    lags = [
        check_integer(f"Each lag in {name}", lag, minimum=smallest, maximum=MAX_LAG)
        for lag in value
    ]
    if len(set(lags)) < len(lags):
        raise ValueError(f"{name} must list each lag once; got {value!r}.")
    return tuple(sorted(lags))


def check_exog_lags(value: object) -> tuple[int, ...]:
    """As `check_lags`, for lags of X. Those may include 0, so a bare 0 has two readings."""
    lags = check_lags("exog_lags", value, smallest=0)
    if not lags and isinstance(value, Integral):
        raise ValueError(
            "exog_lags=0 is ambiguous. Use exog_lags=(0,) for X in the same row as y, or "
            "exog_lags=() to leave X out."
        )
    return lags


def check_seed(value: object) -> Seed:
    """Return a valid ``random_state``."""
    if value is None or isinstance(value, np.random.Generator | np.random.RandomState):
        return value
    return check_integer("random_state", value, minimum=0)


def make_generator(seed: Seed) -> np.random.Generator:
    """Return a generator for ``random_state``, without touching NumPy's global one."""
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31))
    return np.random.default_rng(check_seed(seed))  # type: ignore[arg-type, unused-ignore]


def check_size(what: str, size: int, *, limit: int = MAX_CELLS, remedy: str) -> None:
    """Refuse a request that is too large."""
    if size > limit:
        raise ValueError(f"{what} is {size:,}, above the limit of {limit:,}. {remedy}")


def check_array(name: str, value: object, *, ndim: int) -> Floats:
    """Return a finite, read-only float copy of a parameter, with leading axes added to fit."""
    try:
        array = np.array(value, dtype=np.float64, ndmin=ndim)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of real numbers; got {value!r}.") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s); got shape {array.shape}.")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError(f"{name} must be finite; got {value!r}.")
    array.flags.writeable = False
    return array


def check_levels(name: str, value: object) -> Floats:
    """Return one or more probabilities as an array."""
    levels = check_array(name, value, ndim=1)
    if not levels.size or levels.min() <= 0 or levels.max() >= 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1; got {value!r}.")
    return levels


def check_paths(n_steps: int, n_paths: int, *, limit: int, n_lags: int = 0) -> None:
    """Refuse a simulation that is too large."""
    remedy = "Ask for fewer paths or a shorter horizon."
    check_size("Steps times paths", n_steps * n_paths, limit=limit, remedy=remedy)
    check_size("Paths times (lags + 10)", n_paths * (n_lags + 10), remedy=remedy)


def require_finite(is_finite: bool | np.bool_) -> None:
    """Refuse to hand back a forecast that has overflowed."""
    if not is_finite:
        raise ValueError(
            "The forecasts diverge beyond the range of floating point: the fitted model is "
            "explosive. Shorten the horizon, or difference the series (d=1) or take its logarithm."
        )
