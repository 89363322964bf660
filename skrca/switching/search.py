"""The settings of the search for the best optimum, which runs in kernels/search.cpp."""

import math
from dataclasses import dataclass

import numpy as np

from skrca.base.legacy.restarts import Optimum
from skrca.switching.constraints import Constraints
from skrca.switching.likelihood import ScaledLikelihood
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import make_generator


@dataclass(frozen=True)
class Search:
    """The settings of a search."""

    n_init: int | None
    max_iter: int
    tol: float
    random_state: Seed

    def run(
        self, likelihood: ScaledLikelihood, warm: Floats | None = None
    ) -> tuple[ScaledLikelihood, Optimum]:
        """The best optimum from fresh starts and from ``warm``, and the likelihood that it is of.

        If every start collapses, the search is run again with a floor that rules that out.
        """
        constraints = likelihood.constraints
        n_starts = self.n_init or usual_starts(constraints, likelihood.design.n_obs)
        n_starts = 1 if constraints.n_regimes == 1 else n_starts
        seed = int(make_generator(self.random_state).bit_generator.random_raw())
        stopping = min(self.max_iter, 2**62), self.tol
        for attempt in (likelihood, likelihood.without_narrow_regimes()):
            point = np.empty(0) if warm is None else attempt.core.coordinates.to_point(warm, 1e-12)
            job = attempt.core.search(n_starts, stopping, seed, point)
            best = Optimum(*(job))
            if math.isfinite(best.score):
                return attempt, best
        raise ValueError(
            "No start gave a finite likelihood: the series spans too many orders of magnitude. "
            "Take its logarithm, or difference it."
        )


def usual_starts(constraints: Constraints, n_obs: int) -> int:
    """More for larger models and for shorter series, which have more local optima."""
    wanted = 200 * (constraints.n_params - 2) / math.sqrt(n_obs)
    affordable = 1e6 / (n_obs * constraints.n_regimes**constraints.depth)
    affordable /= 4 if constraints.n_inputs else 1  # longer passes, and more of them to a start
    if constraints.n_regimes <= 2:
        return max(round(min(wanted, 120, affordable)), 8)
    # Here the number is set by the time that it takes. A mixture's starts are the cheaper.
    rows, least = (550, 1.0) if constraints.markov else (850, 0.6)
    factor = min(max(math.sqrt(rows / n_obs), least), 4)
    return max(round(min(factor * min(wanted, 120), affordable)), 12)
