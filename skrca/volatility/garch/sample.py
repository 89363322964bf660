"""A series with gaps and regressors, as the kernel of GARCH takes it."""

import itertools

import numpy as np

from skrca import _core
from skrca.arima.estimation import ARIMA, Recurrence
from skrca.arima.sample import observed_rows
from skrca.inputs.design import Data
from skrca.parts.parameters import Parameters, real
from skrca.parts.scaling import Scaling
from skrca.utils.arrays import Floats, Ints
from skrca.volatility.garch.mean import IntegratedARMA, MeanLags, MeanState

#: No standard deviation is below this share of the typical error.
_FLOOR = 1e-4


class GARCHSample:
    """The mean's rows and parameters, in units of the errors that a linear fit leaves."""

    def __init__(self, data: Data, linear: ARIMA, lags: MeanLags) -> None:
        layout, factors = linear.layout, linear.orders.factors
        self.data, self.layout, self.lags, self._factors = data, layout, lags, factors
        self.used, exog_units = np.ones(0, dtype=np.bool_), np.ones(0)
        if data.exog_names:
            differenced = linear.likelihood(data)
            self.used, exog_units = differenced.used, differenced.scaling.exog_units
        observed = observed_rows(data, self.used)
        self._values = np.where(observed, data.values, np.nan)
        self._exog = np.where(observed, data.exog[:, self.used].T, 0.0)
        self._inputs = [f"exog.{name}" for name in itertools.compress(data.exog_names, self.used)]
        self._first, known, counted = lags.terms(self._values, layout.first_row(data))
        #: From the first row that has its lags: where the error is known, and where it is a term.
        self.known, self.counted = known[self._first :], counted[self._first :]
        self.n_obs = int(np.count_nonzero(counted))
        intercept = ["intercept"] if linear.fit_intercept else []
        blocks = [real(intercept), *factors.blocks, real(self._inputs)]

        start = dict.fromkeys([*intercept, *factors.names, *self._inputs], 0.0)
        is_recurrence = False
        if len(start) > len(intercept) and self.n_obs > len(start) + 1:
            fitted = linear.fit(data)
            start = {name: fitted.params[name] for name in start}
            is_recurrence = isinstance(fitted, Recurrence)
            errors = self._errors(start)
        elif (errors := self._errors(start)).size > 1 and intercept:
            start["intercept"] = float(errors.sum() / errors.size)
            errors -= start["intercept"]
        rounding, sizes = _core.rounding_floor(data.values), np.abs(errors)
        #: Whether the mean leaves no noise.
        self.is_exact = is_recurrence or bool(sizes.max(initial=0.0) <= 10 * rounding)
        # This is the errors' standard deviation if they are normal, and outliers hardly move it.
        self.unit = 1.9 * _core.typical_size(sizes + rounding)
        if self.is_exact and errors.size:
            self.unit = max(float(np.sqrt(np.mean(errors**2))), rounding)
        #: The least standard deviation of a fit, in working units.
        self.floor_sd = max(_FLOOR, rounding / self.unit)

        origins = np.zeros(1 + len(self._exog))
        if self.n_obs and (intercept or layout.n_differenced):
            origins = np.append(self._values[observed].sum(), self._exog.sum(axis=1))
            origins /= np.count_nonzero(observed)
        self._scaling = Scaling(origins[0], self.unit, origins[1:], exog_units)
        scales = dict.fromkeys(intercept, self.unit) | self._scaling.exog_scales(self._inputs)
        offsets = {}
        if intercept and not layout.n_differenced:
            autoregressions = [block.names for block in factors.blocks[::2]]
            offsets["intercept"] = self._scaling.error_offset(autoregressions, self._inputs)
        self.parameters = Parameters(blocks, scales=scales, offsets=offsets)
        #: The working parameters of the linear fit.
        self.start = self.parameters.to_working(start)

    @property
    def for_kernel(
        self,
    ) -> tuple[tuple[Ints, Ints, Ints, Ints, int], Floats, bool, Floats, Floats, int]:
        """The `MeanSample` of mean.hpp."""
        values, exog = self._scaling.values(self._values), self._scaling.exog(self._exog)
        has_intercept = "intercept" in self.parameters.names
        model = self._factors.for_kernel, self.layout.differencing, has_intercept
        return *model, values, exog, self._first

    def polynomials(self, params: dict[str, float]) -> tuple[Floats, Floats, float]:
        """The AR and MA coefficients and the intercept of a model with these parameters."""
        ar, ma = self._factors.multiply(np.array([params[name] for name in self._factors.names]))
        return ar, ma, params.get("intercept", 0.0)

    def series(self, params: dict[str, float]) -> Floats:
        """The values less their regression."""
        return self._values - np.array([params[name] for name in self._inputs]) @ self._exog

    def _errors(self, params: dict[str, float]) -> Floats:
        if not self.n_obs:
            return np.empty(0)
        arma = IntegratedARMA.of(*self.polynomials(params), self.layout.differencing)
        series = self.series(params)
        _, errors, _ = MeanState.before(series, arma, self.lags, self._first).run(series)
        return errors[self._first :][self.counted]
