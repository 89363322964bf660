"""The skpro distribution that forecasts come back as."""

from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.normal_mixture import NormalMixture

from skrca.base.arrays import Floats
from skrca.base.calendars import LONGEST_CLOSURE, clock_times
from skrca.base.mixture import Mixture


class ForecastDistribution(NormalMixture):
    """skpro's `NormalMixture` for one variable, exact at any scale.

    The parent's energy ignores the spread of the components' means, which makes its CRPS wrong
    for a mixture. Its variance cancels at large levels, and its quantiles have an absolute
    tolerance. Those three are replaced.
    """

    #: True if the labels guess at a calendar with holidays. Observations that came a little
    #: later than guessed are then matched by position, which sktime's `evaluate` relies on.
    _provisional = False

    @classmethod
    def of(
        cls, mixture: Mixture, index: pd.Index, column: Any, *, provisional: bool = False
    ) -> "ForecastDistribution":
        """Label the rows of a mixture."""
        weights, means, variances = mixture
        distribution = cls(weights, means, np.sqrt(variances), index, pd.Index([column]))
        distribution._provisional = provisional
        return distribution

    @property
    def _mixture(self) -> Mixture:
        return Mixture(self._pi, self._mu[:, :, 0], self._sigma[:, :, 0] ** 2)

    def _var(self) -> Floats:
        return self._mixture.variance()[:, None]

    def _ppf(self, p: Floats) -> Floats:
        return self._mixture.quantiles(np.asarray(p, dtype=np.float64))

    def _log_pdf(self, x: Floats) -> Floats:
        return self._mixture.log_density(np.asarray(x, dtype=np.float64)[:, 0])[:, None]

    def _energy_self(self) -> Floats:
        return self._mixture.mean_spread()[:, None]

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> NormalMixture:
        subset = super()._iloc(rowidx, colidx)
        if subset.ndim == 0 or subset.shape[1] != 1:
            return subset
        own = type(self)(subset.pi, subset.mu, subset.sigma, subset.index, subset.columns)
        own._provisional = self._provisional
        return own

    def _boilerplate(self, method: str, columns: Any = None, **arguments: Any) -> Any:
        for name, value in arguments.items():
            if isinstance(value, pd.Series):  # skpro would broadcast it across the columns
                value = value.to_frame(self.columns[0])
            elif isinstance(value, np.ndarray | list) and np.shape(value) == (len(self.index),):
                value = np.reshape(value, (-1, 1))
            if isinstance(value, pd.DataFrame) and self._came_late(value.index):
                value = value.set_axis(self.index)
            arguments[name] = value
        return super()._boilerplate(method, columns, **arguments)

    def _came_late(self, index: pd.Index) -> bool:
        if not self._provisional or len(index) != len(self.index):
            return False
        given, guessed = index.get_level_values(-1), self.index.get_level_values(-1)
        if type(given) is not type(guessed) or index.nlevels != self.index.nlevels:
            return False
        if index.nlevels > 1 and not index.droplevel(-1).equals(self.index.droplevel(-1)):
            return False
        delay, elapsed = clock_times(given) - clock_times(guessed), np.ptp(clock_times(guessed))
        return bool(((delay >= 0) & (delay <= LONGEST_CLOSURE + elapsed // 5)).all())
