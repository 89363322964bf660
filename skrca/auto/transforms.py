"""A power and seasons that are fitted once, and shared by all the candidates that use them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skrca.base.processes.process import Process
from skrca.compose.marginals import transformed
from skrca.compose.power import BoxCox
from skrca.compose.process import TransformedProcess
from skrca.compose.seasons import Seasons, fit_seasons
from skrca.inputs.design import Data, independent_terms
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved

#: A Box-Cox power or None, and the periods of the seasons that are removed.
TransformKey = tuple[float | None, tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class Transform(Saved, saved_as="shared transform"):
    """``y = box_cox.inverse(seasons + w)``. By default, w is y."""

    box_cox: BoxCox = field(default_factory=BoxCox)
    seasons: Seasons = field(default_factory=Seasons)

    @classmethod
    def fit(cls, data: Data, power: float | None, periods: Sequence[float]) -> "Transform":
        """Fit the seasons on the power's scale."""
        box_cox = BoxCox.relative(power, data.values)
        return cls(
            box_cox, fit_seasons(replace(data, values=box_cox.forward(data.values)), periods)
        )

    @property
    def key(self) -> TransformKey:
        """As `Candidate.transform`."""
        return self.box_cox.power, tuple(own.period for own in self.seasons.parts)

    def apply(self, data: Data) -> Data:
        """The series w."""
        powered = replace(data, values=self.box_cox.forward(data.values))
        return replace(self.seasons.remove(powered), times=None)

    def wrap(self, inner: Process[Any, Any]) -> Process[Any, Any]:
        """A process of w as one of y."""
        if self.key == (None, ()):
            return inner
        return TransformedProcess(inner, self.box_cox, self.seasons)


@dataclass(frozen=True, eq=False)
class TransformedSeries:
    """A series as the candidates with one transform see it, from its first value on."""

    transform: Transform
    original: Data

    @lazy
    def data(self) -> Data:
        """The series w."""
        return trimmed(self.transform.apply(self.original))

    def restore(self, forecasts: Marginals, rows: Ints) -> Marginals:
        """Forecasts of w, at rows that have a value, as forecasts of y."""
        box_cox = self.transform.box_cox
        offsets = box_cox.forward(self._values[rows]) - self.data.values[rows]
        return transformed(forecasts, box_cox, offsets)

    @lazy
    def log_jacobian(self) -> Floats:
        """What turns each row's log density of w into that of y."""
        return self.transform.box_cox.log_jacobian(self._values)

    @property
    def _values(self) -> Floats:
        return self.original.values[-self.data.values.size :]


def trimmed(data: Data) -> Data:
    """The rows from the first value on, with redundant columns zeroed for every family to drop."""
    observed = ~np.isnan(data.values)
    if data.exog_names:
        data = replace(
            data, exog=np.where(independent_terms(data.exog[observed].T), data.exog, 0.0)
        )
    return data.rows(slice(int(observed.argmax()), None))
