"""An ARIMA mean whose noise has a changing variance."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from skrca import _core
from skrca.arima.estimation import ARIMA, arma_process
from skrca.arima.process import ARMAProcess
from skrca.base.design import Data, Layout
from skrca.base.estimation.information import Covariance, covariance, jacobian
from skrca.base.estimation.model import Model
from skrca.base.family import Estimate, Family
from skrca.base.process import Process
from skrca.base.statespace.component import StateSpaceComponent
from skrca.base.statespace.form import Regimes, StateSpace
from skrca.base.utils.arrays import Floats
from skrca.base.utils.messages import DeferredWarning
from skrca.volatility.switching import N_PARAMS, SHARES, SwitchingVolatility, fit_volatility

#: How often the mean is refitted under the variance, and the variance under the new mean.
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class VolatileARMAProcess(Process, saved_as="volatile arma process"):
    """The process ``arma``, with noise whose variance switches."""

    arma: ARMAProcess
    ladder: SwitchingVolatility  # saved models have this name for it

    def _state_space(self) -> StateSpace:
        return self._with_volatility(self.arma._state_space())

    def _with_volatility(self, linear: StateSpace) -> StateSpace:
        """Give a recursion with one regime one for each volatility state and component."""
        volatility = self.ladder
        weights, variances = volatility.weights(), volatility.variances().ravel()
        size = variances.size
        mean = linear.mean
        regimes = Regimes(
            np.tile(np.arange(size, dtype=np.int64), (size, 1)),
            np.kron(np.array([weights, weights]), volatility.transition()),
            np.kron(weights, SHARES),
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

    def estimate(
        self, data: Data, start: Estimate | None = None
    ) -> tuple[Estimate, list[DeferredWarning]]:
        """Alternate between the variance and the mean. ``start`` is a fit of `linear`."""
        mean, deferred = (start, []) if start else self.linear.estimate(data)
        series, rounding = self.layout.difference(data.values), _core.rounding_floor(data.values)
        self.layout.design(data).require(mean.n_params + 4)
        errors = self.linear.errors(data, mean)
        unit = 1.48 * _core.switching_usual_size(errors, 10 * rounding) or rounding
        floor = _core.switching_floor_sd(series, 0.0, unit, rounding)
        variance = fit_volatility(errors, unit, floor)
        for _ in range(_ROUNDS):
            mean = self.linear.reweighted(data, mean, variance.precisions)
            variance = fit_volatility(self.linear.errors(data, mean), unit, floor, variance.params)
        params = mean.params | asdict(variance.volatility)
        process = self._process(params, params.pop("floor_var"))
        statistics = variance.loglik, mean.n_obs, len(params), variance.converged and mean.converged
        return Estimate(process, params, *statistics, _ROUNDS), deferred

    def components(self, estimate: Estimate, data: Data) -> list[StateSpaceComponent]:
        """ARIMA's filter, in each regime."""
        process = _volatile(estimate)
        [component] = self.linear.components(replace(estimate, process=process.arma), data)
        return [replace(component, system=process._with_volatility(component.system))]

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """From the outer products of the rows' scores. A parameter on a bound has none."""
        volatility, names = _volatile(estimate).ladder, list(estimate.params)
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
        return covariance(scores.T @ scores, np.eye(point.size)[:, steps != 0])

    def _process(self, params: dict[str, float], floor_var: float) -> VolatileARMAProcess:
        volatility = SwitchingVolatility(*list(params.values())[-N_PARAMS:], floor_var=floor_var)  # type: ignore[misc]
        arma = arma_process(self.linear.orders, params | {"noise_var": volatility.mean_variance()})
        return VolatileARMAProcess(arma, volatility)


def _volatile(estimate: Estimate) -> VolatileARMAProcess:
    assert isinstance(estimate.process, VolatileARMAProcess)
    return estimate.process
