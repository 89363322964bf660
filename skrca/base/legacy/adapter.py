"""The components of a family that still has them, as one process."""

from dataclasses import dataclass, replace

import numpy as np

from skrca.base.processes.process import Filtered, Process
from skrca.parts.marginals.combined import pool, pooled_covariance, pooled_moments


def of_components(family, weighted, data):
    """The components of some weighted estimates."""
    return Components(
        [
            replace(part, weight=weight * part.weight)
            for estimate, weight in weighted
            for part in family.components(estimate, data)
        ]
    )


@dataclass(frozen=True, eq=False)
class Components(Process):
    """Components of one class."""

    parts: list
    forecasts_from_paths = False

    @property
    def has_explosive_paths(self):
        return any(part.has_explosive_paths for part in self.parts)

    @property
    def n_components(self):
        return sum(part.width for part in self.parts)

    @property
    def weights(self):
        return np.array([part.weight for part in self.parts])

    def pairs(self, state):
        return zip(self.parts, state, strict=True)

    def start(self, training, layout):
        return [part.start() for part in self.parts]

    def advance(self, state, rows):
        return [part.advance(at, rows.values, rows.exog) for part, at in self.pairs(state)]

    def filter(self, state, rows):
        each = [part.one_step(at, rows.values, rows.exog) for part, at in self.pairs(state)]
        marginals = pool(each, self.weights.tolist())
        return Filtered(self.advance(state, rows), marginals, self.parts[0].counted(rows))

    def forecast(self, state, future, steps, simulation):
        return self.parts[0].ahead(self.parts, state, future.exog, steps, simulation)

    def moments(self, state, future, steps, simulation):
        each = []
        for part, at in self.pairs(state):
            if (exact := part.moments(at, future.exog)) is None:
                alone, share = replace(part, weight=1.0), simulation.shared_by(len(state))
                found = alone.ahead([alone], [at], future.exog, steps, share)
                each.append((found.mean(), found.variance()))
            else:
                each.append((exact[0][steps - 1], exact[1][steps - 1]))
        return pooled_moments(each, self.weights)

    def joint_moments(self, state, future):
        each = [part.joint_moments(at, future.exog) for part, at in self.pairs(state)]
        if any(found is None for found in each):
            return None
        return pooled_covariance(*map(np.array, zip(*each, strict=True)), self.weights)

    def sample(self, state, future, n_paths, rng):
        owner = rng.choice(len(state), size=n_paths, p=self.weights / self.weights.sum())
        values = np.empty((len(future.exog), n_paths))
        for index in np.unique(owner):
            part, paths = self.parts[index], owner == index
            values[:, paths] = part.simulate(state[index], future.exog, int(paths.sum()), rng)
        return values

    @property
    def exog_lags(self):
        return tuple(sorted({lag for part in self.parts for lag in part.input_lags}))

    def exog_needed(self, state, future, steps):
        return np.any([part.exog_needed(len(future.exog), steps) for part in self.parts], axis=0)

    def exog_fitted(self, state, rows):
        return np.any([part.exog_fitted() for part in self.parts], axis=0)
