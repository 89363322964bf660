"""A Box-Cox power and seasons that were fitted to a series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skrca.base.processes.process import Process
from skrca.compose.power import BoxCox
from skrca.compose.process import TransformedProcess
from skrca.compose.seasons import Seasons, fit_seasons
from skrca.inputs.design import Data, Layout
from skrca.utils.saving import Saved

#: The factor is found from this many of the latest rows, since each mean is an integral.
_MOST_ROWS = 2_000


@dataclass(frozen=True, eq=False)
class Transform(Saved, saved_as="shared transform"):
    """``y = factor * box_cox.inverse(seasons + w)``. By default, w is y."""

    box_cox: BoxCox = field(default_factory=BoxCox)
    seasons: Seasons = field(default_factory=Seasons)
    #: See `unbiased`.
    factor: float = 1.0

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
        return TransformedProcess(inner, self.box_cox, self.seasons, self.factor)

    def unbiased(self, inner: Process[Any, Any], data: Data, layout: Layout) -> Self:
        """With the factor that makes the one-step means of a series with zeros sum to its values.

        Zeros lie at the end of a power's range, where the noise of ``inner``, the process of w, is
        far from right. The factor is a ratio estimator. Other series need none.
        """
        if self.box_cox.power is None or not (data.values == 0).any():
            return self
        process = replace(self, factor=1.0).wrap(inner)
        _, marginals, counted = process.filter(process.start(data, layout), data)
        rows = np.flatnonzero(counted)[-_MOST_ROWS:]
        total, expected = data.values[rows].sum(), marginals.rows(rows).mean().sum()
        is_usable = total > 0 and 0 < expected < np.inf
        return replace(self, factor=float(total / expected) if is_usable else 1.0)
