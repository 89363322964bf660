"""Forecasts several steps ahead from origins inside the training rows, with frozen parameters."""

from typing import NamedTuple

import numpy as np

from skrca.base.model import Model, Origins
from skrca.inputs.design import Data
from skrca.parts.marginals.combined import pooled_moments
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats, Ints

_MOST_ORIGINS, _MOST_STEPS = 40, 8
#: The cost of an origin grows with the steps, and further ones seldom change the ranking.
_FURTHEST = 200
_N_PATHS = 200


class Backtest(NamedTuple):
    """The first row that each origin forecasts, and the steps that are scored, from 0."""

    starts: Ints
    steps: Ints
    #: Which of the (origin, step) pairs, flattened, are common rows.
    scored: Ints

    @classmethod
    def of(cls, rows: Ints, horizon: int) -> "Backtest":
        """Origins spread over the common rows, and steps up to the horizon."""
        reach = min(horizon, rows.size // 6, _FURTHEST)
        steps = np.unique(np.linspace(0, reach - 1, _MOST_STEPS + 1)[1:].round().astype(np.int64))
        inside = rows[rows.size // 10 : rows.size - reach + 1]
        # Multiples of the golden ratio spread evenly, and over the positions of any season.
        places = (np.arange(min(4 * rows.size // reach, _MOST_ORIGINS)) * 0.618_033_989) % 1
        starts = np.unique(inside[::-1][(places * inside.size).astype(np.int64)])
        return cls(starts, steps, np.flatnonzero(np.isin(starts[:, None] + steps, rows)))

    @property
    def targets(self) -> Ints:
        """The row of each forecast."""
        return (self.starts[:, None] + self.steps).ravel()[self.scored]

    def run(self, model: Model, data: Data) -> NormalMixture:
        """Normal distributions with the means and variances of a model's forecasts."""
        origins, n_seen, found = model.start(), 0, []
        for start in self.starts.tolist():
            origins = model.advance(origins, data.values[n_seen:start], data.exog[n_seen:start])
            exog, n_seen = data.exog[start : start + self.steps[-1] + 1], start
            found.append([part[self.steps] for part in moments_ahead(model, origins, exog)])
        means, variances = np.hstack(found)[:, self.scored, None]
        return NormalMixture(np.ones(means.shape), means, variances)


def moments_ahead(model: Model, origins: Origins, exog: Floats) -> tuple[Floats, Floats]:
    """The means and variances of the next ``len(exog)`` values; failing a formula, from paths."""
    each = []
    for own, origin in zip(model.components, origins, strict=True):
        if (moments := own.moments(origin, exog)) is None:
            paths = own.simulate(origin, exog, _N_PATHS, np.random.default_rng(0))
            moments = paths.mean(axis=1), paths.var(axis=1)
        each.append(moments)
    return pooled_moments(each, model.weights)
