"""An ARIMA mean whose noise has a changing variance."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from skrca.arima.estimation import ARIMA, arma_process
from skrca.arima.process import ARMAProcess
from skrca.base.design import Data, Layout
from skrca.base.estimation.information import jacobian, std_errors
from skrca.base.estimation.model import Model
from skrca.base.family import Estimate, Family
from skrca.base.process import Process
from skrca.base.statespace.component import StateSpaceComponent
from skrca.base.statespace.form import Regimes, StateSpace
from skrca.base.utils.arrays import Floats
from skrca.base.utils.messages import DeferredWarning
from skrca.base.utils.scale import rounding_floor
from skrca.switching.floors import floor_sd, usual_size
from skrca.volatility.switching import N_PARAMS, SHARES, Ladder, fit_ladder

#: How often the mean is refitted under the variance, and the variance under the new mean.
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class VolatileARMAProcess(Process, saved_as="volatile arma process"):
    """The process ``arma``, with noise whose variance follows ``ladder``."""

    arma: ARMAProcess
    ladder: Ladder

    def _state_space(self) -> StateSpace:
        return self._spread(self.arma._state_space())

    def _spread(self, linear: StateSpace) -> StateSpace:
        """Give a recursion with one regime those of the ladder."""
        bursts, variances = self.ladder.bursts(), self.ladder.variances().ravel()
        size = variances.size
        mean = linear.mean
        regimes = Regimes(
            np.tile(np.arange(size, dtype=np.int64), (size, 1)),
            np.kron(np.array([bursts, bursts]), self.ladder.transition()),
            np.kron(bursts, SHARES),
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
        series, rounding = self.layout.difference(data.values), rounding_floor(data.values)
        self.layout.design(data).require(mean.n_params + 4)
        errors = self.linear.errors(data, mean)
        unit = 1.48 * usual_size(errors, 10 * rounding) or rounding
        floor = floor_sd(series, None, noise_sd=unit, rounding=rounding)
        variance = fit_ladder(errors, unit, floor)
        for _ in range(_ROUNDS):
            mean = self.linear.reweighted(data, mean, variance.precisions)
            variance = fit_ladder(self.linear.errors(data, mean), unit, floor, variance.point)
        params = mean.params | asdict(variance.ladder)
        process = self._process(params, params.pop("floor_var"))
        figures = variance.loglik, mean.n_obs, len(params), variance.converged and mean.converged
        return Estimate(process, params, *figures, _ROUNDS), deferred

    def components(self, estimate: Estimate, data: Data) -> list[StateSpaceComponent]:
        """ARIMA's filter, in each regime."""
        process = _volatile(estimate)
        [component] = self.linear.components(replace(estimate, process=process.arma), data)
        return [replace(component, system=process._spread(component.system))]

    def std_errors(self, estimate: Estimate, data: Data) -> Floats:
        """From the outer products of the rows' scores. A parameter on a bound has none."""
        ladder, names = _volatile(estimate).ladder, list(estimate.params)
        point = np.array(list(estimate.params.values()))
        mean = replace(estimate, process=_volatile(estimate).arma)
        # The standard errors under a constant variance give each coefficient's scale.
        scales = self.linear.cov_params(self.linear.estimate(data, mean)[0], data).std_errors[:-1]
        inside = np.logical_not(ladder.on_bounds())
        steps = np.r_[1e-4 * np.nan_to_num(scales), 1e-6 * point[-N_PARAMS:] * inside]
        counted = ~np.isnan(self.linear.errors(data, mean))

        def log_densities(at: Floats) -> Floats:
            params = dict(zip(names, at.tolist(), strict=True))
            moved = replace(
                estimate, process=self._process(params, ladder.floor_var), params=params
            )
            return Model(self, moved, data).in_sample().log_density(data.values)[counted]

        scores = jacobian(log_densities, point, steps)[:, steps != 0]
        return std_errors(scores.T @ scores, np.eye(point.size)[:, steps != 0])

    def _process(self, params: dict[str, float], floor_var: float) -> VolatileARMAProcess:
        ladder = Ladder(*list(params.values())[-N_PARAMS:], floor_var=floor_var)  # type: ignore[misc]
        arma = arma_process(self.linear.orders, params | {"noise_var": ladder.mean_variance()})
        return VolatileARMAProcess(arma, ladder)


def _volatile(estimate: Estimate) -> VolatileARMAProcess:
    assert isinstance(estimate.process, VolatileARMAProcess)
    return estimate.process
