"""The result of a search, as plain data."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from skrca.auto.candidates import Candidate, TransformKey
from skrca.auto.events.process import EventProcess
from skrca.auto.events.record import Event, times_of, without
from skrca.auto.fallback import FallbackProcess
from skrca.auto.search.trials import trimmed
from skrca.auto.trend import UncertainTrend
from skrca.auto.uncertainty import Variant, varied
from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Family
from skrca.base.processes.mixture import mix
from skrca.base.processes.process import Member, Process
from skrca.compose.transform import Transform
from skrca.inputs.design import Data
from skrca.utils.saving import Saved


@dataclass(frozen=True, eq=False)
class PooledModel(Saved, saved_as="pooled model"):
    """A candidate's fit to the transformed series, and its weight."""

    candidate: Candidate
    transform: Transform
    estimate: Estimate
    weight: float
    variants: tuple[Variant, ...] = ()
    #: See `UncertainTrend`.
    slope_variance: float = 0.0

    def process(self, series: Data) -> Process[Any, Any]:
        """The process of the transformed series."""
        family, weighted = self.candidate.family, varied(self.estimate, self.variants)
        process = mix([Member(family.process(one, series), share) for one, share in weighted])
        return UncertainTrend(process, self.slope_variance) if self.slope_variance else process


@dataclass(frozen=True, eq=False, kw_only=True)
class PoolEstimate(Estimate, saved_as="selection"):
    """The best model's estimate, with the pool that forecasts and a record of the search."""

    #: The best model comes first.
    pool: tuple[PooledModel, ...]
    #: The leaderboard's rows, best first, and the candidates that `get_model` offers.
    board: tuple[dict[str, Any], ...]
    candidates: tuple[Candidate, ...]
    #: The steps that the weights suit.
    horizon: int | None = None
    #: A model with no power, if the pool rules out some values: see `FallbackProcess`.
    fallback: PooledModel | None = None
    #: The models describe the series `without` these. See `EventProcess` for the limit.
    events: tuple[Event, ...] = ()
    outlier_limit: float = math.inf

    def best_fit(self, data: Data) -> tuple[Family, Estimate, Data]:
        """The best model's family and estimate, and the series that it was fitted to."""
        best = self.pool[0]
        series = trimmed(best.transform.apply(without(self.events, data), keeps_times=True))
        return (
            best.candidate.family,
            best.estimate,
            Data.of(series.values) if self.fixed else series,
        )

    def pooled_process(self, data: Data) -> Process[Any, Any]:
        """The process that forecasts come from."""
        adjusted = without(self.events, data)
        process = _mixture(self.pool, adjusted)
        if self.fallback is not None:
            best = self.pool[0]
            needs_counts = best.candidate.family.invalid_value(np.array([0.5]), None) is not None
            process = FallbackProcess(process, _mixture((self.fallback,), adjusted), needs_counts)
        if not self.events and self.outlier_limit == math.inf:
            return process
        return EventProcess(process, self.events, times_of(data)[-1], self.outlier_limit)


def as_pool(estimate: Estimate) -> PoolEstimate:
    """Narrow the type of an estimate that a search has made."""
    return cast(PoolEstimate, estimate)


def by_transform(
    pool: tuple[PooledModel, ...], data: Data
) -> dict[TransformKey, tuple[Transform, Member]]:
    """Each transform, with the mixture of its models and their total weight."""
    groups = {}
    for key, transform in {model.candidate.transform: model.transform for model in pool}.items():
        series = transform.apply(data, keeps_times=True)
        models = [model for model in pool if model.candidate.transform == key]
        total = sum(model.weight for model in models)
        inner = mix([Member(model.process(series), model.weight / total) for model in models])
        groups[key] = transform, Member(inner, total)
    return groups


def _mixture(pool: tuple[PooledModel, ...], data: Data) -> Process[Any, Any]:
    """Models with the same transform apply it once."""
    return mix(
        [
            Member(inner if key == (None, ()) else transform.wrap(inner), total)
            for key, (transform, (inner, total)) in by_transform(pool, data).items()
        ]
    )
