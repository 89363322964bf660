"""A fitted model of a transformed series, seen on the original scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from skrca.base.forecast import Forecast
from skrca.base.legacy.component import Component, PathSettings
from skrca.base.model import Model, Origins
from skrca.compose.cycles import continued
from skrca.compose.marginals import transformed
from skrca.compose.power import BoxCox
from skrca.compose.seasons import Seasons, SeasonState
from skrca.inputs.design import Data
from skrca.parts.marginals.combined import pool, pooled_moments
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Bools, Floats, Ints


class Origin(NamedTuple):
    """The inner model's origins, the seasons' state, and the next rows' times if they are known."""

    inner: Origins
    seasons: SeasonState
    times: Floats | None = None


@dataclass(frozen=True, eq=False)
class TransformedComponent(Component):
    """``y = box_cox.inverse(seasons + w)``, where the inner model describes w.

    Forecasts hold each season at its latest shape.
    """

    inner: Model
    box_cox: BoxCox
    seasons: Seasons
    training: Data
    weight: float = 1.0

    def start(self) -> Origin:
        return Origin(self.inner.start(), self.seasons.start())

    def at_times(self, origin: Origin, times: Floats) -> Origin:
        state, fitted = origin.seasons, self.training.times
        if state.row == 0 and fitted is not None:  # an update may have added earlier rows
            state = state._replace(row=-int(np.count_nonzero(times < fitted[0])))
        return Origin(self.inner.at_times(origin.inner, times), state, times)

    def reach(self, data: Data) -> Origin:
        adjusted, state = self._adjusted(data)
        return Origin(self.inner.reach(adjusted), state)

    def advance(self, origin: Origin, values: Floats, exog: Floats) -> Origin:
        adjusted, _, state = self._run(origin, values, exog)
        later = None if origin.times is None else origin.times[values.size :]
        return Origin(self.inner.advance(origin.inner, adjusted, exog), state, later)

    def one_step(self, origin: Origin, values: Floats, exog: Floats) -> Marginals:
        adjusted, offsets, _ = self._run(origin, values, exog)
        return transformed(self.inner.one_step(origin.inner, adjusted, exog), self.box_cox, offsets)

    def simulate(
        self, origin: Origin, exog: Floats, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        steps, settings = np.arange(1, len(exog) + 1), PathSettings(n_paths, rng)
        paths = Forecast(self.inner, origin.inner, steps, exog, settings).simulate(n_paths, rng)
        return self.box_cox.inverse(paths + self._future(origin, exog)[:, None])

    def moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats] | None:
        if self.box_cox.power is not None:
            return None
        pairs = zip(self.inner.components, origin.inner, strict=True)
        each = [found for own, at in pairs if (found := own.moments(at, exog)) is not None]
        if len(each) < len(origin.inner):
            return None
        means, variances = pooled_moments(each, self.inner.weights)
        return means + self._future(origin, exog), variances

    def joint_moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats] | None:
        if (exact := self.moments(origin, exog)) is None:
            return None
        pairs = zip(self.inner.components, origin.inner, strict=True)
        each = [found for own, at in pairs if (found := own.joint_moments(at, exog)) is not None]
        if len(each) < len(origin.inner):
            return None
        weights, (means, covs) = self.inner.weights, map(np.array, zip(*each, strict=True))
        gaps = means - weights @ means
        return exact[0], np.tensordot(weights, covs, axes=1) + (weights * gaps.T) @ gaps

    @classmethod
    def ahead(
        cls,
        components: Sequence[Self],
        origins: Sequence[Origin],
        exog: Floats,
        steps: Ints,
        paths: PathSettings,
    ) -> Marginals:
        """Each inner model's own forecast, transformed. They take equal shares of the paths."""
        paths, parts = paths._replace(n_paths=math.ceil(paths.n_paths / len(components))), []
        for own, origin in zip(components, origins, strict=True):
            inner = Forecast(own.inner, origin.inner, steps, exog, paths).distribution()
            parts.append(transformed(inner, own.box_cox, own._future(origin, exog)[steps - 1]))
        return pool(parts, [own.weight for own in components])

    def counted(self, data: Data) -> Bools:
        return self.inner.components[0].counted(self._adjusted(data)[0])

    @property
    def width(self) -> int:
        return sum(own.width for own in self.inner.components)

    @property
    def input_lags(self) -> tuple[int, ...]:
        return tuple(self.inner.exog_lags)

    def exog_needed(self, n_steps: int, wanted: Ints | None = None) -> Bools:
        return self.inner.exog_needed(n_steps, wanted)

    def exog_fitted(self) -> Bools:
        return np.logical_or.reduce([own.exog_fitted() for own in self.inner.components])

    def _adjusted(self, data: Data) -> tuple[Data, SeasonState]:
        """A whole series as the inner model sees it, and the seasons' state after it."""
        origin = self.start() if data.times is None else self.at_times(self.start(), data.times)
        values, _, state = self._run(origin, data.values, data.exog)
        times = None if self.inner.training.times is None else data.times
        return replace(data, values=values, times=times), state

    def _run(
        self, origin: Origin, values: Floats, exog: Floats
    ) -> tuple[Floats, Floats, SeasonState]:
        """The inner model's values, the seasons' sum, and their next state."""
        values = self.box_cox.forward(np.where(self.box_cox.outside(values), np.nan, values))
        effects, state = self.seasons.run(
            origin.seasons, values, exog, self._times(origin, values.size)
        )
        offsets = effects.sum(axis=0)
        return values - offsets, offsets, state

    def _future(self, origin: Origin, exog: Floats) -> Floats:
        return self._run(origin, np.full(len(exog), np.nan), exog)[1]

    def _times(self, origin: Origin, n_rows: int) -> Floats | None:
        if origin.times is not None and origin.times.size >= n_rows:
            return origin.times[:n_rows]
        times, first = self.training.times, origin.seasons.row
        if times is None:
            return None
        if first + n_rows > times.size:
            times = np.append(times, continued(times, first + n_rows - times.size))
        return times[first : first + n_rows]
