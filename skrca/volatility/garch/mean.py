"""The ARIMA mean of GARCH, and which rows of a series have the lags that it needs."""

from typing import NamedTuple

import numpy as np

from skrca import _core
from skrca.utils.arrays import Bools, Floats, Ints


class IntegratedARMA(NamedTuple):
    """An ARMA whose autoregression includes the differencing. The arrays have one length."""

    ar: Floats
    ma: Floats
    intercept: float

    @classmethod
    def of(cls, ar: Floats, ma: Floats, intercept: float, differencing: Floats) -> "IntegratedARMA":
        """The mean of a series whose differences are this ARMA."""
        whole = -np.convolve(np.concatenate([[1.0], -ar]), differencing)[1:]
        both = np.zeros((2, max(whole.size, ma.size)))
        both[0, : whole.size], both[1, : ma.size] = whole, ma
        return cls(both[0], both[1], intercept)


class MeanLags(NamedTuple):
    """The lags at which the mean uses the series, differencing included, and its errors.

    The methods take flags for the observed rows that begin ``size`` rows early, and ``first``,
    the first row that has its lags. The errors before that are taken to be zero.
    """

    ar: Ints
    ma: Ints
    #: The largest of them.
    size: int

    @classmethod
    def of(cls, ar: Floats, ma: Floats, differencing: Floats) -> "MeanLags":
        """The lags of a model whose coefficients are zero only where it has no term."""
        whole = np.convolve(np.concatenate([[1.0], np.abs(ar)]), np.abs(differencing))[1:]
        return cls(whole.nonzero()[0] + 1, ma.nonzero()[0] + 1, max(whole.size, ma.size))

    def terms(self, series: Floats, held_back: int) -> tuple[int, Bools, Bools]:
        """For a whole series: ``first``, the rows whose error is known, and those that count."""
        observed = np.concatenate([np.zeros(self.size, dtype=np.bool_), ~np.isnan(series)])
        usable = observed[self.size :] & self._all(observed, self.ar)
        first = int(usable.argmax()) if usable.any() else series.size
        known = usable & self.available(observed, first)
        counted = known.copy()
        counted[:held_back] = False
        return first, known, counted

    def available(self, observed: Bools, first: int) -> Bools:
        """Which rows have their lags."""
        has_error = observed.copy()
        has_error[: max(first + self.size, 0)] = True
        available = self._all(observed, self.ar) & self._all(has_error, self.ma)
        available[: max(first, 0)] = False
        return available

    def _all(self, flags: Bools, lags: Ints) -> Bools:
        result = np.ones(flags.size - self.size, dtype=np.bool_)
        for lag in lags:
            result &= flags[self.size - lag : flags.size - lag]
        return result


class MeanState(NamedTuple):
    """A mean, and what is known of it before a row."""

    arma: IntegratedARMA
    lags: MeanLags
    #: What the rows so far add to each of the coming values.
    ahead: Floats
    #: The covariance of the error that missing values have left in ``ahead``.
    cov: Floats
    #: Which of the last ``lags.size`` rows were observed.
    observed: Bools
    #: The first row that has its lags, counted from the next.
    first: int

    @classmethod
    def before(
        cls, series: Floats, arma: IntegratedARMA, lags: MeanLags, first: int
    ) -> "MeanState":
        """The state after unobserved values that are like any of the series."""
        ahead = spread = arma.ar[::-1].cumsum()[::-1].copy()
        if lags.ar.size:
            ahead, spread = np.nanmean(series) * ahead, np.nanstd(series) * ahead
        observed = np.zeros(lags.size, dtype=np.bool_)
        return cls(arma, lags, ahead, np.outer(spread, spread), observed, first)

    def run(self, series: Floats) -> tuple[Floats, Floats, Floats]:
        """The next rows' forecasts and errors, and ``ahead`` after them."""
        return _core.garch_mean(self.arma, self.ahead, series, self.first)

    def known(self, series: Floats) -> Bools:
        """Which of the next rows have their value and their lags."""
        observed = np.concatenate([self.observed, ~np.isnan(series)])
        return observed[self.lags.size :] & self.lags.available(observed, self.first)

    def after(self, series: Floats, ahead: Floats, variances: Floats) -> tuple[Floats, "MeanState"]:
        """What missing lags add to the ``variances`` of the next rows, and the state after them."""
        missing, extra, cov = np.isnan(series), np.zeros(series.size), self.cov
        observed = np.concatenate([self.observed, ~missing])
        if size := self.lags.size:
            n_missing = np.append(0, np.cumsum(~observed))
            settled = n_missing[size:-1] == n_missing[: series.size]
            settled |= np.arange(series.size) == self.first
            extra, cov = _core.garch_uncertainty(self.arma, cov, variances, missing, settled)
            extra[self.lags.available(observed, self.first)] = 0.0
        last, first = observed[series.size :].copy(), self.first - series.size
        return extra, MeanState(self.arma, self.lags, ahead, cov, last, first)

    def covariance(self, variances: Floats) -> Floats:
        """That of the next rows, whose errors have these variances."""
        from scipy.signal import lfilter  # slow to import, and seldom needed

        (ar, ma, _), count = self.arma, variances.size
        ages = np.subtract.outer(np.arange(count), np.arange(count))

        def responses(numerator: Floats) -> Floats:
            weights = lfilter(numerator, np.append(1.0, -ar), np.eye(1, count)[0])
            return np.where(ages >= 0, weights[ages], 0.0)

        to_errors, to_state = responses(np.append(1.0, ma)), responses(np.ones(1))[:, : ar.size]
        return (
            to_errors * variances @ to_errors.T + to_state @ self.cov[:count, :count] @ to_state.T
        )
