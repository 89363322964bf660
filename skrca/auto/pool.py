"""The result of a search, as plain data."""

from skrca.auto.trend import UncertainTrend
import math
from dataclasses import dataclass
from typing import Any, cast

from skrca.auto.candidates import Candidate
from skrca.auto.events.process import EventProcess
from skrca.auto.events.record import Event, times_of, without
from skrca.auto.fallback import FallbackProcess
from skrca.auto.uncertainty import Variant, varied
from skrca.base.estimation.estimate import Estimate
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

    def pooled_process(self, data: Data) -> Process[Any, Any]:
        """The process that forecasts come from."""
        adjusted = without(self.events, data)
        process = _mixture(self.pool, adjusted)
        if self.fallback is not None:
            needs_counts = self.pool[0].candidate.family.is_discrete
            process = FallbackProcess(process, _mixture((self.fallback,), adjusted), needs_counts)
        if not self.events and self.outlier_limit == math.inf:
            return process
        return EventProcess(process, self.events, times_of(data)[-1], self.outlier_limit)


def as_pool(estimate: Estimate) -> PoolEstimate:
    """Narrow the type of an estimate that a search has made."""
    return cast(PoolEstimate, estimate)


def _mixture(pool: tuple[PooledModel, ...], data: Data) -> Process[Any, Any]:
    """Models with the same transform apply it once."""
    groups = []
    for key, transform in {model.candidate.transform: model.transform for model in pool}.items():
        series = transform.apply(data)
        members = [Member(m.process(series), m.weight) for m in pool if m.candidate.transform == key]
        total = sum(member.weight for member in members)
        inner = mix([Member(process, weight / total) for process, weight in members])
        groups.append(Member(inner if key == (None, ()) else transform.wrap(inner), total))
    return mix(groups)
