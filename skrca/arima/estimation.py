"""Estimation of a regression with ARIMA errors."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from skrca import _core
from skrca.arima.moments import fit_yule_walker
from skrca.arima.polynomials import Orders, check_orders
from skrca.arima.process import ARMAProcess, is_stable
from skrca.arima.recurrence import recurrence_order
from skrca.arima.sample import Scaled, column_sizes, make_sample, make_scaled, observed_rows
from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.covariance import Covariance, jacobian
from skrca.base.legacy.family import (
    Description,
    Estimate,
    Family,
    FitResult,
    dropped_term_warnings,
    exact_fit_warning,
)
from skrca.base.legacy.likelihood import Likelihood
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.inputs.design import Data, Layout
from skrca.parts.parameters import Parameters, bounded, real
from skrca.parts.statespace.filtering import DIFFUSE
from skrca.parts.statespace.form import integrate
from skrca.utils.arrays import Bools, Floats
from skrca.utils.checks import MAX_CELLS, check_choice, check_flag, check_integer, check_number


class _Fit(NamedTuple):
    """A fit in the units of the sample."""

    params: Floats  # the coefficients, the regression and the noise variance
    loglik: float
    converged: bool = True
    n_iter: int = 1


@dataclass(frozen=True, eq=False)
class Recurrence(Estimate, saved_as="arima recurrence"):
    """The fit of a series that follows its lags exactly. It conditions on the first of them."""


@dataclass(frozen=True)
class ARIMA(Family):
    """The settings of an ARIMA fit.

    The layout holds the differencing and ``hold_back``. It lists lags only for "css", since the
    exact likelihood conditions on none.
    """

    layout: Layout
    orders: Orders
    method: str = "ml"
    fit_intercept: bool = True
    n_init: int | None = None
    max_iter: int = 500
    tol: float = 1e-8

    @classmethod
    def checked(cls, settings: Any) -> "ARIMA":
        """Validate the attributes of a forecaster."""
        d, orders = check_orders(settings.order, settings.P, settings.Q, settings.sp)
        method = check_choice("method", settings.method, "ml", "css", "yule_walker")
        if method == "yule_walker" and (any(orders[1:4]) or isinstance(orders.p, tuple)):
            raise ValueError(
                "method='yule_walker' fits a pure autoregression with all of lags 1 to p, so order "
                f"must be (p, d, 0) and P = Q = 0; got {settings.order!r}, P={orders.P}, "
                f"Q={orders.Q}. Use method='ml' or 'css' for any other terms."
            )
        layout = Layout.checked(
            order=orders.factors.n_ar if method == "css" else 0,
            d=d,
            D=settings.D,
            sp=settings.sp,
            hold_back=settings.hold_back,
        )
        n_init = settings.n_init
        return cls(
            layout,
            orders,
            method,
            check_flag("fit_intercept", settings.fit_intercept),
            None if n_init is None else check_integer("n_init", n_init, minimum=1, maximum=10_000),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
        )

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Fit one series, beginning with the coefficients of ``start`` if it is given."""
        scaled, factors = self._scaled(data), self.orders.factors
        estimate = self._fit(data, scaled, start)
        deferred = dropped_term_warnings(data.exog_names, scaled.used)
        share = estimate.params["noise_var"] / scaled.unit**2
        plain_ar = self.orders.p and isinstance(self.orders.p, int) and not self.orders.P
        if share < 0.5 and plain_ar and (order := recurrence_order(scaled.sample, factors.n_ar)):
            estimate = self._follow_recurrence(data, order, estimate)
        if isinstance(estimate, Recurrence) or share <= 1.001 * scaled.sample.floor_var:
            deferred.append(exact_fit_warning(math.sqrt(estimate.params["noise_var"])))
        return estimate, deferred

    @property
    def fits_batches(self) -> bool:
        """Whether the likelihood is the exact one of all the rows."""
        return self.method == "ml" and self.layout.hold_back is None

    def fit_batch(self, batch: Batch) -> BatchEstimates:
        """Fit each series that has no gap."""
        factors, first = self.orders.factors, int(self.fit_intercept)
        fits = _core.arima_fit_batch(
            batch.for_kernel(self.layout),
            factors.for_kernel,
            self.fit_intercept,
            self._effort,
            MAX_CELLS // (max(factors.n_ar, factors.n_ma) + first + 1),  # as for one series
        )
        names = ["intercept"] * first + [*factors.names, "noise_var"]
        ar = factors.whole_ar(fits[0][:, first:])
        process = partial(_process_of_row, self.orders, names)
        return BatchEstimates.of(fits, names, process, ar)

    def likelihood(self, data: Data) -> Likelihood | None:
        """The full likelihood, in which the regression and the noise variance are given too."""
        if self.method == "yule_walker":
            return None
        factors, first, exact = self.orders.factors, int(self.fit_intercept), self.method == "ml"
        sample, used = make_sample(
            data, self.layout, factors, has_intercept=self.fit_intercept, exact=exact
        )
        kernel, parameters = (
            sample.likelihood(factors),
            self._parameters(data, used, sample.floor_var),
        )
        names, n_obs, stop = parameters.names, int(sample.counted.sum()), first + factors.size

        def loglik(params: Floats) -> float:
            coef = params[first:stop]
            at_one = math.prod(factors.ar_at_one(coef))
            if not (at_one > 0 and np.isfinite(params).all() and self._is_invertible(coef)):
                return -math.inf
            regression = np.concatenate([params[:first] / at_one, params[stop:-1]])
            return kernel.loglik_at(coef, regression, params[-1])

        def estimate(params: Floats) -> Estimate:
            named = dict(zip(names, params.tolist(), strict=True))
            return Estimate(
                arma_process(self.orders, named), named, loglik(params), n_obs, len(names)
            )

        means = sample.columns.sum(axis=1) / max(sample.counted.size, 1)

        def offsets(params: Floats) -> Floats:
            level, out = means[-1] - means[first:-1] @ params[stop:-1], np.zeros(params.size)
            out[:first] = level * math.prod(factors.ar_at_one(params[first:stop]))
            return out

        *sizes, unit = column_sizes(sample)
        slopes = [unit / size for size in sizes]
        scales = [*slopes[:first], *[1.0] * factors.size, *slopes[first:], unit**2]
        return Likelihood(parameters, loglik, estimate, np.array(scales), offsets=offsets)

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """From the observed information. A polynomial with a root on the boundary has none."""
        scaled, factors = self._scaled(data), self.orders.factors
        kernel, size = scaled.sample.likelihood(factors), factors.size
        centre = factors.coordinates.to_point(self._coefficients(estimate), 0.0)
        fitted = kernel.profile(centre)[1]
        if isinstance(estimate, Recurrence) or not fitted[-1] > scaled.sample.floor_var:
            return Covariance.of_errors(np.full(fitted.size, np.nan))

        def score_and_params(point: Floats) -> Floats:
            value, score = kernel.evaluate(point)
            return np.append(
                score if value > -math.inf else score * np.nan, kernel.profile(point)[1]
            )

        held = np.repeat(self._on_boundary(estimate), [len(lags) for lags in factors.lags])
        slopes = jacobian(score_and_params, centre, np.where(held, 0.0, 1e-5))[:, ~held]
        # The regression and the variance are measured from their best values at the given
        # coefficients, which makes the information block diagonal.
        regressors, noise_var = kernel.whitened(centre, 0)[:-1], fitted[-1]
        information = block_diag(
            -slopes[:size][~held],
            regressors @ regressors.T / noise_var,
            scaled.n_obs / (2 * noise_var**2),
        )
        to_fitted = np.hstack([slopes[size:], np.eye(fitted.size)[:, size:]])
        return Covariance.of_information(information, scaled.user_slopes(fitted) @ to_fitted)

    def components(self, estimate: Estimate, data: Data) -> list[StateSpaceComponent]:
        """The exact filter. Where the fit conditioned on the first p values, so does the filter."""
        regression = np.array([estimate.params.get(f"exog.{x}", 0.0) for x in data.exog_names])
        observed = observed_rows(data, regression != 0)
        on_lags = self.method == "css" or isinstance(estimate, Recurrence)
        if self.layout.hold_back and 1 - _arma(estimate).ar.sum() < 1e-6:
            on_lags = True  # a unit root's mean is arbitrary, and no guess at the first rows
        first = int(observed.argmax())
        n_lost = self.layout.n_differenced + on_lags * self.orders.factors.n_ar
        system = _arma(estimate)._recursion(on_lags=on_lags)
        # A full run of first values fixes the level. Failing that, the filter must work it out.
        diffuse = not observed[first : first + n_lost].all()
        component = StateSpaceComponent(
            integrate(system, self.layout.differencing),
            data,
            first_informative=0 if diffuse or not n_lost else first + n_lost,
            regression=regression if regression.size else None,
            exact_gaps=True,
            diffuse=diffuse,
        )
        return [component]

    def describe(self, estimate: Estimate) -> Description:
        """Invertibility, and advice where a root lies on the unit circle."""
        process = _arma(estimate)
        advice = (
            "An AR root is on the unit circle: the series may need another difference.",
            "An MA root is on the unit circle: the series may be differenced once too often, or "
            "the order may be too high.",
        )
        on_circle = self._on_boundary(estimate)
        remarks = [text for side, text in enumerate(advice) if any(on_circle[side::2])]
        facts = {"Invertible": "yes" if process.is_invertible() else "no"}
        return Description(facts, remarks=" ".join(remarks))

    def reweighted(self, data: Data, start: Estimate, weights: Floats) -> tuple[Estimate, Floats]:
        """Search from ``start`` with a weight on each row. Also gives the new fit's `errors`."""
        scaled = self._scaled(data)
        first_row = int(observed_rows(data, scaled.used).argmax()) + self.layout.n_differenced
        sample = scaled.weighted(weights[first_row:]).sample
        kernel, factors = sample.likelihood(scaled.factors), scaled.factors
        fit = _Fit(*kernel.refine(self._point(start), self._effort[1]))
        point = factors.coordinates.to_point(fit.params[: factors.size], 0.0)
        whitened = kernel.whitened(point, len(sample.columns) - 1)[0]
        rows, errors = np.flatnonzero(sample.counted), np.full(data.values.size, np.nan)
        errors[first_row + rows] = scaled.unit * whitened[rows] / np.sqrt(sample.counted[rows])
        return self._result(data, scaled, fit), errors

    def errors(self, data: Data, estimate: Estimate) -> Floats:
        """The noise that a fit leaves at each term of its likelihood, and NaN elsewhere."""
        [component] = self.components(estimate, data)
        output = component.filter(component.start(), data.values, data.exog)
        inflation = output.variances[:, 0] / component.system.variance.noise_var
        errors = (data.values - output.means[:, 0]) / np.sqrt(inflation)
        errors[~output.informative | (inflation > 1e-2 * DIFFUSE)] = np.nan
        errors[: self.layout.first_row(data)] = np.nan
        return errors

    def _scaled(self, data: Data) -> Scaled:
        settings = {"has_intercept": self.fit_intercept, "exact": self.method != "css"}
        return make_scaled(data, self.layout, self.orders.factors, **settings)

    def _names(self, data: Data, used: Bools) -> list[str]:
        exog = [f"exog.{name}" for name in itertools.compress(data.exog_names, used)]
        return [*["intercept"] * self.fit_intercept, *self.orders.factors.names, *exog, "noise_var"]

    def _parameters(self, data: Data, used: Bools, floor_var: float) -> Parameters:
        names, factors = self._names(data, used), self.orders.factors
        first = int(self.fit_intercept)
        exog, noise = real(names[first + factors.size : -1]), bounded(names[-1:], floor_var)
        return Parameters([real(names[:first]), *factors.blocks, exog, noise])

    @property
    def _effort(self) -> tuple[int, tuple[int, float]]:
        return self.n_init or 0, (min(self.max_iter, 2**62), self.tol)

    def _coefficients(self, estimate: Estimate) -> Floats:
        return np.array([estimate.params.get(name, 0.0) for name in self.orders.factors.names])

    def _point(self, start: Estimate) -> Floats:
        return self.orders.factors.coordinates.to_point(self._coefficients(start), 1e-4)

    def _is_invertible(self, coef: Floats) -> bool:
        factors = self.orders.factors
        return all(is_stable(factors.dense(coef, index)) for index in (1, 3) if factors.lags[index])

    def _on_boundary(self, estimate: Estimate) -> list[bool]:
        """Whether each of the four factors has a root on the unit circle."""
        coef = self._coefficients(estimate)
        factors = [self.orders.factors.dense(coef, index) for index in range(4)]
        return [
            not is_stable(factor * (1 + margin) ** np.arange(1, factor.size + 1))
            for factor, margin in zip(factors, 2 * [1e-6, 1e-4], strict=True)
        ]

    def _fit(self, data: Data, scaled: Scaled, start: Estimate | None) -> Estimate:
        if self.method == "yule_walker":
            fit = _Fit(*fit_yule_walker(scaled.sample, scaled.factors))
        else:
            first = np.empty(0) if start is None else self._point(start)
            job = scaled.sample.likelihood(scaled.factors).search(first, self._effort)
            fit = _Fit(*(job))
        return self._result(data, scaled, fit)

    def _result(self, data: Data, scaled: Scaled, fit: _Fit) -> Estimate:
        factors = scaled.factors
        for index in (1, 3):
            # Rounding can push a repeated root across the unit circle.
            while (lags := factors.lags[index]) and not is_stable(factors.dense(fit.params, index)):
                fit.params[factors.places[index]] *= 0.9999 ** np.array(lags)
        names = self._names(data, scaled.used)
        params = dict(zip(names, scaled.in_user_terms(fit.params), strict=True))
        process = arma_process(self.orders, params)
        loglik = fit.loglik - scaled.n_obs * math.log(scaled.unit)
        return Estimate(
            process, params, loglik, scaled.n_obs, len(names), fit.converged, fit.n_iter
        )

    def _follow_recurrence(self, data: Data, order: int, full: Estimate) -> Estimate:
        """Fit ``order`` lags by "css". The exact likelihood would bend a ramp back to its mean."""
        held = self.layout.hold_back
        layout = replace(
            self.layout,
            lags=tuple(range(1, order + 1)),
            hold_back=None if held is None else max(held, order + self.layout.n_differenced),
        )
        smaller = replace(self, layout=layout, orders=Orders(order), method="css")
        fit = smaller._fit(data, smaller._scaled(data), None)
        ar = np.pad(_arma(fit).ar, (0, self.orders.factors.n_ar - order))
        process = replace(_arma(fit), ar=ar, ma=np.zeros(self.orders.factors.n_ma))
        params = {name: fit.params.get(name, 0.0) for name in full.params}
        return Recurrence(process, params, fit.loglik, fit.n_obs, full.n_params)


def arma_process(orders: Orders, params: dict[str, float]) -> ARMAProcess:
    """The process that some named estimates stand for."""
    factors = orders.factors
    ar, ma = factors.multiply(np.array([params[name] for name in factors.names]))
    return ARMAProcess(ar, ma, params["noise_var"], params.get("intercept", 0.0))


def _process_of_row(orders: Orders, names: list[str], row: Floats) -> ARMAProcess:
    return arma_process(orders, dict(zip(names, row.tolist(), strict=True)))


def _arma(estimate: Estimate) -> ARMAProcess:
    assert isinstance(estimate.process, ARMAProcess)
    return estimate.process
