"""Forecasts several steps ahead from origins inside the training rows, with frozen parameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skrca.auto.search.trials import FEW_PATHS, Trial
from skrca.direct.process import DirectProcess
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats, Ints

_MOST_ORIGINS, _MOST_STEPS = 60, 8
#: The cost of an origin grows with the steps, and further ones seldom change the ranking.
_FURTHEST = 400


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
        places = (np.arange(_MOST_ORIGINS) * 0.618_033_989) % 1
        starts = np.unique(inside[::-1][(places * inside.size).astype(np.int64)])
        return cls(starts, steps, np.flatnonzero(np.isin(starts[:, None] + steps, rows)))

    @property
    def targets(self) -> Ints:
        """The row of each forecast."""
        return (self.starts[:, None] + self.steps).ravel()[self.scored]

    def run(self, trial: Trial) -> Marginals:
        """A model's forecasts of its own series.

        The error at a step is taken to be the sum of the one-step errors up to it, each times the
        model's response. That is exact for a linear model, and needs no pass for each origin.
        """
        data, process = trial.model.training, trial.model.estimate.process
        if isinstance(process, DirectProcess):
            starts = self.starts.repeat(self.steps.size)[self.scored]
            return process.from_origins(data, starts, self.targets)
        errors, variances = np.zeros((2, data.values.size))
        errors[trial.recent] = data.values[trial.recent] - trial.one_step.mean()
        variances[trial.recent] = trial.one_step.variance()
        responses = _responses(trial, self.steps[-1])
        lags = self.steps - np.arange(responses.size)[:, None]
        windows = errors[self.starts[:, None] + np.arange(responses.size)]
        further = (windows @ np.where(lags >= 0, responses[lags], 0.0)).ravel()[self.scored]
        spreads = np.outer(variances[self.starts], (responses**2).cumsum()[self.steps])
        means = (data.values[self.targets] - further)[:, None]
        return NormalMixture(np.ones(means.shape), means, spreads.reshape(-1, 1)[self.scored])


def _responses(trial: Trial, n_steps: int) -> Floats:
    """What an error of 1 in the next value adds to it, and to the means of the later steps."""
    process, future = trial.model.process, trial.future(n_steps + 1)
    first, later, steps = future.rows(slice(1)), future.rows(slice(1, None)), np.arange(n_steps) + 1
    next_value = process.filter(trial.state, first).marginals
    sd = np.sqrt(next_value.variance())
    above, below = (
        process.means(
            process.advance(trial.state, replace(first, values=at)), later, steps, FEW_PATHS
        )
        for at in (next_value.mean() + sd, next_value.mean() - sd)
    )
    return np.append(1.0, (above - below) / (2 * sd))
