"""A quasi-Newton optimiser that runs inside kernels.

A likelihood pass over a few hundred rows takes microseconds, far less than one iteration of
scipy's optimisers, and a call back into Python would hold the GIL.
"""

import math
from collections.abc import Callable
from typing import Any

from skrca.base.native.compiled import add_scaled, assign, dot, inlined, keep_compact, subroutine
from skrca.base.utils.arrays import Floats

#: The vectors that `maximise` needs.
ROOM = 6


@inlined
def maximise(
    objective: Callable[[Floats, Floats, Any], float],
    data: Any,
    point: Floats,
    inverse_curvature: Floats,
    max_iter: int,
    tol: float,
    room: Floats,
) -> tuple[float, bool, int]:
    """Climb by BFGS with a weak Wolfe line search. The objective never falls.

    Parameters
    ----------
    objective
        Compiled ``objective(point, gradient, data)``: fills ``gradient``, returns the value.
        NaN or minus infinity marks a point to step back from.
    data
        Passed through to ``objective``.
    point : (k,)
        The start; overwritten with the best point found.
    inverse_curvature : (k, k)
        A guess at the inverse of minus the Hessian; overwritten.
    max_iter, tol
        Stop after this many line searches, or once two in a row gain less than ``tol``.
    room : (ROOM, k)
        Space to work in.

    Returns
    -------
    value, converged, n_iter
    """
    size = point.size
    gradient, trial_gradient, best_gradient = room[0], room[1], room[2]
    direction, trial, best = room[3], room[4], room[5]
    value = objective(point, gradient, data)
    small_gains = 0
    for n_iter in range(1, max_iter + 1):
        for i in range(size):
            direction[i] = dot(inverse_curvature[i], gradient)
        slope = dot(direction, gradient)
        if not slope > 1e-3 * tol:
            return value, math.isfinite(value) and math.isfinite(slope), n_iter

        too_short, too_long, step, best_value = 0.0, math.inf, 1.0, value
        for _attempt in range(40):
            assign(trial, point)
            add_scaled(trial, step, direction)
            trial_value = objective(trial, trial_gradient, data)
            trial_slope = dot(direction, trial_gradient)
            enough = max(best_value, value + 1e-4 * step * slope)
            if trial_value > enough and math.isfinite(trial_slope):
                best_value, too_short = trial_value, step
                assign(best, trial)
                assign(best_gradient, trial_gradient)
                if trial_slope < 0.9 * slope or too_long < math.inf:
                    break
                step *= 4.0
            elif too_short > 0 or step * slope < 1e-3 * tol:
                break
            else:
                too_long = step
                peak = 0.5 * slope * step / (slope * step - (trial_value - value))
                step *= min(peak, 0.5) if peak > 0.1 else 0.1
        if too_short == 0:  # no gain that rounding error would not swamp
            return value, True, n_iter

        add_scaled(gradient, -1.0, best_gradient)
        _learn_curvature(inverse_curvature, direction, too_short, gradient, trial)
        small_gains = small_gains + 1 if best_value - value < tol else 0
        value = best_value
        assign(point, best)
        assign(gradient, best_gradient)
        if small_gains == 2:
            return value, True, n_iter
    return value, False, max_iter


@subroutine
def _learn_curvature(
    inverse: Floats, direction: Floats, step: float, gradient_drop: Floats, scratch: Floats
) -> None:
    """Apply the BFGS update, unless the step met no curvature."""
    keep_compact()
    curvature = step * dot(direction, gradient_drop)
    if not curvature > 1e-14:
        return
    for i in range(direction.size):
        scratch[i] = dot(inverse[i], gradient_drop)
    stretch = (1.0 + dot(scratch, gradient_drop) / curvature) * step
    for i in range(direction.size):
        for j in range(direction.size):
            change = (stretch * direction[i] - scratch[i]) * direction[j]
            inverse[i, j] += step * (change - direction[i] * scratch[j]) / curvature
