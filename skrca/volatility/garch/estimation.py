"""Estimation of a regression with ARIMA errors whose noise is GARCH."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skrca import _core
from skrca.arima.estimation import ARIMA, Recurrence
from skrca.arima.polynomials import Orders, check_orders
from skrca.arima.process import is_stable
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.options import FitOptions
from skrca.base.legacy.family import (
    Description,
    Estimate,
    Family,
    FitResult,
    dropped_term_warnings,
    exact_fit_warning,
    floor_warning,
    tail_warnings,
)
from skrca.base.legacy.likelihood import Likelihood
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, Layout, require_terms
from skrca.parts.noise import MAX_DOF, NoiseKind
from skrca.parts.parameters import Parameters, real
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_flag, check_integer, check_number, check_size
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning
from skrca.volatility.garch.component import GARCHComponent
from skrca.volatility.garch.parameters import Volatility
from skrca.volatility.garch.process import GARCHProcess
from skrca.volatility.garch.rows import Lags
from skrca.volatility.garch.sample import Sample
from skrca.volatility.garch.search import Search, single_start

#: The fit under a constant variance is only a start, so its search is short.
_LINEAR_STARTS, _LINEAR_STEPS, _LINEAR_TOL = 2, 100, 1e-4
_MAX_PARAMS = 500


@dataclass(frozen=True)
class GARCH(Family):
    """The settings of a GARCH fit. The layout holds the differencing and ``hold_back``."""

    layout: Layout
    orders: Orders
    volatility: Volatility
    fit_intercept: bool = True
    max_iter: int = 500
    tol: float = 1e-8

    @classmethod
    def checked(cls, settings: Any) -> "GARCH":
        """Validate the attributes of a forecaster."""
        d, orders = check_orders(settings.order, settings.P, settings.Q, settings.sp)
        return cls(
            Layout.checked(d=d, D=settings.D, sp=settings.sp, hold_back=settings.hold_back),
            orders,
            Volatility.checked(settings),
            check_flag("fit_intercept", settings.fit_intercept),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
        )

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Fit the mean and the variance jointly. ``start`` is an earlier fit of this model."""
        sample, volatility = Sample.of(data, self._linear, self._lags), self.volatility
        self._require(data, sample)
        deferred = dropped_term_warnings(data.exog_names, sample.used)
        mean, errors, is_exact = self._linear_fit(data, sample)
        unit = sample.unit_of(errors)
        if is_exact or np.abs(errors).max() <= 10 * sample.rounding:
            estimate = self._exact_fit(sample, mean, errors)
            return estimate, [*deferred, exact_fit_warning(self._least_sd(estimate))]

        earlier = None
        if start is not None and list(start.params) == self._names(sample):
            earlier = self._to_kernel(sample, start.vector, unit)
        search = Search(sample, volatility, unit, self.max_iter, self.tol)
        found, optimum = search.run(sample.to_kernel(mean, unit), earlier)
        scaled, own = found[: -len(volatility.names)], found[-len(volatility.names) :]
        params = np.concatenate([sample.to_user(scaled, unit), volatility.to_user(own, unit)])
        loglik = optimum.loglik - sample.n_obs * math.log(unit)
        ending = optimum.converged, max(optimum.n_iter, 1)
        estimate = self._estimate_at(sample, params, loglik, *ending)
        if volatility.n_regimes > 1:
            estimate, warnings = self._ordered(estimate, sample, data)
            deferred += warnings
        if self._least_sd(estimate) < 2 * sample.floor_sd(unit):
            deferred += self._floor_warnings(estimate, data, sample.floor_sd(unit))
        return estimate, deferred + tail_warnings(estimate.params.get("dof", math.inf))

    def likelihood(self, data: Data) -> Likelihood:
        """Standard errors are of the sandwich form, so they hold if the noise is misspecified."""
        sample, volatility = Sample.of(data, self._linear, self._lags), self.volatility
        if not sample.n_obs:
            self._require(data, sample)
        n_mean, places = len(sample.mean_parameters.names), volatility.places
        if sample.n_obs > n_mean + 1:
            unit = sample.unit_of((self._linear_fit(data, sample))[1])
        else:
            unit = sample.unit_of(sample.errors(np.zeros(n_mean)))
        kernel, factors = sample.kernel(volatility, unit), self.orders.factors
        first, names = int(self.fit_intercept), self._names(sample)

        def loglik(params: Floats, kernel: _core.GarchLikelihood = kernel) -> float:
            scaled, own = self._to_kernel(sample, params, unit), -len(volatility.names)
            dense = (factors.dense(scaled[1:], i) for i in range(4) if factors.lags[i])
            if (scaled[own:][places.gamma] < 0).any() or not all(map(is_stable, dense)):
                return -math.inf
            return kernel.value(scaled) - sample.n_obs * math.log(unit)

        def smoothed(params: Floats) -> Callable[[Floats], float]:
            held = sample.kernel(volatility, unit)
            held.hold_signs(self._to_kernel(sample, params, unit))
            return partial(loglik, kernel=held)

        def estimate(params: Floats) -> Estimate:
            return self._estimate_at(sample, params, loglik(params))

        def terms(params: Floats) -> Floats:
            [own] = self.components(self._estimate_at(sample, params, math.nan), data)
            marginals = own.one_step(own.start(), data.values, data.exog)
            return marginals.log_density(data.values)[own.counted(data)]

        def starts(params: Floats) -> list[Floats]:
            orders = itertools.permutations(range(volatility.n_regimes))
            mean, own = np.split(params, [n_mean])
            return [np.concatenate([mean, volatility.renumbered(own, order)]) for order in orders]

        is_free = np.array([name not in self.fixed for name in names])

        def offsets(params: Floats) -> Floats:
            out, gammas = np.zeros(params.size), n_mean + places.gamma
            out[:first] = sample.offset(params[:n_mean])
            if volatility.asymmetric:
                out[gammas] = -params[n_mean + places.alpha] * is_free[gammas]
            return out

        scales = np.ones(len(names))
        scales[:first], scales[first + factors.size : n_mean] = unit, unit / sample.sizes
        scales[n_mean + places.omega], scales[n_mean + places.dof] = unit**volatility.power, 100.0
        floor = sample.floor_sd(unit) ** volatility.power
        blocks = [*sample.mean_parameters.blocks, *volatility.blocks(floor, self.fixed)]
        statement = Parameters(blocks, names)
        return Likelihood(
            statement, loglik, estimate, scales, starts, offsets, terms, smoothed=smoothed
        )

    def parameters(self, estimate: Estimate, data: Data) -> Parameters:
        """A gamma may have either sign."""
        blocks = self.likelihood(data).parameters.blocks
        kept = [
            replace(own, names=[name for name in own.names if not name.startswith("gamma.")])
            for own in blocks
        ]
        gammas = [name for name in estimate.params if name.startswith("gamma.")]
        return Parameters([*kept, real(gammas)], list(estimate.params))

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """A model that fits exactly has none."""
        if isinstance(estimate, Recurrence):
            return Covariance.of_errors(np.full(len(estimate.params), np.nan))
        return super().cov_params(estimate, data)

    def components(self, estimate: Estimate, data: Data) -> list[GARCHComponent]:
        """The recursion of the undifferenced series."""
        form = fitted_process(estimate)._form(self.layout.differencing)
        regression = np.array([estimate.params.get(f"exog.{x}", 0.0) for x in data.exog_names])
        held_back = self._linear.layout.first_row(data)
        return [GARCHComponent(form, self._lags, regression, data, held_back)]

    def describe(self, estimate: Estimate) -> Description:
        """The persistence, and whether the variance is finite."""
        process = fitted_process(estimate)
        variance, remarks = process._error_variance, ""
        facts = {
            "Persistence": f"{process.persistence():.4f}",
            "Long-run variance of the errors": f"{variance:.5g}".replace("inf", "infinite"),
        }
        if variance == math.inf:
            remarks = (
                "The variance has no finite long-run value, so its forecasts grow without limit. "
                "A lasting change of volatility can cause this: try n_regimes=2."
            )
        return Description(facts, remarks=remarks)

    @lazy
    def _linear(self) -> ARIMA:
        layout = replace(self.layout, lags=tuple(range(1, self.orders.factors.n_ar + 1)))
        options, noise = FitOptions(_LINEAR_STEPS, _LINEAR_TOL), NoiseKind.NORMAL
        return ARIMA(layout, options, self.orders, "css", noise, self.fit_intercept, _LINEAR_STARTS)

    @lazy
    def _lags(self) -> Lags:
        return Lags.of(self.orders.factors, self.layout.differencing)

    def _names(self, sample: Sample) -> list[str]:
        return [*sample.mean_parameters.names, *self.volatility.names]

    def _n_params(self, sample: Sample) -> int:
        n_regimes = self.volatility.n_regimes
        return len(self._names(sample)) - (n_regimes if n_regimes > 1 else 0)

    def _require(self, data: Data, sample: Sample) -> None:
        n_params, layout = self._n_params(sample), self._linear.layout
        check_size("The number of parameters", n_params, limit=_MAX_PARAMS, remedy="Use fewer.")
        n_held_back = layout.hold_back or layout.order + layout.n_differenced
        n_supplied = int(np.count_nonzero(~np.isnan(data.values)))
        require_terms(n_supplied, n_held_back, sample.n_obs, n_params)

    def _linear_fit(self, data: Data, sample: Sample) -> tuple[Floats, Floats, bool]:
        """The mean under a constant variance, its errors, and whether it leaves no noise."""
        names = sample.mean_parameters.names
        if names in ([], ["intercept"]):
            mean = np.zeros(len(names))
            mean += sample.offset(mean)
            errors = sample.errors(mean)
            shift = errors.sum() / errors.size if names else 0.0
            return mean + shift, errors - shift, False
        fit = self._linear.fit(data)
        mean = np.array([fit.params[name] for name in names])
        return mean, sample.errors(mean), isinstance(fit, Recurrence)

    def _exact_fit(self, sample: Sample, mean: Floats, errors: Floats) -> Estimate:
        """A constant variance at the floor, with noise that is as near to normal as it can be."""
        volatility, places = self.volatility, self.volatility.places
        unit = max(math.sqrt(np.mean(errors**2)), sample.rounding)
        own = single_start(volatility, 0.0, 0.0)
        own[places.dof] = 1 / MAX_DOF
        scaled = np.concatenate([sample.to_kernel(mean, unit), own])
        loglik = sample.kernel(volatility, unit).value(scaled) - sample.n_obs * math.log(unit)
        fit = self._estimate_at(sample, np.append(mean, volatility.to_user(own, unit)), loglik)
        return Recurrence(fit.process, fit.params, loglik, fit.n_obs, fit.n_params)

    def _to_kernel(self, sample: Sample, params: Floats, unit: float) -> Floats:
        n_mean = params.size - len(self.volatility.names)
        own = self.volatility.to_kernel(params[n_mean:], unit)
        return np.concatenate([sample.to_kernel(params[:n_mean], unit), own])

    def _estimate_at(
        self, sample: Sample, params: Floats, loglik: float, converged: bool = True, n_iter: int = 1
    ) -> Estimate:
        factors, first = self.orders.factors, int(self.fit_intercept)
        ar, ma = factors.multiply(params[first : first + factors.size])
        arguments = self.volatility.process_arguments(params[-len(self.volatility.names) :])
        process = GARCHProcess(**arguments, ar=ar, ma=ma, intercept=params[0] if first else 0.0)
        named = dict(zip(self._names(sample), params.tolist(), strict=True))
        counts = sample.n_obs, self._n_params(sample)
        return Estimate(process, named, loglik, *counts, converged, n_iter)

    def _least_sd(self, estimate: Estimate) -> float:
        return float(fitted_process(estimate).omega.min() ** (1 / self.volatility.power))

    def _floor_warnings(
        self, estimate: Estimate, data: Data, floor: float
    ) -> list[DeferredWarning]:
        """An omega on its floor is harmless, unless the variance comes down to it."""
        [component] = self.components(estimate, data)
        if component.along(data).variances.min() > (10 * floor) ** 2:
            return []
        remedy = "The series has runs of tied values, after which intervals may be too narrow."
        return [floor_warning("the noise", floor, remedy)]

    def _ordered(self, estimate: Estimate, sample: Sample, data: Data) -> FitResult:
        """Number the regimes by their median variance, and name any that the data does not need."""
        [component] = self.components(estimate, data)
        found, counted = component.along(data), component.counted(data)
        order = np.argsort(np.median(found.variances[counted], axis=0), kind="stable")
        mean, own = np.split(estimate.vector, [-len(self.volatility.names)])
        params = np.concatenate([mean, self.volatility.renumbered(own, order)])
        at = self._estimate_at(sample, params, estimate.loglik)

        logs = np.log(found.variances[counted][:, order])
        is_copy = np.append(False, np.abs(np.diff(logs)).max(axis=0) < 0.01)
        idle = np.flatnonzero(is_copy | (found.filtered[counted].sum(axis=0)[order] < 2))
        message = (
            f"Regime {' and '.join(map(str, idle))} is empty, or the same as the one before it: "
            f"the data does not support n_regimes={order.size}. Use fewer."
        )
        warnings: list[DeferredWarning] = [(BoundaryWarning, message)] if idle.size else []
        return replace(estimate, process=at.process, params=at.params), warnings


def fitted_process(estimate: Estimate) -> GARCHProcess:
    """The process of a GARCH fit."""
    assert isinstance(estimate.process, GARCHProcess)
    return estimate.process
