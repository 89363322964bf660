"""The search for the best optimum: a few steps from every start, the whole climb from the best."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from skrca.base.utils.arrays import Floats, Seed
from skrca.base.utils.checks import make_generator
from skrca.switching.floors import NARROW
from skrca.switching.likelihood import Likelihood
from skrca.switching.starts import plain_levels, starting_points, variations

_EM_STEPS = 4
#: Before the final: the share of the starts that go on, to how many steps, at what tolerance.
_ROUNDS: tuple[tuple[float, int, float], ...] = (
    (1.0, 11, 1e-2),
    (0.3, 30, 1e-2),
    (0.08, 200, 1e-4),
)
#: The fewest rows in an excerpt.
_EXCERPT = 2_000
#: The log-likelihood that a narrow regime can gain from rows that line up by chance.
_CHANCE_GAIN = 6.0
#: Scores that differ by less than this belong to equally good optima.
_TIE = 1e-3
#: A lag's coefficient beyond the first has run off along a ridge, unless it gains the second.
_RUNAWAY, _RIDGE_GAIN = 10.0, 0.5


@dataclass(eq=False)
class Climb:
    """One start, and how far it has come."""

    likelihood: Likelihood
    point: Floats
    #: The log-likelihood in working units; minus infinity if the start has failed.
    value: float = -math.inf
    n_iter: int = 0
    converged: bool = False
    #: What climbs are ranked by: the value less any `_handicap`.
    score: float = -math.inf
    _inverse: Floats = field(init=False)

    def begin(self, n_steps: int) -> None:
        """Take EM steps."""
        self.value, self.n_iter, self._inverse = self.likelihood.em(self.point, n_steps)
        self.score = self.value - self._handicap()

    def go_on(self, max_iter: int, tol: float) -> None:
        """Take BFGS steps, until there have been ``max_iter`` steps in all."""
        self.value, self.converged, n_iter = self.likelihood.bfgs(
            self.point, self._inverse, max(max_iter - self.n_iter, 0), tol
        )
        self.n_iter += n_iter
        self.score = self.value - self._handicap()

    @property
    def is_sound(self) -> bool:
        """Whether it may win."""
        return math.isfinite(self.score)

    def _handicap(self) -> float:
        """What to deduct for narrow regimes, of which any series offers some by chance.

        One that rests on a handful of rows has collapsed, and cannot win. One with no more rows
        than a chance cluster of its width must gain more than such a cluster would.
        """
        likelihood = self.likelihood
        roots = np.minimum(np.abs(likelihood.split(self.point)[1]), 1.0)  # lest a square overflow
        variances = likelihood.problem.mapping.floors + roots**2
        if variances.size == 1 or not variances.min() < NARROW**2:
            return 0.0
        rows = likelihood.occupancy()
        narrow = (variances < NARROW**2) & (rows > 0.5)
        beyond_handful = rows - 6 - 2 * likelihood.constraints.free.sum(axis=1)
        if (narrow & (beyond_handful < 0)).any():
            return math.inf
        by_chance = 3 * np.sqrt(likelihood.n_obs * np.sqrt(variances))
        return _CHANCE_GAIN * int((narrow & (beyond_handful < by_chance)).sum())


@dataclass(frozen=True)
class Search:
    """The settings of a search."""

    n_init: int | None
    max_iter: int
    tol: float
    random_state: Seed

    def run(self, likelihood: Likelihood, warm: Floats | None = None) -> Climb:
        """The best sound climb from fresh starts, and from ``warm`` if it is given.

        A quarter of the starts are variations on the best of the others, drawn up to twice more
        if they improve on it. If every start collapses, the search is run again with a floor that
        rules that out.
        """
        n_starts = self.n_init or usual_starts(likelihood)
        n_varied, rng = n_starts // 4, make_generator(self.random_state)
        if likelihood.constraints.n_regimes == 1:
            n_starts, n_varied = 1, 0
        for attempt in (likelihood, likelihood.without_narrow_regimes()):
            fresh = starting_points(attempt, rng)
            winners = self._race(attempt, fresh, n_starts - n_varied)
            for _ in range(3 if winners and n_varied else 0):
                best = _winner(winners)
                varied = variations(attempt, best.point, fresh, rng)
                winners += self._race(attempt, varied, n_varied, rival=best)
                if _winner(winners) is best:
                    break
            if warm is not None:
                winners += self._race(attempt, iter([warm.copy()]), 1)
            if winners:
                return self._off_the_ridge(_winner(winners))
        raise ValueError(
            "No start gave a finite likelihood: the series spans too many orders of magnitude. "
            "Take its logarithm, or difference it."
        )

    def _off_the_ridge(self, best: Climb) -> Climb:
        """Replace an optimum whose coefficients ran away, if plain levels climb about as high.

        In the mean form, coefficients multiply deviations from the means. On a flat series those
        can shrink to nothing, so that coefficients of any size fit equally well.
        """
        likelihood, constraints = best.likelihood, best.likelihood.constraints
        if not constraints.mean_form:
            return best
        coef = likelihood.parameters(best.point).table[:, constraints.lag_columns]
        if np.abs(coef).max(initial=0) < _RUNAWAY:
            return best
        plain = self._race(likelihood, iter([plain_levels(likelihood)]), 1)
        return plain[0] if plain and plain[0].score > best.score - _RIDGE_GAIN else best

    def _race(
        self,
        likelihood: Likelihood,
        points: Iterator[Floats],
        count: int,
        rival: Climb | None = None,
    ) -> list[Climb]:
        """The winner among some starts, in a list that is empty if none is worth finishing.

        On a long series the first round is run on an excerpt, but the ranking is on the whole.
        """
        climbs = [Climb(likelihood, point) for point in itertools.islice(points, count)]
        rounds, n_steps = _ROUNDS, min(_EM_STEPS, self.max_iter)
        if count > 1 and likelihood.n_obs >= 3 * _EXCERPT:
            excerpt = likelihood.excerpt(max(_EXCERPT, likelihood.n_obs // 8))
            for climb in climbs:
                inverse = excerpt.em(climb.point, n_steps)[2]
                excerpt.bfgs(climb.point, inverse, min(10, self.max_iter), 1e-2)
            rounds, n_steps = _ROUNDS[1:], 1
        for climb in climbs:
            climb.begin(n_steps)
        for share, max_iter, tol in rounds:
            _advance(
                climbs, math.ceil(share * count), min(max_iter, self.max_iter), max(tol, self.tol)
            )
        if rival is not None:
            climbs = [climb for climb in climbs if climb.score > rival.score + _TIE]
        return _advance(climbs, 1, self.max_iter, self.tol)


def _winner(climbs: list[Climb]) -> Climb:
    return max(climbs, key=lambda climb: climb.score)


def _advance(climbs: list[Climb], n_places: int, max_iter: int, tol: float) -> list[Climb]:
    """Take the leaders further. One that collapses on the way gives its place to the next."""
    advanced: list[Climb] = []
    for climb in sorted((c for c in climbs if c.is_sound), key=lambda c: -c.score):
        if len(advanced) < n_places:
            climb.go_on(max_iter, tol)
            advanced += [climb] * climb.is_sound
    return advanced


def usual_starts(likelihood: Likelihood) -> int:
    """More for larger models and for shorter series, which have more local optima."""
    wanted = 200 * (likelihood.constraints.n_params - 2) / math.sqrt(likelihood.n_obs)
    affordable = 1e6 / (likelihood.n_obs * likelihood.problem.states.initial.size)
    return max(round(min(wanted, affordable, 120)), 8)
