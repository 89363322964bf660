"""What a worker does for one series. Only arrays travel, so a worker imports no sktime."""

from collections.abc import Callable
from typing import Any, NamedTuple

from skrca.base.design import Data
from skrca.base.family import Estimate, Family, Note
from skrca.base.model import Model


class Outcome(NamedTuple):
    """A worker's answer. An error travels as a value, so that its series can be named."""

    value: Any
    error: Exception | None = None

    def get(self) -> Any:
        """The value, or the error, raised."""
        if self.error is not None:
            raise self.error
        return self.value


def attempt(job: Callable[[], Any]) -> Outcome:
    """Run one series' job."""
    try:
        return Outcome(job())
    except Exception as error:
        return Outcome(None, error)


def fit_series(family: Family, data: Data, start: Estimate | None) -> tuple[Estimate, list[Note]]:
    """Estimate a model, and gather every warning about it."""
    estimate, notes = family.estimate(data, start)
    return estimate, notes + Model(family, estimate, data).explosion_notes
