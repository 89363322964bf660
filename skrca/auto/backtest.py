"""Forecasts several steps ahead from origins inside the training rows, with frozen parameters."""

from typing import NamedTuple

import numpy as np

from skrca.base.forecast import Forecast
from skrca.base.model import Model, Origin
from skrca.base.processes.process import Simulation
from skrca.inputs.design import Data
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats, Ints

_MOST_ORIGINS, _MOST_STEPS = 40, 8
#: The cost of an origin grows with the steps, and further ones seldom change the ranking.
_FURTHEST = 200
_SIMULATION = Simulation(n_paths=200, seed=0)


class Origins(NamedTuple):
    """The first row that each origin forecasts, and the steps that are scored, from 0."""

    starts: Ints
    steps: Ints
    #: Which of the (origin, step) pairs, flattened, are common rows.
    scored: Ints

    @classmethod
    def of(cls, rows: Ints, horizon: int) -> "Origins":
        """Origins spread over the common rows, and steps up to the horizon."""
        length = min(horizon, rows.size // 6, _FURTHEST)
        steps = np.unique(np.linspace(0, length - 1, _MOST_STEPS + 1)[1:].round().astype(np.int64))
        inside = rows[rows.size // 10 : rows.size - length + 1]
        # Multiples of the golden ratio spread evenly, and over the positions of any season.
        places = (np.arange(min(4 * rows.size // length, _MOST_ORIGINS)) * 0.618_033_989) % 1
        starts = np.unique(inside[::-1][(places * inside.size).astype(np.int64)])
        return cls(starts, steps, np.flatnonzero(np.isin(starts[:, None] + steps, rows)))

    @property
    def targets(self) -> Ints:
        """The row of each forecast."""
        return (self.starts[:, None] + self.steps).ravel()[self.scored]

    def run(self, model: Model) -> NormalMixture:
        """Normal distributions with the means and variances of a model's forecasts."""
        data, origin, n_seen, found = model.training, model.start, 0, []
        for start in self.starts.tolist():
            origin, n_seen = model.advance(origin, data.rows(slice(n_seen, start))), start
            ahead = data.rows(slice(start, start + self.steps[-1] + 1))
            found.append(
                moments_ahead(model, origin, Data.future(ahead.exog, ahead.times), self.steps + 1)
            )
        means, variances = np.hstack(found)[:, self.scored, None]
        return NormalMixture(np.ones(means.shape), means, variances)


def moments_ahead(model: Model, origin: Origin, future: Data, steps: Ints) -> tuple[Floats, Floats]:
    """The means and variances at some steps; failing a formula, from a few paths."""
    return Forecast(model, origin, steps, future, _SIMULATION).moments()
