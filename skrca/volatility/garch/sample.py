"""From a series with gaps and regressors to the scaled sample of the kernel."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skrca import _core
from skrca.arima.estimation import ARIMA
from skrca.arima.sample import make_sample, observed_rows
from skrca.inputs.design import Data
from skrca.parts.parameters import Parameters, real
from skrca.utils.arrays import Bools, Floats
from skrca.utils.lazy import lazy
from skrca.volatility.garch.form import Mean
from skrca.volatility.garch.parameters import Volatility
from skrca.volatility.garch.rows import Lags

#: No standard deviation is below this share of the typical error.
_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Sample:
    """A series and the columns of X that are in use, less their centres, from its first value on.

    The mean's parameters are the intercept, if there is one, the ARMA coefficients and the
    regression. Those for the kernel always start with an intercept.
    """

    linear: ARIMA
    used: Bools  # (n_columns,)
    exog_names: tuple[str, ...]
    columns: Floats  # (k + 1, n) the regressors, then the series
    centres: Floats  # (k + 1,)
    #: From the first row that has its lags: where the error is known, and which of those rows are
    #: terms of the likelihood.
    known: Bools
    counted: Bools
    rounding: float

    @classmethod
    def of(cls, data: Data, linear: ARIMA, lags: Lags) -> "Sample":
        """The sample of a mean. It may have no terms."""
        layout, used = linear.layout, np.ones(0, dtype=np.bool_)
        if data.exog_names:
            settings = {"has_intercept": linear.fit_intercept, "exact": False}
            used = make_sample(data, layout, linear.orders.factors, **settings)[1]
        observed = observed_rows(data, used)
        start = int(observed.argmax())
        observed = observed[start:]
        first = lags.first_row(observed)
        before = np.zeros(lags.size, dtype=np.bool_)
        known = (observed & lags.available(np.concatenate([before, observed]), first))[first:]
        counted = known.copy()
        counted[: max(layout.first_row(data) - start - first, 0)] = False

        columns = np.concatenate([data.exog[start:, used].T, data.values[None, start:]])
        centres, n_observed = np.zeros(len(columns)), np.count_nonzero(observed)
        if n_observed and (linear.fit_intercept or layout.n_differenced):
            centres = columns.sum(axis=1, where=observed) / n_observed
        columns -= centres[:, None]
        columns[:, ~observed] = 0.0
        columns[-1, ~observed] = np.nan
        names = tuple(f"exog.{name}" for name in itertools.compress(data.exog_names, used))
        rounding = _core.rounding_floor(data.values)
        return cls(linear, used, names, columns, centres, known, counted, rounding)

    @lazy
    def n_obs(self) -> int:
        """The number of terms in the likelihood."""
        return int(np.count_nonzero(self.counted))

    @lazy
    def mean_parameters(self) -> Parameters:
        """The statement of the mean's parameters."""
        return _mean_parameters(self.linear, self.exog_names)

    @lazy
    def sizes(self) -> Floats:
        """The standard deviation of each regressor's differences, or failing that 1."""
        if not self.exog_names:
            return np.empty(0)
        differences = self.linear.layout.difference(self.columns[:-1].T)
        differences = differences[self.linear.layout.n_differenced :]
        sizes = np.sqrt((differences**2).sum(axis=0) / max(len(differences), 1))
        return np.where(sizes > 0, sizes, 1.0)

    def offset(self, mean: Floats) -> float:
        """The part of the intercept that the centres account for."""
        if self.linear.layout.n_differenced or not self.linear.fit_intercept:
            return 0.0
        factors = self.linear.orders.factors
        level = self.centres[-1] - self.centres[:-1] @ mean[1 + factors.size :]
        return float(level * math.prod(factors.ar_at_one(mean[1:])))

    def to_kernel(self, mean: Floats, unit: float) -> Floats:
        """The mean's parameters for the kernel, from the user's."""
        out = mean.copy() if self.linear.fit_intercept else np.append(0.0, mean)
        out[0] = (out[0] - self.offset(mean)) / unit
        out[out.size - self.sizes.size :] *= self.sizes / unit
        return out

    def to_user(self, scaled: Floats, unit: float) -> Floats:
        """Undo `to_kernel`."""
        out = scaled.copy()
        out[out.size - self.sizes.size :] *= unit / self.sizes
        out[0] = unit * out[0] + self.offset(out)
        return out if self.linear.fit_intercept else out[1:]

    def errors(self, mean: Floats) -> Floats:
        """The errors at the terms of the likelihood, under the user's parameters."""
        factors, first = self.linear.orders.factors, self.columns.shape[1] - self.known.size
        scaled = self.to_kernel(mean, 1.0)
        coef, regression = scaled[1 : 1 + factors.size], scaled[1 + factors.size :]
        form = Mean.integrated(*factors.multiply(coef), scaled[0], self.linear.layout.differencing)
        series = np.concatenate([-regression / self.sizes, [1.0]]) @ self.columns
        errors = _core.garch_mean(form, np.zeros(form.ar.size), series, first)[1]
        return errors[first:][self.counted]

    def unit_of(self, errors: Floats) -> float:
        """The errors' standard deviation if they were normal, in a form that outliers leave be."""
        return 1.9 * _core.typical_size(np.abs(errors) + self.rounding)

    def floor_sd(self, unit: float) -> float:
        """The least standard deviation of a fit."""
        return max(_FLOOR * unit, self.rounding)

    def kernel(self, volatility: Volatility, unit: float) -> _core.GarchLikelihood:
        """The likelihood of the series over ``unit``."""
        linear, floor = self.linear, max(_FLOOR, self.rounding / unit) ** volatility.power
        specification = (
            linear.orders.factors.for_kernel,
            linear.layout.differencing,
            *(volatility.p, volatility.q, volatility.asymmetric, volatility.power),
            *(volatility.n_regimes, volatility.n_shapes),
        )
        regressors = self.columns[:-1] / self.sizes[:, None]
        rows = self.columns[-1] / unit, regressors, self.known, self.counted
        coordinates = _coordinates(linear, self.exog_names, volatility, floor)
        return _core.GarchLikelihood(coordinates, specification, rows)


def _mean_parameters(linear: ARIMA, exog_names: tuple[str, ...]) -> Parameters:
    intercept = real(["intercept"] * linear.fit_intercept)
    return Parameters([intercept, *linear.orders.factors.blocks, real(exog_names)])


@lru_cache(maxsize=64)
def _coordinates(
    linear: ARIMA, exog_names: tuple[str, ...], volatility: Volatility, floor: float
) -> _core.Coordinates:
    """Remembered, because most series of a panel have the same."""
    mean = _mean_parameters(linear, exog_names)
    held = {} if linear.fit_intercept else {"intercept": 0.0}
    blocks = [real(list(held)), *mean.blocks, *volatility.blocks(floor)]
    return Parameters(blocks, [*held, *mean.names, *volatility.names], held).coordinates()
