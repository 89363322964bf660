"""The skpro distribution that forecasts come back as."""

from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.normal_mixture import NormalMixture

from skrca.base.arrays import Floats, Ints
from skrca.base.clock import clock_times
from skrca.base.labels import list_some
from skrca.base.mixture import Mixture
from skrca.base.timetable import LONGEST_CLOSURE


class ForecastDistribution(NormalMixture):
    """skpro's `NormalMixture` for one variable, exact at any scale.

    The parent's energy ignores the spread of the components' means, which makes its CRPS wrong
    for a mixture. Its variance cancels at large levels, its quantiles have an absolute
    tolerance and its lower tail rounds to zero. Those are replaced.
    """

    _is_provisional = False

    @classmethod
    def of(
        cls, mixture: Mixture, index: pd.Index, column: Any, *, provisional: bool = False
    ) -> "ForecastDistribution":
        """Label the rows of a mixture. Labels are ``provisional`` if holidays may delay them."""
        weights, means, variances = mixture
        index = _provisional(index) if provisional else index
        distribution = cls(weights, means, np.sqrt(variances), index, pd.Index([column]))
        distribution._is_provisional = provisional
        return distribution

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self._is_provisional:  # a copy of an index is a plain one
            self.index: pd.Index = _provisional(self.index)

    @property
    def _mixture(self) -> Mixture:
        return Mixture(self._pi, self._mu[:, :, 0], self._sigma[:, :, 0] ** 2)

    def _var(self) -> Floats:
        return self._mixture.variance()[:, None]

    def _ppf(self, p: Floats) -> Floats:
        return self._mixture.quantiles(np.asarray(p, dtype=np.float64))

    def _cdf(self, x: Floats) -> Floats:
        return self._mixture.cdf(np.asarray(x, dtype=np.float64)[:, 0])[:, None]

    def _log_pdf(self, x: Floats) -> Floats:
        return self._mixture.log_density(np.asarray(x, dtype=np.float64)[:, 0])[:, None]

    def _energy_self(self) -> Floats:
        return self._mixture.mean_spread()[:, None]

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> NormalMixture:
        subset = super()._iloc(rowidx, colidx)
        if subset.ndim == 0 or subset.shape[1] != 1:
            return subset
        return type(self)(subset.pi, subset.mu, subset.sigma, subset.index, subset.columns)

    def _get_indexer_like_pandas(self, index: pd.Index, keys: Any) -> Ints:
        positions = super()._get_indexer_like_pandas(index, keys)
        if index is self.index and (positions < 0).any():  # skpro would take the last row instead
            raise KeyError(
                f"There is no forecast for {list_some(pd.Index(keys)[positions < 0])}. Ask for "
                "those times in fh, or pass an array to match rows by position."
            )
        return positions

    def _boilerplate(self, method: str, columns: Any = None, **arguments: Any) -> Any:
        for name, value in arguments.items():  # skpro would broadcast these across the columns
            if isinstance(value, pd.Series):
                arguments[name] = value.to_frame(self.columns[0])
            elif isinstance(value, np.ndarray | list) and np.shape(value) == (len(self.index),):
                arguments[name] = np.reshape(value, (-1, 1))
        result = super()._boilerplate(method, columns, **arguments)
        result.index = result.index.copy()  # the user's frames match labels exactly
        return result


def _provisional(guessed: pd.Index) -> pd.Index:
    """Labels that match, row for row, observations that came at nearly the same times.

    sktime's `evaluate` asks for steps and scores by label, and skpro looks labels up with
    ``get_indexer``. The match is made there because the index is all that a pipeline's
    `TransformedDistribution` takes over from us, and on one object because a subclass of the
    index would spread to the user's frames.
    """

    def get_indexer(target: Any, *args: Any, **kwargs: Any) -> Ints:
        if isinstance(target, pd.Index) and _nearly_equal(target, guessed):
            return np.arange(len(guessed))
        return guessed.get_indexer(target, *args, **kwargs)

    index = guessed.copy()
    index.get_indexer = get_indexer
    return index


def _nearly_equal(given: pd.Index, guessed: pd.Index) -> bool:
    if len(given) != len(guessed) or given.nlevels != guessed.nlevels or given.isin(guessed).all():
        return False
    if given.nlevels > 1 and not given.droplevel(-1).equals(guessed.droplevel(-1)):
        return False
    given, guessed = given.get_level_values(-1), guessed.get_level_values(-1)
    if type(given) is not type(guessed) or not isinstance(given, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    times = clock_times(guessed)
    return bool((np.abs(clock_times(given) - times) <= LONGEST_CLOSURE + np.ptp(times) // 5).all())
