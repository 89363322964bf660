"""A compiled likelihood as a function of unconstrained coordinates for its free parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.parts.parameters import Parameters
from skrca.utils.arrays import Floats

#: How far a start is kept from the bounds, where the gradient of a search vanishes.
_MARGIN = 1e-3
#: The most points that are tried around a start that is infeasible.
_N_TRIALS = 2_000


class Optimum(NamedTuple):
    """Where a search ended."""

    #: It is empty if no start was feasible.
    working: Floats
    value: float
    #: What optima are ranked by: the value less any penalty for a degenerate fit.
    score: float
    converged: bool = True
    n_iter: int = 1


def best(optima: Sequence[Optimum]) -> Optimum:
    """The best of some optima. Among those that only rounding parts, the first that converged."""
    winner = optima[0]
    for optimum in optima[1:]:
        if _core.beats(optimum, winner):
            winner = optimum
    return winner


class Objective:
    """A kernel with some parameters fixed. A change of 1 in a coordinate is large."""

    def __init__(
        self, kernel: _core.Likelihood, parameters: Parameters, fixed: Mapping[str, float]
    ) -> None:
        self.parameters, self.fixed = parameters, fixed
        self._coordinates = parameters.coordinates(fixed)
        self._core = _core.CoordinateObjective(
            kernel, self._coordinates, parameters.fixed_offsets(fixed)
        )

    def point(self, working: Floats, margin: float = 0.0) -> Floats:
        """The coordinates of some working parameters, moved ``margin`` inside each bound."""
        return self._coordinates.to_point(working, margin)

    def working(self, point: Floats) -> Floats:
        """The working parameters at a point; NaN if it is infeasible."""
        return self._core.params(point)

    def value(self, point: Floats) -> float:
        """The kernel's value; minus infinity if the point is infeasible."""
        value = self._core.value(point)
        return value if math.isfinite(value) else -math.inf

    def values(self, points: Floats) -> Floats:
        """`value` at each row."""
        return np.nan_to_num(self._core.values(points), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def gradient(self, point: Floats) -> Floats:
        """The kernel's gradient; NaN if the point is infeasible."""
        value, gradient = self._core.evaluate(point)
        return gradient if math.isfinite(value) else np.full(point.size, np.nan)

    def at(self, working: Floats) -> Optimum:
        """The result of a search that stays where it is."""
        value = self.value(point := self.point(working))
        return Optimum(self.working(point), value, value)

    def maximise(
        self, starts: Sequence[Floats], stopping: tuple[int, float], margin: float = _MARGIN
    ) -> Optimum:
        """The best optimum from some working parameters."""
        points = [self.point(start, margin) for start in starts]
        if self.fixed:
            points = [self._feasible(point, _N_TRIALS // len(points) + 1) for point in points]
        rows = np.reshape(points, (len(points), self._core.size))
        found = Optimum(*self._core.maximise(rows, stopping))
        if found.score == -math.inf:
            return found
        return found._replace(working=self.working(found.working))

    def _feasible(self, start: Floats, n_trials: int) -> Floats:
        """Fixed values can make a start infeasible. Look nearer to zero, then ever further out."""
        for share in (1.0, 0.5, 0.0):
            if self.value(point := share * start) > -math.inf:
                return point
        rng = np.random.default_rng(0)
        for distance in np.geomspace(0.05, 2, n_trials):
            if self.value(point := start + distance * rng.standard_normal(start.size)) > -math.inf:
                return point
        return start


class Neighbourhood:
    """An objective around some parameters, with exactly one coordinate for each free one.

    A block with a given sum has one coordinate too many for a covariance or a draw.
    """

    def __init__(self, objective: Objective, working: Floats) -> None:
        self.objective, self._origin = objective, objective.point(working)
        self._moving = objective.parameters.independent(objective.fixed, self._origin)
        self.size = int(self._moving.sum())

    def working(self, move: Floats) -> Floats:
        """The working parameters after a move from the centre."""
        return self.objective.working(self._point(move))

    def values(self, moves: Floats) -> Floats:
        """The kernel's value after each of some moves."""
        points = np.tile(self._origin, (len(moves), 1))
        points[:, self._moving] += moves
        return self.objective.values(points)

    def curvature(self, share: float) -> tuple[Floats, Floats]:
        """Minus the Hessian at the centre, by differences of the gradient, and their steps.

        A step is ``share`` of its coordinate's conditional standard error. A coordinate that cannot
        move both ways has a step of zero, and no curvature.
        """
        columns, steps = np.zeros((self.size, self.size)), np.zeros(self.size)
        for index, axis in enumerate(np.eye(self.size)):
            step = share / 30
            for _ in range(8):
                below, above = (self._gradient(side * step * axis) for side in (-1, 1))
                column = (below - above) / (2 * step)
                if not np.isfinite(column).all():
                    step /= 10
                    continue
                columns[index], steps[index] = column, step
                suited = share / math.sqrt(max(abs(column[index]), 10))
                if 0.4 < suited / step < 2.5:
                    break
                step = max(suited, step / 1e3)
        both = np.outer(steps > 0, steps > 0)
        return 0.5 * (columns + columns.T) * both, steps

    def _gradient(self, move: Floats) -> Floats:
        return self.objective.gradient(self._point(move))[self._moving]

    def _point(self, move: Floats) -> Floats:
        point = self._origin.copy()
        point[self._moving] += move
        return point
