"""The Python side of the one driver of restarts, stopping and the choice of the winner."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.utils.arrays import Floats


class Optimum(NamedTuple):
    """Where the search from one start ended."""

    point: Floats  # in the objective's coordinates
    loglik: float
    #: What optima are ranked by: the log-likelihood less any degeneracy penalty. It is minus
    #: infinity, and the point is empty, if no start was feasible.
    score: float
    converged: bool
    n_iter: int


def maximise(
    objective: _core.Objective, starts: Sequence[Floats] | Floats, max_iter: int, tol: float
) -> Optimum:
    """The best optimum from some starts, which are points in the objective's coordinates."""
    points = np.array(starts).reshape(len(starts), objective.size)
    found = objective.maximise(points, (min(max_iter, 2**62), tol))
    return Optimum(*found)


def best(optima: Sequence[Optimum]) -> Optimum:
    """The best of some optima. Among those that only rounding parts, the first that converged."""
    winner = optima[0]
    for optimum in optima[1:]:
        if _core.beats(optimum, winner):
            winner = optimum
    return winner
