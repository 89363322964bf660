"""An ARIMA mean whose noise has a changing variance."""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from skrca import _core
from skrca.arima.estimation import ARIMA, Recurrence, arma_process
from skrca.arima.process import ARMAProcess
from skrca.arima.sample import Sample, make_sample
from skrca.base.estimation.covariance import Covariance, jacobian
from skrca.base.legacy.family import Description, Estimate, Family, FitResult
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.process import Process
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.base.model import Model
from skrca.inputs.design import Data, Layout, require_terms
from skrca.parts.parameters import Parameters
from skrca.parts.statespace.form import Regimes, StateSpace
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_size
from skrca.volatility.switching import (
    MAX_ITER,
    N_PARAMS,
    SHARES,
    SwitchingVolatility,
    fit_volatility,
    volatility_blocks,
)

#: How often the mean is refitted under the variance, and the variance under the new mean.
_ROUNDS = 2
#: The smoother keeps nine numbers for each row.
_MAX_ROWS = 25_000_000


@dataclass(frozen=True, eq=False)
class VolatileARMAProcess(Process, saved_as="volatile arma process"):
    """The process ``arma``, with noise whose variance switches."""

    arma: ARMAProcess
    volatility: SwitchingVolatility

    def _state_space(self) -> StateSpace:
        return self._with_volatility(self.arma._state_space())

    def _with_volatility(self, linear: StateSpace) -> StateSpace:
        """Give a recursion with one regime one for each volatility state and component."""
        volatility = self.volatility
        weights, variances = volatility.weights(), volatility.variances().ravel()
        size, chain = variances.size, volatility.transition()
        mean = linear.mean
        regimes = Regimes(
            np.tile(np.arange(size, dtype=np.int64), (size, 1)),
            np.tile(np.hstack([weight * chain for weight in weights]), (2, 1)),
            np.outer(weights, SHARES).ravel(),
        )
        return linear.with_mean(
            coef=mean.coef.repeat(size, axis=0),
            intercept=mean.intercept.repeat(size),
            exog_coef=mean.exog_coef.repeat(size, axis=0),
        )._replace(variance=linear.variance._replace(noise_var=variances), regimes=regimes)

    def _growth_above_one(self) -> float:
        return self.arma._growth_above_one()

    def is_stationary(self) -> bool:
        """Whether ``arma`` is, since the variance always is."""
        return self.arma.is_stationary()


@dataclass(frozen=True)
class VolatileARIMA(Family):
    """The settings of the mean. The variance has none."""

    layout: Layout
    linear: ARIMA
    #: Of each fit of the variance.
    max_iter: int = MAX_ITER

    @classmethod
    def checked(cls, settings: Any) -> "VolatileARIMA":
        """Validate the attributes of a forecaster."""
        linear = ARIMA.checked(SimpleNamespace(**settings.get_params(), method="ml"))
        return cls(linear.layout, linear, linear.max_iter)

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Alternate between the variance and the mean.

        ``start`` is an earlier fit of this model, or the fit of `linear` to this very series.
        """
        earlier = start.process if start else None
        if start is None or isinstance(earlier, VolatileARMAProcess):
            self._require(data)
            mean, deferred = self.linear.estimate(data, start)
        else:
            mean, deferred = start, []
            self.layout.design(data).require(mean.n_params + N_PARAMS - 1)
        errors = self.linear.errors(data, mean)
        unit, floor = self._unit_and_floor(data, errors)
        logs = earlier.volatility.logs(unit) if isinstance(earlier, VolatileARMAProcess) else None
        variance = fit_volatility(errors, unit, floor, logs, self.max_iter)
        for _ in range(0 if isinstance(mean, Recurrence) else _ROUNDS):
            mean, errors = self.linear.reweighted(data, mean, variance.precisions)
            variance = fit_volatility(errors, unit, floor, variance.params, self.max_iter)
        params = mean.params | vars(variance.volatility)
        process = self._process(params, params.pop("floor_var"))
        statistics = variance.loglik, mean.n_obs, len(params), variance.converged and mean.converged
        return type(mean)(process, params, *statistics, _ROUNDS), deferred

    def likelihood(self, data: Data) -> Likelihood:
        """The likelihood of the mean's errors, times the weak priors."""
        linear = self.linear.likelihood(data)
        assert linear is not None
        *mean_blocks, _ = linear.parameters.blocks
        size, errors = linear.scales.size - 1, self.layout.difference(data.values)
        if (n_obs := int(self._sample(data).counted.sum())) > size + 1:
            errors = self.linear.errors(data, self.linear.estimate(data)[0])
        unit, floor = self._unit_and_floor(data, errors)
        statement = Parameters([*mean_blocks, *volatility_blocks(unit)])

        def estimate(params: Floats) -> Estimate:
            named = dict(zip(statement.names, params.tolist(), strict=True))
            process = self._process(named, floor**2)
            mean = Estimate(process.arma, named, math.nan, n_obs, len(named))
            loglik = process.volatility.loglik(self.linear.errors(data, mean))
            return replace(mean, process=process, loglik=loglik)

        def loglik(params: Floats) -> float:
            if linear.loglik(np.append(params[:size], unit**2)) == -math.inf:
                return -math.inf
            found = estimate(params)
            return found.loglik + _volatile(found).volatility.log_prior()

        def offsets(params: Floats) -> Floats:
            return np.pad(linear.offsets(params[: size + 1]), (0, N_PARAMS - 1))

        scales = np.r_[linear.scales[:size], unit**2, 1.0, 1.0, 1.0, 30.0]
        return Likelihood(statement, loglik, estimate, scales, offsets=offsets)

    def describe(self, estimate: Estimate) -> Description:
        """What is said of the mean, and the long-run variance."""
        process = _volatile(estimate)
        linear = self.linear.describe(replace(estimate, process=process.arma))
        variance = {"Long-run variance of the errors": f"{process.arma.noise_var:.5g}"}
        return replace(linear, facts=linear.facts | variance)

    def components(self, estimate: Estimate, data: Data) -> list[StateSpaceComponent]:
        """ARIMA's filter, in each regime."""
        process = _volatile(estimate)
        [component] = self.linear.components(replace(estimate, process=process.arma), data)
        return [replace(component, system=process._with_volatility(component.system))]

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """From the outer products of the rows' scores. A parameter on a bound has none."""
        if isinstance(estimate, Recurrence):
            return Covariance.of_errors(np.full(len(estimate.params), np.nan))
        volatility, names = _volatile(estimate).volatility, list(estimate.params)
        point = np.array(list(estimate.params.values()))
        mean = replace(estimate, process=_volatile(estimate).arma)
        # The standard errors under a constant variance give each coefficient's scale.
        scales = self.linear.cov_params(self.linear.estimate(data, mean)[0], data).std_errors[:-1]
        inside = np.logical_not(volatility.on_bounds())
        steps = np.r_[1e-4 * np.nan_to_num(scales), 1e-6 * point[-N_PARAMS:] * inside]
        counted = ~np.isnan(self.linear.errors(data, mean))

        def log_densities(at: Floats) -> Floats:
            params = dict(zip(names, at.tolist(), strict=True))
            moved = replace(
                estimate, process=self._process(params, volatility.floor_var), params=params
            )
            return Model(self, moved, data).in_sample().log_density(data.values)[counted]

        scores = jacobian(log_densities, point, steps)[:, steps != 0]
        return Covariance.of_information(scores.T @ scores, np.eye(point.size)[:, steps != 0])

    def _sample(self, data: Data) -> Sample:
        settings = {"has_intercept": self.linear.fit_intercept, "exact": True}
        return make_sample(data, self.layout, self.linear.orders.factors, **settings)[0]

    def _require(self, data: Data) -> None:
        remedy = "Fit the latest rows, or use GARCHForecaster."
        check_size("The number of rows", data.values.size, limit=_MAX_ROWS, remedy=remedy)
        sample, n_supplied = self._sample(data), int(np.count_nonzero(~np.isnan(data.values)))
        n_params = self.linear.orders.factors.size + len(sample.columns) - 1 + N_PARAMS
        n_held_back = self.layout.hold_back or self.layout.n_differenced
        require_terms(n_supplied, n_held_back, int(sample.counted.sum()), n_params)

    def _unit_and_floor(self, data: Data, errors: Floats) -> tuple[float, float]:
        """The usual size of the errors under a constant variance, and the least one."""
        series, rounding = self.layout.difference(data.values), _core.rounding_floor(data.values)
        unit = 1.48 * _core.switching_usual_size(errors, 10 * rounding) or rounding
        return unit, _core.switching_floor_sd(series, 0.0, unit, rounding)

    def _process(self, params: dict[str, float], floor_var: float) -> VolatileARMAProcess:
        volatility = SwitchingVolatility(*list(params.values())[-N_PARAMS:], floor_var=floor_var)  # type: ignore[misc]
        arma = arma_process(self.linear.orders, params | {"noise_var": volatility.mean_variance()})
        return VolatileARMAProcess(arma, volatility)


def _volatile(estimate: Estimate) -> VolatileARMAProcess:
    assert isinstance(estimate.process, VolatileARMAProcess)
    return estimate.process
