"""Run many fits in chunks, on whichever backend sktime's ``backend:parallel`` setting names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from sktime.utils.parallel import parallelize

from skrca.base.design import Data
from skrca.base.family import Estimate, Family, Note
from skrca.base.model import Model
from skrca.base.reporting import Report

Item = TypeVar("Item")
Result = TypeVar("Result")


class Job(NamedTuple):
    """One series to fit."""

    family: Family
    data: Data
    start: Estimate | None


class Outcome(NamedTuple):
    """A worker's answer. An error travels as a value, so that other series can go on."""

    estimate: Estimate | ValueError
    notes: list[Note]

    def model(self, job: Job, key: Any, report: Report) -> Model:
        """The fitted model, with its warnings added to a report; or the error, raised."""
        if isinstance(self.estimate, ValueError):
            raise self.estimate
        model = Model(job.family, self.estimate, job.data)
        report.add_fit(key, self.estimate, self.notes + model.explosion_notes)
        return model


def fit_job(job: Job) -> Outcome:
    """Fit one series."""
    try:
        return Outcome(*job.family.estimate(job.data, job.start))
    except ValueError as error:
        return Outcome(error, [])


@dataclass(frozen=True)
class Workers:
    """A forecaster's settings for working through many series."""

    backend: str | None
    backend_params: dict[str, Any] | None
    skip_failures: bool

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Apply a function to each item, in order."""
        if len(items) == 1:
            return [function(items[0])]
        size = max(math.ceil(len(items) / 64), 1)
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        done = parallelize(_run_chunk, chunks, {"f": function}, self.backend, self.backend_params)
        return [result for chunk in done for result in chunk]


def _run_chunk(chunk: Sequence[Any], meta: dict[str, Any]) -> list[Any]:
    return [meta["f"](item) for item in chunk]
