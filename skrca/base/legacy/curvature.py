"""The curvature of a function from its values alone, accurate however badly it is scaled."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from skrca.utils.arrays import Floats

Function = Callable[[Floats], float]

#: No step is longer than this, in coordinates in which a change of 1 is large.
_LONGEST_STEP = 0.3


def second_differences(function: Function, point: Floats, drop: float) -> tuple[Floats, Floats]:
    """Steps (k, k), one in each column, and minus the function's Hessian along them.

    A step lowers the function by about ``drop``. While the Hessian is ill-conditioned, the steps
    are turned to its principal axes and it is found again, so that a narrow ridge keeps its digits.
    """
    top, steps = function(point), 1e-3 * np.eye(point.size)
    for attempt in range(4):
        steps = np.transpose([_sized(function, point, top, step, drop) for step in steps.T])
        hessian = _hessian(function, point, top, steps)
        spectrum, axes = np.linalg.eigh(hessian)
        if attempt == 3 or np.abs(spectrum).min() > 0.01 * drop:
            break
        steps = steps @ axes
    return steps, hessian


def standard_axes(function: Function, point: Floats, drop: float) -> Floats:
    """Axes (k, k), one in each column, along which the curvature is about 1 and uncorrelated."""
    steps, hessian = second_differences(function, point, drop)
    spectrum, axes = np.linalg.eigh(hessian)
    axes = steps @ axes
    # Where the function is flat, an axis has length 1.
    return axes / np.maximum(np.sqrt(np.abs(spectrum)), np.linalg.norm(axes, axis=0))


def _sized(function: Function, point: Floats, top: float, step: Floats, drop: float) -> Floats:
    for _ in range(12):
        fall = abs(top - 0.5 * (function(point + step) + function(point - step)))
        factor = math.sqrt(drop / max(fall, 1e-6 * drop)) if math.isfinite(fall) else 0.1
        factor = min(factor, _LONGEST_STEP / float(np.linalg.norm(step)))
        if 0.6 < factor < 1.7:
            break
        step = factor * step
    return step


def _hessian(function: Function, point: Floats, top: float, steps: Floats) -> Floats:
    """An entry is zero if it needs an infeasible point."""

    def both_ways(step: Floats) -> float:
        return function(point + step) + function(point - step)

    hessian = np.diag([2 * top - both_ways(step) for step in steps.T])
    for (i, first), (j, second) in itertools.combinations(enumerate(steps.T), 2):
        hessian[i, j] = hessian[j, i] = (both_ways(first - second) - both_ways(first + second)) / 4
    return np.where(np.isfinite(hessian), hessian, 0.0)
