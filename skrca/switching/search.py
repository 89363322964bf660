"""The search for the best optimum: a few steps from every start, and the whole climb from the best."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from skrca.base.arrays import Floats, Seed
from skrca.base.checks import make_generator
from skrca.switching.climbing import run_bfgs, run_em
from skrca.switching.likelihood import Likelihood
from skrca.switching.starts import starting_points

_EM_STEPS = 5
#: Before the final: the share of the starts that go on, to how many steps, at what tolerance.
_ROUNDS = ((0.5, 20, 1e-2), (0.2, 200, 1e-3))
#: A regime is narrow below this share of the series' usual noise.
_NARROW = 0.2


@dataclass(eq=False)
class Climb:
    """One start, and how far it has come."""

    likelihood: Likelihood
    point: Floats
    #: The log-likelihood in working units; minus infinity if the start has failed.
    value: float = -math.inf
    n_iter: int = 0
    converged: bool = False
    #: Whether a narrow regime rests on a handful of rows, which any series offers by chance.
    collapsed: bool = False
    _inverse: Floats = field(init=False)

    def begin(self, n_steps: int) -> None:
        """Take EM steps."""
        size, problem = self.point.size, self.likelihood.problem
        self._inverse = np.zeros((size, size))
        self.value, self.n_iter = run_em(
            problem, self.point, self._inverse, n_steps, np.empty((2, size))
        )
        self._inspect()

    def go_on(self, max_iter: int, tol: float) -> None:
        """Take BFGS steps, until there have been ``max_iter`` steps in all."""
        self.value, self.converged, n_iter = run_bfgs(
            self.likelihood.problem, self.point, self._inverse, max(max_iter - self.n_iter, 0), tol
        )
        self.n_iter += n_iter
        self._inspect()

    @property
    def is_sound(self) -> bool:
        """Whether it may win."""
        return math.isfinite(self.value) and not self.collapsed

    def _inspect(self) -> None:
        likelihood = self.likelihood
        floors, roots = likelihood.problem.mapping.floors, likelihood.split(self.point)[1]
        narrow = floors + roots**2 < _NARROW**2
        self.collapsed = False
        if floors.size > 1 and narrow.any():
            rows, handful = likelihood.occupancy(), 6 + 2 * likelihood.constraints.free.sum(axis=1)
            self.collapsed = bool((narrow & (rows > 0.5) & (rows < handful)).any())


@dataclass(frozen=True)
class Search:
    """The settings of a search."""

    n_init: int | None
    max_iter: int
    tol: float
    random_state: Seed

    def run(self, likelihood: Likelihood, warm: Floats | None = None) -> Climb:
        """The best sound climb from fresh starts, and from ``warm`` if it is given.

        If every start collapses, the search is run again with a floor that rules that out.
        """
        n_starts = self.n_init or _usual_starts(likelihood)
        for attempt in (likelihood, likelihood.with_floor(_NARROW)):
            points = itertools.islice(
                starting_points(attempt, make_generator(self.random_state)), n_starts
            )
            best = self._race(Climb(attempt, point) for point in points)
            if warm is not None:
                best = _best([*best, *self._race([Climb(attempt, warm.copy())])], 1)
            if best:
                return best[0]
        raise ValueError(
            "No start gave a finite likelihood: the series spans too many orders of magnitude. "
            "Take its logarithm, or difference it."
        )

    def _race(self, entrants: Iterable[Climb]) -> list[Climb]:
        """The winner, in a list that is empty if there is none."""
        climbs = []
        for climb in entrants:
            climb.begin(min(_EM_STEPS, self.max_iter))
            climbs.append(climb)
        for share, max_iter, tol in (*_ROUNDS, (0.0, self.max_iter, self.tol)):
            waiting, n_places = _best(climbs, len(climbs)), max(math.ceil(share * len(climbs)), 1)
            for climb in waiting:  # one that collapses gives its place to the next
                climb.go_on(min(max_iter, self.max_iter), max(tol, self.tol))
                n_places -= climb.is_sound
                if not n_places:
                    break
        return [climb] if waiting and climb.is_sound else []


def _best(climbs: Iterable[Climb], count: int) -> list[Climb]:
    return sorted((climb for climb in climbs if climb.is_sound), key=lambda c: -c.value)[:count]


def _usual_starts(likelihood: Likelihood) -> int:
    return 20
