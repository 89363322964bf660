"""Timing two pieces of work side by side."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

#: Every timed fit is followed by a forecast of these steps.
STEPS = list(range(1, 13))


class Comparison(NamedTuple):
    """Seconds on each side, and how the likelihoods compare."""

    ours: float
    theirs: float
    #: The least by which our log-likelihood exceeds the other side's.
    loglik_margin: float

    @property
    def ratio(self) -> float:
        """How many times faster our side is."""
        return self.theirs / self.ours


def side_by_side(
    ours: Callable[[], Any], theirs: Callable[[], Any], *, turns: int = 5, ours_per_turn: int = 5
) -> tuple[float, float, Any, Any]:
    """Each side's best time, then its result. They take turns, as a machine's speed drifts."""
    runs = [(*best_time(ours, ours_per_turn), *best_time(theirs, 1)) for _ in range(turns)]
    our_times, our_results, their_times, their_results = zip(*runs, strict=True)
    return min(our_times), min(their_times), our_results[0], their_results[0]


def middle_pair(ours: Callable[[], Any], theirs: Callable[[], Any], n_pairs: int = 9) -> Comparison:
    """Of runs in pairs, the one with the median ratio. It suits work on two cores."""
    ours()
    pairs = [Comparison(_seconds(ours), _seconds(theirs), float("nan")) for _ in range(n_pairs)]
    return sorted(pairs, key=lambda pair: pair.ratio)[n_pairs // 2]


def best_time(work: Callable[[], Any], repeats: int = 7) -> tuple[float, Any]:
    """The shortest of some runs after a first that warms up, and that first run's result."""
    result = work()
    return min(_seconds(work) for _ in range(repeats)), result


def _seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
