"""A Box-Cox power and seasons that were fitted to a series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from skrca.base.processes.process import Process
from skrca.compose.power import BoxCox
from skrca.compose.process import TransformedProcess
from skrca.compose.seasons import Seasons, fit_seasons
from skrca.inputs.design import Data
from skrca.utils.saving import Saved


@dataclass(frozen=True, eq=False)
class Transform(Saved, saved_as="shared transform"):
    """``y = box_cox.inverse(seasons + w)``. By default, w is y."""

    box_cox: BoxCox = field(default_factory=BoxCox)
    seasons: Seasons = field(default_factory=Seasons)

    @classmethod
    def fit(cls, data: Data, box_cox: BoxCox, periods: Sequence[float]) -> Self:
        """Fit the seasons on the power's scale."""
        powered = replace(data, values=box_cox.forward(data.values))
        return cls(box_cox, fit_seasons(powered, periods))

    def apply(self, data: Data, *, keeps_times: bool = False) -> Data:
        """The series w."""
        adjusted = self.seasons.remove(replace(data, values=self.box_cox.forward(data.values)))
        return adjusted if keeps_times else replace(adjusted, times=None)

    def wrap(self, inner: Process[Any, Any]) -> TransformedProcess:
        """A process of w as one of y."""
        return TransformedProcess(inner, self.box_cox, self.seasons)
