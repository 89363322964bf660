"""Estimation of an ARIMA mean jointly with the switching volatility of its noise."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skrca import _core
from skrca.arima.estimation import ARIMA, MeanSettings, Recurrence, arma_process
from skrca.arima.mean import ARIMAMean
from skrca.arima.polynomials import Orders
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import dropped_term_warnings
from skrca.base.family import Description
from skrca.base.processes.process import Process
from skrca.base.search_space import SEARCH_OPTIONS
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import NORMAL, Noise, NoiseKind
from skrca.parts.parameters import bounded
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy
from skrca.volatility.switching import SwitchingVolatility, VolatileARMAProcess

#: The smoother keeps nine numbers for each row.
_MAX_ROWS = 25_000_000
#: The variance's parameters, in units of the usual error.
_BLOCKS = [
    bounded(["noise_var"], math.exp(-40)),
    bounded(["step"], 1.0, math.exp(1.6)),
    bounded(["persistence"], 1 / (1 + math.exp(3)), 1 / (1 + math.exp(-7))),
    bounded(["burst_prob"], 1 / (1 + math.exp(5)), 0.5),
    bounded(["burst_size"], 1.0, math.exp(5)),
]
#: Where a search starts, which is near the mode of the priors in switching.cpp.
_START = {"noise_var": 1.0, "step": 1.5, "persistence": 0.95, "burst_prob": 0.08, "burst_size": 4.5}


@dataclass(frozen=True)
class VolatileARIMA(ARIMAMean):
    """The settings of the mean and the noise. The variance has none."""

    noise: NoiseKind
    n_init: int | None

    name, variance_label = "arima_switching", "switching variance"
    meaning = "the mean is linear, but the variance changes over time or has outliers"

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """With no terms in the mean."""
        return cls(layout, SEARCH_OPTIONS, Orders(sp=layout.sp), False, NoiseKind.NORMAL, 2)

    @classmethod
    def checked(cls, settings: MeanSettings, options: FitOptions, noise: str) -> "VolatileARIMA":
        """Validate the arguments of a forecaster."""
        mean = ARIMA.checked(settings, options, method="ml", noise=noise)
        return cls(mean.layout, options, mean.orders, mean.fit_intercept, mean.noise, mean.n_init)

    @lazy
    def linear(self) -> ARIMA:
        """The same mean with a constant variance, and nothing fixed."""
        options, noise = FitOptions(self.options.max_iter, self.options.tol), NoiseKind.NORMAL
        return ARIMA(
            self.layout, options, self.orders, self.fit_intercept, "ml", noise, self.n_init
        )

    def likelihood(self, data: Data) -> "VolatileLikelihood":
        """It includes the weak priors."""
        return VolatileLikelihood(self.linear, self.noise, data)

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Fit the mean and the volatility jointly."""
        remedy = "Fit the latest rows, or use GARCHForecaster."
        check_size("The number of rows", data.values.size, limit=_MAX_ROWS, remedy=remedy)
        likelihood = self.likelihood(data)
        mean, linear = likelihood.mean, likelihood.linear_fit
        if linear is not None and mean.is_exact(linear) and not self.options.fixed:
            # With no noise to describe, the variance is constant.
            params = linear.params | _START | {"step": 1.0, "burst_size": 1.0}
            params["noise_var"] = linear.params["noise_var"]
            params |= zip(self.noise.names, self.noise.shape(NORMAL).tolist(), strict=True)
            likelihood.require(len(params))
            process = _process(self.orders, params, 0.0)
            return replace(linear, process=process, params=params, n_params=len(params))
        dropped = dropped_term_warnings(data.exog_names, mean.used)
        return fit(likelihood, self.options, warm).with_warnings(dropped)

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        """From the curvature of the log-likelihood and the priors."""
        likelihood = self.likelihood(data)
        return likelihood.mean.covariance(
            likelihood, estimate, self.row_terms(likelihood, estimate, data)
        )

    def widens(self, estimate: Estimate) -> bool:
        """A series that follows its lags exactly leaves no doubt."""
        return super().widens(estimate) and not isinstance(estimate, Recurrence)

    def weighted_estimates(self, estimate: Estimate, data: Data) -> list[tuple[Estimate, float]]:
        """Few rows leave the volatility's shape to its priors, which give heavy tails anyway."""
        held = *estimate.fixed, *list(_START)[1:]
        return super().weighted_estimates(replace(estimate, fixed=held), data)

    def process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        """It conditions on the same rows as ARIMA's."""
        return self.linear.process(estimate, data)

    def describe(self, estimate: Estimate) -> Description:
        """What is said of the mean, and the long-run variance."""
        linear = self.linear.describe(estimate)
        assert isinstance(estimate.process, VolatileARMAProcess)
        variance = {"Long-run variance of the errors": f"{estimate.process.arma.noise_var:.5g}"}
        return replace(linear, facts=linear.facts | variance)


class VolatileLikelihood(Likelihood):
    """The density of ARIMA's standardised innovations under switching volatility, with its priors.

    The fit under a constant variance gives the start, the working unit and the variance's floor.
    """

    def __init__(self, linear: ARIMA, noise: NoiseKind, data: Data) -> None:
        self.noise = noise
        self.mean = mean = linear.likelihood(data)
        self.n_obs, n_linear = mean.n_obs, len(mean.parameters.names)
        linear_fit = linear.fit(data) if self.n_obs > n_linear else None
        self.linear_fit, working = linear_fit, np.zeros(n_linear)
        if linear_fit is not None:
            working = mean.parameters.to_working(linear_fit.params)
        errors = mean.scaling.unit * mean.kernel().standardised(working)[-1]
        rounding = math.sqrt(mean.sample.floor_var)
        unit = 1.48 * _core.switching_usual_size(errors, 10 * rounding) or rounding
        series = linear.layout.difference(data.values)
        self.floor_var = _core.switching_floor_sd(series, 0.0, unit, rounding) ** 2
        self.scaling = mean.scaling._replace(unit=unit)
        self.parameters = mean.parameters_with(self.scaling, [*_BLOCKS, *noise.blocks])
        self.log_jacobian = -self.n_obs * math.log(unit)

    def kernel(self) -> _core.VolatilityLikelihood:
        """The log-likelihood plus the log density of the priors."""
        sample, floor_var = self.mean.sample.scaled(self.scaling), self.floor_var
        orders = self.mean.factors.for_kernel
        return _core.VolatilityLikelihood(
            sample, orders, floor_var / self.scaling.unit**2, self.noise.n_shapes
        )

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The linear fit, with the earlier fit's volatility if there is one."""
        start, noise = (
            np.zeros(len(self.parameters.names)),
            [*_START.values(), *self.noise.shape(Noise(20.0))],
        )
        if self.linear_fit is not None:
            start = self.parameters.to_working(
                dict.fromkeys(self.parameters.names, 0.0) | self.linear_fit.params
            )
        start[-len(noise) :] = noise if warm is None else warm[-len(noise) :]
        return [start]

    def process(self, params: dict[str, float]) -> VolatileARMAProcess:
        """That of the differenced errors of the regression."""
        return _process(self.mean.family.orders, params, self.floor_var)

    def loglik(self, optimum: Optimum) -> float:
        """Without the priors."""
        volatility = optimum.working[-len(_START) - self.noise.n_shapes :][: len(_START)]
        return super().loglik(optimum) - _core.volatility_log_prior(volatility)

    def require(self, n_params: int) -> None:
        """As for the mean alone."""
        self.mean.require(n_params)


def _process(orders: Orders, params: dict[str, float], floor_var: float) -> VolatileARMAProcess:
    volatility = SwitchingVolatility(**{name: params[name] for name in _START}, floor_var=floor_var)
    arma = arma_process(orders.factors, params | {"noise_var": volatility.mean_variance()})
    return VolatileARMAProcess(arma, volatility)
