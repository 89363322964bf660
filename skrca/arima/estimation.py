"""Estimation of a regression with ARIMA errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from skrca.arima.kernels import Work, make_work, profile_loglik, search
from skrca.arima.moments import fit_yule_walker, is_white
from skrca.arima.polynomials import Orders
from skrca.arima.process import ARMAProcess, is_stable
from skrca.arima.recurrence import recurrence_order
from skrca.arima.sample import Sample, make_sample, observed_rows
from skrca.arima.starts import hannan_rissanen, rival_starts
from skrca.base.design import Data, Layout
from skrca.base.estimation.information import jacobian, std_errors
from skrca.base.family import (
    Description,
    Estimate,
    Family,
    dropped_term_warnings,
    exact_fit_warning,
)
from skrca.base.statespace.component import StateSpaceComponent
from skrca.base.statespace.filtering import DIFFUSE
from skrca.base.statespace.form import integrate
from skrca.base.utils.arrays import Floats
from skrca.base.utils.checks import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_size,
)
from skrca.base.utils.messages import DeferredWarning

MAX_ORDER = 100
MAX_DEGREE = 200
DEFAULT_STARTS = 12
#: From this many terms on, white errors are good evidence that no other optimum matters.
_LONG = 500
#: A log-likelihood, whether its search converged, and in how many iterations.
_Peak = tuple[float, bool, int]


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
        d, orders = _check_orders(settings)
        method = check_choice("method", settings.method, "ml", "css", "yule_walker")
        if method == "yule_walker" and orders.size > orders.p:
            raise ValueError(
                f"method='yule_walker' fits a pure autoregression, so order must be (p, d, 0) "
                f"and P = Q = 0; got {settings.order!r}, P={orders.P}, Q={orders.Q}. Use "
                "method='ml' or 'css' for moving-average and seasonal terms."
            )
        layout = Layout.checked(
            order=orders.n_ar if method == "css" else 0,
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

    def estimate(
        self, data: Data, start: Estimate | None = None
    ) -> tuple[Estimate, list[DeferredWarning]]:
        """Fit one series, beginning with the coefficients of ``start`` if it is given."""
        sample = self._sample(data)
        estimate, deferred = (
            self._fit(data, sample, start),
            dropped_term_warnings(data.exog_names, sample.used),
        )
        share = estimate.params["noise_var"] / sample.unit**2
        plain_ar = self.orders.p and not self.orders.P
        if share < 0.5 and plain_ar and (order := recurrence_order(sample.problem)):
            estimate = self._follow_recurrence(data, order, estimate)
        if isinstance(estimate, Recurrence) or share <= 1.001 * sample.problem.floor_var:
            deferred.append(exact_fit_warning(math.sqrt(estimate.params["noise_var"])))
        return estimate, deferred

    def std_errors(self, estimate: Estimate, data: Data) -> Floats:
        """From the observed information. A polynomial with a root on the boundary has none."""
        sample, size = self._sample(data), self.orders.size
        work, angles = make_work(sample.problem), self.orders.angles(self._coefficients(estimate))

        def score_and_params(point: Floats) -> Floats:
            score = np.full(size, np.nan)
            feasible = profile_loglik(point, score, (sample.problem, work)) > -math.inf
            return np.append(score, work.params) * (1.0 if feasible else np.nan)

        held = np.repeat(self._on_boundary(estimate), self.orders[:4])
        slopes = jacobian(score_and_params, angles, np.where(held, 0.0, 1e-5))[:, ~held]
        fitted = score_and_params(angles)[size:]
        if isinstance(estimate, Recurrence) or np.isnan(fitted).any() or _is_floored(sample, work):
            return np.full(fitted.size, np.nan)
        # The regression and the variance are measured from their best values at the given
        # angles, which makes the information block diagonal.
        regressors, noise_var = work.innovations[:-1], fitted[-1]
        information = block_diag(
            -slopes[:size][~held],
            regressors * work.weights @ regressors.T / noise_var,
            sample.n_obs / (2 * noise_var**2),
        )
        to_fitted = np.hstack([slopes[size:], np.eye(fitted.size)[:, size:]])
        return std_errors(information, sample.user_slopes(fitted) @ to_fitted)

    def components(self, estimate: Estimate, data: Data) -> list[StateSpaceComponent]:
        """The exact filter. Where the fit conditioned on the first p values, so does the filter."""
        regression = np.array([estimate.params.get(f"exog.{x}", 0.0) for x in data.exog_names])
        observed = observed_rows(data, regression != 0)
        on_lags = self.method == "css" or isinstance(estimate, Recurrence)
        if self.layout.hold_back and 1 - _arma(estimate).ar.sum() < 1e-6:
            on_lags = True  # a unit root's mean is arbitrary, and no guess at the first rows
        first = int(observed.argmax())
        n_lost = self.layout.n_differenced + on_lags * self.orders.n_ar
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

    def reweighted(self, data: Data, start: Estimate, weights: Floats) -> Estimate:
        """Climb from ``start`` with a weight on each row, such as one over its own variance."""
        sample = self._sample(data).weighted(weights)
        work = make_work(sample.problem)
        return self._result(data, sample, work, *self._climb(sample, work, [self._angles(start)]))

    def errors(self, data: Data, estimate: Estimate) -> Floats:
        """The noise that a fit leaves at each term of its likelihood, and NaN elsewhere."""
        [component] = self.components(estimate, data)
        output = component.filter(component.start(), data.values, data.exog)
        inflation = output.variances[:, 0] / component.system.variance.noise_var
        errors = (data.values - output.means[:, 0]) / np.sqrt(inflation)
        errors[~output.informative | (inflation > 1e-2 * DIFFUSE)] = np.nan
        errors[: self.layout.first_row(data)] = np.nan
        return errors

    def _sample(self, data: Data) -> Sample:
        settings = {"has_intercept": self.fit_intercept, "exact": self.method != "css"}
        return make_sample(data, self.layout, self.orders, **settings)

    def _coefficients(self, estimate: Estimate) -> Floats:
        return np.array([estimate.params.get(name, 0.0) for name in self.orders.names()])

    def _angles(self, start: Estimate) -> Floats:
        return self.orders.angles(self._coefficients(start), largest=0.9999)

    def _on_boundary(self, estimate: Estimate) -> list[bool]:
        """Whether each of the four factors has a root on the unit circle."""
        factors = self.orders.split(self._coefficients(estimate))
        return [
            not is_stable(sign * factor * (1 + margin) ** np.arange(1, factor.size + 1))
            for factor, (sign, margin) in zip(factors, 2 * [(1, 1e-6), (-1, 1e-4)], strict=True)
        ]

    def _fit(self, data: Data, sample: Sample, start: Estimate | None) -> Estimate:
        work = make_work(sample.problem)
        if self.method == "yule_walker":
            work.params[:], loglik = fit_yule_walker(sample.problem)
            return self._result(data, sample, work, loglik, True, 1)
        return self._result(data, sample, work, *self._maximise(sample, work, start))

    def _result(
        self, data: Data, sample: Sample, work: Work, loglik: float, converged: bool, n_iter: int
    ) -> Estimate:
        for ma in self.orders.split(work.params)[1::2]:
            while not is_stable(-ma):  # rounding can push a repeated root across the unit circle
                ma *= 0.9999 ** np.arange(1, ma.size + 1)
        names = [
            *["intercept"] * self.fit_intercept,
            *self.orders.names(),
            *(f"exog.{name}" for name, on in zip(data.exog_names, sample.used, strict=True) if on),
            "noise_var",
        ]
        params = dict(zip(names, sample.in_user_terms(work.params).tolist(), strict=True))
        process = arma_process(self.orders, params)
        loglik -= sample.n_obs * math.log(sample.unit)
        return Estimate(process, params, loglik, sample.n_obs, len(names), converged, n_iter)

    def _follow_recurrence(self, data: Data, order: int, full: Estimate) -> Estimate:
        """Fit ``order`` lags by "css". The exact likelihood would bend a ramp back to its mean."""
        held = self.layout.hold_back
        layout = replace(
            self.layout,
            lags=tuple(range(1, order + 1)),
            hold_back=None if held is None else max(held, order + self.layout.n_differenced),
        )
        smaller = replace(self, layout=layout, orders=Orders(order), method="css")
        fit = smaller._fit(data, smaller._sample(data), None)
        ar = np.pad(_arma(fit).ar, (0, self.orders.p - order))
        process = replace(_arma(fit), ar=ar, ma=np.zeros(self.orders.n_ma))
        params = {name: fit.params.get(name, 0.0) for name in full.params}
        return Recurrence(process, params, fit.loglik, fit.n_obs, full.n_params)

    def _maximise(self, sample: Sample, work: Work, start: Estimate | None) -> _Peak:
        """Leave the best parameters in ``work``."""
        problem, (p, q, *_), size = sample.problem, self.orders, self.orders.size
        loglik = profile_loglik(np.zeros(size), np.empty(size), (problem, work))
        if not size or _is_floored(sample, work):
            return loglik, True, 1
        starts = [hannan_rissanen(problem.columns[-1], p, q)]
        if start is not None:
            starts.insert(0, self._angles(start))
        if self.n_init is None and sample.n_obs >= _LONG:
            peak = self._climb(sample, work, starts)
            if peak[1] and is_white(work.innovations[-1] * np.sqrt(work.weights), size):
                return peak
        starts += islice(rival_starts(p, q), (self.n_init or DEFAULT_STARTS) - 1)
        return self._climb(sample, work, starts)

    def _climb(self, sample: Sample, work: Work, starts: list[Floats]) -> _Peak:
        """Search from some angles. Where those of the seasonal factors are lacking, they are 0."""
        problem, points = sample.problem, np.zeros((len(starts), self.orders.size))
        for point, start in zip(points, starts, strict=True):
            point[: start.size] = start
        winner, converged, n_iter = search(problem, work, points, self.max_iter, self.tol)
        if winner < 0 and points.any():  # no start was feasible, as white noise always is
            return self._climb(sample, work, [np.zeros(0)])
        loglik = profile_loglik(points[winner], np.empty(self.orders.size), (problem, work))
        return loglik, converged, n_iter


def arma_process(orders: Orders, params: dict[str, float]) -> ARMAProcess:
    """The process that some named estimates stand for."""
    ar, ma = orders.multiply(np.array([params[name] for name in orders.names()]))
    return ARMAProcess(ar, ma, params["noise_var"], params.get("intercept", 0.0))


def _check_orders(settings: Any) -> tuple[int, Orders]:
    """The number of differences, and the orders of the factors."""
    order = settings.order
    message = f"order must be three integers (p, d, q), such as (1, 0, 0); got {order!r}."
    if isinstance(order, str | set | dict) or not isinstance(order, Iterable):
        raise TypeError(message)
    if len(parts := tuple(order)) != 3:
        raise ValueError(message)
    orders = Orders(
        check_integer("p in order=(p, d, q)", parts[0], minimum=0, maximum=MAX_ORDER),
        check_integer("q in order=(p, d, q)", parts[2], minimum=0, maximum=MAX_ORDER),
        check_integer("P", settings.P, minimum=0),
        check_integer("Q", settings.Q, minimum=0),
        check_integer("sp", settings.sp, minimum=1),
    )
    if orders.P + orders.Q and orders.sp == 1:
        raise ValueError("P and Q need a seasonal period: set sp to 2 or more; got sp=1.")
    check_size(
        "The largest lag, p + P * sp or q + Q * sp,",
        max(orders.n_ar, orders.n_ma),
        limit=MAX_DEGREE,
        remedy="Aggregate the series, or give its seasons as columns of X.",
    )
    return check_integer("d in order=(p, d, q)", parts[1], minimum=0, maximum=5), orders


def _arma(estimate: Estimate) -> ARMAProcess:
    assert isinstance(estimate.process, ARMAProcess)
    return estimate.process


def _is_floored(sample: Sample, work: Work) -> bool:
    return bool(work.params[-1] <= sample.problem.floor_var)
