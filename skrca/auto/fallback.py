"""A pool that gives way to a plain model once the series has a value that it rules out.

A pool with powers rules out negative values, and one of count models fractions too. That is a guess
from the training rows, and later rows can prove it wrong before there is a new search.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from skrca.base.forecast import Forecast
from skrca.base.legacy.component import Component, PathSettings
from skrca.base.legacy.family import Estimate, Family, FitResult
from skrca.base.model import Model, Origins
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.combined import pool, pooled_moments, stack
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Bools, Floats, Ints


def model_of(components: Sequence[Component], estimate: Estimate, data: Data) -> Model:
    """Some components, whose weights sum to 1, as a model. ``estimate`` is the leading one's."""
    return Model(_Listed(Layout(), components), estimate, data)


@dataclass(frozen=True, eq=False)
class _Listed(Family):
    layout: Layout
    listed: Sequence[Component]

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        raise NotImplementedError("Its components are already fitted.")

    def components(self, estimate: Estimate, data: Data) -> Sequence[Component]:
        return self.listed


class Origin(NamedTuple):
    """The origins of both models, and whether a value has been ruled out."""

    pool: Origins
    plain: Origins
    has_fallen: bool = False


@dataclass(frozen=True, eq=False)
class FallbackComponent(Component):
    """``pool`` up to the first value that it rules out, and ``plain`` after it."""

    pool: Model
    plain: Model
    needs_counts: bool
    training: Data
    weight: float = 1.0

    def start(self) -> Origin:
        return Origin(self.pool.start(), self.plain.start())

    def at_times(self, origin: Origin, times: Floats) -> Origin:
        both = self.pool.at_times(origin.pool, times), self.plain.at_times(origin.plain, times)
        return Origin(*both, origin.has_fallen)

    def reach(self, data: Data) -> Origin:
        allowed, outside = self._allowed(data.values)
        origins = self.pool.reach(replace(data, values=allowed))
        return Origin(origins, self.plain.reach(data), bool(outside.any()))

    def advance(self, origin: Origin, values: Floats, exog: Floats) -> Origin:
        allowed, outside = self._allowed(values)
        return Origin(
            self.pool.advance(origin.pool, allowed, exog),
            self.plain.advance(origin.plain, values, exog),
            origin.has_fallen or bool(outside.any()),
        )

    def one_step(self, origin: Origin, values: Floats, exog: Floats) -> Marginals:
        if origin.has_fallen:
            return self.plain.one_step(origin.plain, values, exog)
        allowed, outside = self._allowed(values)
        forecasts = self.pool.one_step(origin.pool, allowed, exog)
        if not outside[:-1].any():
            return forecasts
        stop, plain = int(outside.argmax()) + 1, self.plain.one_step(origin.plain, values, exog)
        return stack([forecasts.rows(slice(stop)), plain.rows(slice(stop, None))])

    def simulate(
        self, origin: Origin, exog: Floats, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        steps, settings = np.arange(1, len(exog) + 1), PathSettings(n_paths, rng)
        return Forecast(*self._in_use(origin), steps, exog, settings).simulate(n_paths, rng)

    def moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats] | None:
        model, origins = self._in_use(origin)
        pairs = zip(model.components, origins, strict=True)
        each = [found for own, at in pairs if (found := own.moments(at, exog)) is not None]
        return pooled_moments(each, model.weights) if len(each) == len(origins) else None

    @classmethod
    def ahead(
        cls,
        components: Sequence[Self],
        origins: Sequence[Origin],
        exog: Floats,
        steps: Ints,
        paths: PathSettings,
    ) -> Marginals:
        """The forecast of the model in use."""
        pairs = zip(components, origins, strict=True)
        parts = [Forecast(*own._in_use(at), steps, exog, paths).distribution() for own, at in pairs]
        return pool(parts, [own.weight for own in components])

    def counted(self, data: Data) -> Bools:
        return self.pool.components[0].counted(replace(data, values=self._allowed(data.values)[0]))

    @property
    def width(self) -> int:
        return sum(own.width for own in self.pool.components)

    @property
    def input_lags(self) -> tuple[int, ...]:
        return tuple(sorted({*self.pool.exog_lags, *self.plain.exog_lags}))

    def exog_needed(self, n_steps: int, wanted: Ints | None = None) -> Bools:
        return self.pool.exog_needed(n_steps, wanted) | self.plain.exog_needed(n_steps, wanted)

    def exog_fitted(self) -> Bools:
        return np.logical_or.reduce([own.exog_fitted() for own in self.pool.components])

    def _in_use(self, origin: Origin) -> tuple[Model, Origins]:
        return (self.plain, origin.plain) if origin.has_fallen else (self.pool, origin.pool)

    def _allowed(self, values: Floats) -> tuple[Floats, Bools]:
        """The values with NaN for those that the pool rules out, and which those are."""
        outside = (values < 0) | (self.needs_counts & (values % 1 > 0))
        return np.where(outside, np.nan, values), outside
