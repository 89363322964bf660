"""Which rows of a series have the lags that the mean needs."""

from typing import NamedTuple

import numpy as np

from skrca.arima.polynomials import Factors
from skrca.utils.arrays import Bools, Floats, Ints


class Lags(NamedTuple):
    """The lags at which the mean uses the series, differencing included, and its errors."""

    ar: Ints
    ma: Ints
    #: The largest of them.
    size: int

    @classmethod
    def of(cls, factors: Factors, differencing: Floats) -> "Lags":
        """The lags of a model. They do not depend on the values of its coefficients."""
        ar, ma = factors.multiply(_signs(factors))
        whole = np.convolve(np.append(1.0, -ar), np.abs(differencing))
        return cls(
            np.flatnonzero(whole[1:]) + 1, np.flatnonzero(ma) + 1, max(whole.size - 1, ma.size)
        )

    def first_row(self, observed: Bools) -> int:
        """The first observed row that has its lags, or else the number of rows.

        The errors before it are taken to be zero.
        """
        padded = np.concatenate([np.zeros(self.size, dtype=np.bool_), observed])
        return int(np.concatenate([observed & self._all(padded, self.ar), [True]]).argmax())

    def available(self, observed: Bools, first: int) -> Bools:
        """Which rows, from ``first`` on, have their lags.

        ``observed`` starts `size` rows before them.
        """
        has_error = observed.copy()
        has_error[: max(first + self.size, 0)] = True
        available = self._all(observed, self.ar) & self._all(has_error, self.ma)
        available[: max(first, 0)] = False
        return available

    def settled(self, observed: Bools, first: int) -> Bools:
        """As `available`, for the rows whose forecasts owe nothing to a missing value."""
        n_missing = np.append(0, np.cumsum(~observed))
        n_rows = observed.size - self.size
        return (n_missing[self.size : -1] == n_missing[:n_rows]) | (np.arange(n_rows) == first)

    def _all(self, flags: Bools, lags: Ints) -> Bools:
        result = np.ones(flags.size - self.size, dtype=np.bool_)
        for lag in lags:
            result &= flags[self.size - lag : flags.size - lag]
        return result


def _signs(factors: Factors) -> Floats:
    """Coefficients for which no terms of the factors' products cancel."""
    return np.repeat([-1.0, 1.0, -1.0, 1.0], [len(lags) for lags in factors.lags])
