"""How small a component's standard deviation may be.

A mixture's likelihood is unbounded: a component that fits some rows exactly gains without limit
as its variance shrinks. Tied data offers such rows in plenty.
"""

import math

import numpy as np

from skrca.base.utils.arrays import Floats

#: Scales and grids are judged from about this many values, spread over the series.
_SAMPLE = 2_000
#: A regime is narrow if its standard deviation is below this share of the series' usual noise.
NARROW = 0.3


def thin(values: Floats) -> Floats:
    """Evenly spaced values, enough to judge their distribution from."""
    return values[:: (values.size // _SAMPLE) | 1]


def usual_size(values: Floats, negligible: float) -> float:
    """The median magnitude, leaving out NaN and what is negligible; 0 if nothing is left."""
    sizes = np.abs(thin(values))
    sizes = sizes[sizes > negligible]
    return float(np.partition(sizes, sizes.size // 2)[sizes.size // 2]) if sizes.size else 0.0


def find_grid(series: Floats, negligible: float) -> float:
    """The step of the grid that a series is recorded on, or 0 if there is none.

    Float noise and a few values off the grid are tolerated. A series that hardly ever moves
    gives no evidence of a grid.
    """
    changes = np.diff(series)
    noise = max(negligible, 1e-4 * usual_size(changes, negligible))
    if np.count_nonzero(np.abs(changes) > noise) < 5:
        return 0.0
    gaps = np.diff(np.sort(thin(series)))
    gaps = np.sort(gaps[gaps > noise])
    if not gaps.size:
        return 0.0
    steps = np.outer(gaps[[0, gaps.size // 2]], 1 / np.arange(1, 6)).ravel()
    multiples = thin(gaps)[:, None] / steps
    on_grid = (np.abs(multiples - multiples.round()) < 0.01) & (multiples > 0.5)
    return float(steps[on_grid.mean(axis=0) >= 0.9].max(initial=0))


def floor_sd(
    series: Floats, resolution: float | None, *, noise_sd: float, rounding: float
) -> float:
    """The least standard deviation; ``resolution`` is None to find it from the data.

    A value recorded to a resolution r cannot have a density above 1 / r, which a normal reaches
    at r / sqrt(2 pi). Where the grid is finer than that or absent, the floor is a hundredth of
    the noise if the series has ties, and a thousandth if not.
    """
    if resolution is not None:
        return max(resolution / math.sqrt(2 * math.pi), rounding)
    tied = np.count_nonzero(np.abs(np.diff(series)) <= 10 * rounding) >= 3
    on_grid = find_grid(series, 10 * rounding) / math.sqrt(2 * math.pi)
    return max(on_grid, noise_sd * (1e-2 if tied else 1e-3), rounding)
