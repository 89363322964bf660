"""Estimation of a regression with ARIMA errors.

The search starts from the estimates of Hannan and Rissanen (1982), made for the ordinary and the
seasonal factors in turn. With MA terms it also starts from white noise, and from AR and MA factors
that cancel at various frequencies; with seasonal terms or listed lags, from a fixed scatter of
points as well. A start is left once it comes close to the best optimum so far. ``n_init`` is the
most starts. By default it is 12, or 32 with seasonal terms, but a series of 500 terms or more stops
early if the errors pass a test of whiteness. An order that is too high often has its best optimum
at nearly cancelling factors; compare ``bic_`` with a lower order's.

A fit also starts from the optimum of each model with a lower ``p``, ``q``, ``P`` or ``Q``, which is
found in the same way. So under ``"ml"`` and normal noise a model fits no worse than any of those,
within these limits on cost:

- Any: ``n_init`` is unset, or at least 12.
- Seasonal: ``(p+1)(q+1)(P+1)(Q+1)`` is at most 150; beyond that, only those with a lower ``P`` or
  ``Q``. From 5,000 terms on, only if the first start leaves errors that are not white.
- Not seasonal: ``(p+1)(q+1)`` is at most 9 and the series has no gaps. From 500 terms on, only if
  the first start leaves errors that are not white.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, Self

import numpy as np

from skrca import _core
from skrca.arima.mean import ARIMAMean
from skrca.arima.moments import fit_yule_walker
from skrca.arima.polynomials import Factors, Orders, check_orders
from skrca.arima.process import ARMAProcess, is_stable
from skrca.arima.recurrence import recurrence_order
from skrca.arima.sample import make_sample
from skrca.base.estimation.batch import Batch, BatchEstimates
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.inference import likelihood_covariance
from skrca.base.estimation.likelihood import Likelihood
from skrca.base.estimation.objective import Optimum
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.warnings import dropped_term_warnings, exact_fit_warning
from skrca.base.family import Description, Family
from skrca.base.processes.process import Process
from skrca.base.search_space import LINEAR_OPTIONS, SearchSpace
from skrca.inputs.design import Data, Layout, require_terms
from skrca.parts.noise import NORMAL, Noise, NoiseKind
from skrca.parts.parameters import Block, Parameters, bounded, real
from skrca.parts.scaling import Scaling
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_CELLS, check_choice, check_flag, check_integer

#: The noise that a search for its shape starts from.
_FIRST_NOISE = Noise(8.0)
_MAX_SEARCHED_ORDER, _MAX_SEARCHED_TERMS = 5, 6
_RAISED = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
_TRADED = np.array([[1, -1, 0, 0], [-1, 1, 0, 0], [0, 0, 1, -1], [0, 0, -1, 1]])
#: The changes of (p, q, P, Q) that lead to a model's neighbours.
_MOVES = np.vstack([*(sign * move for move in _RAISED for sign in (-1, 1)), *_TRADED])


@dataclass(frozen=True, eq=False)
class Recurrence(Estimate, saved_as="arima recurrence"):
    """The fit of a series that follows its lags exactly. It conditions on the first of them."""


class MeanSettings(Protocol):
    """The arguments of a forecaster that describe an ARIMA mean."""

    order: object
    P: object
    D: int
    Q: object
    sp: int
    hold_back: int | None
    fit_intercept: object
    n_init: object


@dataclass(frozen=True)
class ARIMA(ARIMAMean):
    """The settings of an ARIMA fit.

    The layout holds the differencing and ``hold_back``. It lists lags only for "css", since the
    exact likelihood conditions on none.
    """

    method: str
    noise: NoiseKind
    n_init: int | None

    name, is_linear = "arima", True
    meaning = "fixed coefficients and a constant variance are enough"

    @classmethod
    def checked(
        cls, settings: MeanSettings, options: FitOptions, *, method: object, noise: object
    ) -> "ARIMA":
        """Validate the arguments of a forecaster."""
        d, orders = check_orders(settings.order, settings.P, settings.Q, settings.sp)
        method = check_choice("method", method, "ml", "css", "yule_walker")
        options = options.for_method(method)
        kind, n_init = NoiseKind.checked(noise), settings.n_init
        is_plain = not (orders.q or orders.P or orders.Q or isinstance(orders.p, tuple))
        if method == "yule_walker" and (kind.n_shapes or not is_plain):
            raise ValueError(
                "method='yule_walker' fits a pure autoregression with all of lags 1 to p, so "
                "order must be (p, d, 0), P = Q = 0 and noise='normal'; got "
                f"{settings.order!r}, P={orders.P}, Q={orders.Q}, noise={noise!r}. Use "
                "method='ml' or 'css'."
            )
        layout = Layout.checked(
            order=orders.factors.n_ar if method == "css" else 0,
            d=d,
            D=settings.D,
            sp=settings.sp,
            hold_back=settings.hold_back,
        )
        return cls(
            layout,
            options,
            orders,
            check_flag("fit_intercept", settings.fit_intercept),
            method,
            kind,
            None if n_init is None else check_integer("n_init", n_init, minimum=1, maximum=10_000),
        )

    def likelihood(self, data: Data) -> "ARIMALikelihood":
        """It is exact unless the method is "css"."""
        return ARIMALikelihood(self, data)

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        """Fit one series. One that its lags give exactly becomes a `Recurrence`."""
        likelihood = self.likelihood(data)
        estimate = fit(likelihood, self.options, warm)
        if not self.options.fixed:
            share, p = estimate.params["noise_var"] / likelihood.scaling.unit**2, self.orders.p
            if share < 0.5 and p and isinstance(p, int) and not self.orders.P:
                sample = likelihood.sample.scaled(likelihood.scaling)
                if order := recurrence_order(sample, p):
                    estimate = self._follow_recurrence(data, order, estimate)
            if likelihood.is_exact(estimate):
                floor_sd = math.sqrt(estimate.params["noise_var"])
                estimate = replace(estimate, warnings=[exact_fit_warning(floor_sd)])
        return estimate.with_warnings(dropped_term_warnings(data.exog_names, likelihood.used))

    @property
    def fits_batches(self) -> bool:
        """Whether the likelihood is the exact normal one of all the rows."""
        return self.method == "ml" and not self.noise.n_shapes and self.layout.hold_back is None

    def fit_batch(self, batch: Batch) -> BatchEstimates:
        """Fit each series that has no gap."""
        factors, first = self.orders.factors, int(self.fit_intercept)
        fits = _core.arima_fit_batch(
            batch.for_kernel(self.layout),
            factors.for_kernel,
            self.fit_intercept,
            (self.n_init or 0, self.options.stopping),
            MAX_CELLS // (max(factors.n_ar, factors.n_ma) + first + 1),  # as for one series
        )
        names = [*["intercept"][:first], *factors.names, "noise_var"]
        ar, ma = map(np.ascontiguousarray, factors.multiply(fits[0][:, first:-1]))
        return BatchEstimates.of(fits, names, partial(_process_of_row, factors, names), ar, ma)

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        """From the observed information."""
        likelihood = self.likelihood(data)
        return likelihood.covariance(
            likelihood, estimate, self.row_terms(likelihood, estimate, data)
        )

    def widens(self, estimate: Estimate) -> bool:
        """A series that follows its lags exactly leaves no doubt."""
        return super().widens(estimate) and not isinstance(estimate, Recurrence)

    def process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        """Where the fit conditioned on the first p values, so does the filter."""
        if isinstance(estimate, Recurrence):
            layout = replace(self.layout, lags=tuple(range(1, self.orders.factors.n_ar + 1)))
            return Family.process(replace(self, layout=layout), estimate, data)
        return super().process(estimate, data)

    def describe(self, estimate: Estimate) -> Description:
        """Invertibility, and advice where a root lies on the unit circle."""
        advice = (
            "An AR root is on the unit circle: the series may need another difference.",
            "An MA root is on the unit circle: the series may be differenced once too often, or "
            "the order may be too high.",
        )
        on_circle = _on_circle(self.orders.factors, estimate.params)
        remarks = [text for side, text in enumerate(advice) if any(on_circle[side::2])]
        is_invertible = arma_process(self.orders.factors, estimate.params).is_invertible()
        facts = {"Invertible": "yes" if is_invertible else "no"}
        return Description(facts, remarks=" ".join(remarks))

    @classmethod
    def simplest(cls, layout: Layout) -> Self:
        """White noise in the layout's differences."""
        return cls(layout, LINEAR_OPTIONS, Orders(sp=layout.sp), False, "ml", NoiseKind.NORMAL, 2)

    @classmethod
    def starting_models(cls, layout: Layout, space: SearchSpace) -> list[Self]:
        """A few low orders, with and without a seasonal factor."""
        plain = replace(cls.simplest(layout), fit_intercept=not layout.n_differenced)
        seasonal = [(0, 0), (1 - layout.D, layout.D)] if space.max_seasonal else [(0, 0)]
        ordinary = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 1)][:: len(seasonal)]
        found = [
            replace(plain, orders=Orders(*pq, *PQ, layout.sp)) for PQ in seasonal for pq in ordinary
        ]
        found.insert(1, replace(plain, fit_intercept=True))
        return found

    def neighbours(self, space: SearchSpace) -> list[Self]:
        """With or without the intercept, and with one or two of the orders moved by 1."""
        moved = (np.array(self.orders.counts) + _MOVES).tolist()
        orders = [
            Orders(p, q, P, Q, self.layout.sp) for p, q, P, Q in moved if min(p, q, P, Q) >= 0
        ]
        toggled = replace(self, fit_intercept=not self.fit_intercept)
        return [toggled, *(replace(self, orders=other) for other in orders)]

    def is_within(self, space: SearchSpace) -> bool:
        """Its orders are low, and its trend is at most linear."""
        (p, q, P, Q), n_differences = self.orders.counts, self.layout.d + self.layout.D
        return (
            max(p, q) <= min(space.max_order, _MAX_SEARCHED_ORDER)
            and p + q + P + Q <= _MAX_SEARCHED_TERMS
            and max(P, Q) <= space.max_seasonal
            and not (self.fit_intercept and n_differences > 1)
            and bool(self.fit_intercept or n_differences or not space.needs_level)
        )

    def _follow_recurrence(self, data: Data, order: int, full: Estimate) -> Estimate:
        """Fit ``order`` lags by "css". The exact likelihood would bend a ramp back to its mean."""
        held = self.layout.hold_back
        layout = replace(
            self.layout,
            lags=tuple(range(1, order + 1)),
            hold_back=None if held is None else max(held, order + self.layout.n_differenced),
        )
        smaller = replace(
            self, layout=layout, orders=Orders(order), method="css", noise=NoiseKind.NORMAL
        )
        found = fit(smaller.likelihood(data), replace(self.options, parameter_uncertainty=False))
        params = {name: found.params.get(name, 0.0) for name in full.params}
        params.update(zip(self.noise.names, self.noise.shape(NORMAL).tolist(), strict=True))
        process = arma_process(self.orders.factors, params)
        return Recurrence(process, params, found.loglik, found.n_obs, full.n_params)


class ARIMALikelihood(Likelihood):
    """The noise's density of the standardised innovations."""

    def __init__(self, family: ARIMA, data: Data) -> None:
        self.family, self.data, self.factors = family, data, family.orders.factors
        centred, exact = family.fit_intercept, family.method != "css"
        sample, self.used = make_sample(
            data, family.layout, self.factors, has_intercept=centred, exact=exact
        )
        self.sample, self.n_obs = sample, int(sample.counted.sum())
        self.scaling = scaling = Scaling.of(
            sample.columns[-1], sample.exog, centred=centred, floor_sd=math.sqrt(sample.floor_var)
        )
        variance = bounded(["noise_var"], sample.floor_var / scaling.unit**2)
        self.parameters = self.parameters_with(scaling, [variance, *family.noise.blocks])
        self.log_jacobian = -self.n_obs * math.log(scaling.unit)

    def parameters_with(self, scaling: Scaling, noise: Sequence[Block]) -> Parameters:
        """The mean's parameters, and then some for the noise, which begin with ``noise_var``."""
        exog = [f"exog.{name}" for name in itertools.compress(self.data.exog_names, self.used)]
        blocks = [*self.factors.blocks, real(exog), *noise]
        scales = {**scaling.exog_scales(exog), "noise_var": scaling.unit**2}
        if not self.sample.has_intercept:
            return Parameters(blocks, scales=scales)
        offset = scaling.error_offset([block.names for block in self.factors.blocks[::2]], exog)
        return Parameters(
            [real(["intercept"]), *blocks],
            scales={"intercept": scaling.unit, **scales},
            offsets={"intercept": offset},
        )

    def kernel(self) -> _core.ArimaLikelihood:
        """It has no value unless the model is stationary, and any listed lags invertible."""
        sample = self.sample.scaled(self.scaling)
        return _core.ArimaLikelihood(sample, self.factors.for_kernel, self.family.noise.n_shapes)

    def process(self, params: dict[str, float]) -> ARMAProcess:
        """That of the differenced errors of the regression."""
        return arma_process(self.factors, params)

    def require(self, n_params: int) -> None:
        """The error counts the rows that differences, lags and gaps have used up."""
        if self.n_obs <= n_params:
            layout, n_supplied = self.family.layout, np.count_nonzero(~np.isnan(self.data.values))
            n_held_back = layout.hold_back or layout.order + layout.n_differenced
            require_terms(int(n_supplied), n_held_back, self.n_obs, n_params)

    def starts(self, warm: Floats | None) -> list[Floats]:
        """The free fit under normal noise; the same with each rival's coefficients, or zeros."""
        shape, starts = self.family.noise.shape(_FIRST_NOISE), [] if warm is None else [warm]
        best = np.append(np.zeros(len(self.parameters.names) - shape.size - 1), 1.0)
        rivals = np.empty((0, self.factors.size))
        if self.n_obs >= best.size:
            optimum, rivals = self._normal_fit(warm)
            best = optimum.working
        starts.append(np.append(best, shape))
        seen = best[None, self._coef]
        for coef in [*rivals, np.zeros(self.factors.size)]:
            if np.abs(seen - coef).max(axis=1, initial=0).min() > 0.1:
                seen = np.vstack([seen, coef])
                starts.append(np.append(best, shape))
                starts[-1][self._coef] = coef
        return starts

    def search(self, options: FitOptions, warm: Floats | None) -> Optimum:
        """With normal noise and nothing fixed, the regression and the variance are profiled out."""
        if self.family.method == "yule_walker":
            working = fit_yule_walker(self.sample.scaled(self.scaling), self.factors.size)
            if (value := self.kernel().loglik(working)[0]) == -math.inf:
                raise ValueError(
                    "The Yule-Walker fit leaves less than 1 part in "
                    f"{_core.ARIMA_MAX_VARIANCE:.0e} of the variance unexplained, so it has a unit "
                    "root in effect. Difference the series."
                )
            return Optimum(working, value, value)
        if options.fixed or self.family.noise.n_shapes:
            return super().search(options, warm)
        return self._normal_fit(warm)[0]

    def is_exact(self, estimate: Estimate) -> bool:
        """Whether a fit leaves no noise."""
        at_floor = estimate.params["noise_var"] <= 1.001 * self.sample.floor_var
        return isinstance(estimate, Recurrence) or (at_floor and "noise_var" not in estimate.fixed)

    def covariance(
        self, whole: Likelihood, estimate: Estimate, terms: Callable[[Floats], Floats] | None
    ) -> Covariance:
        """That of a model with this mean. An exact fit has none, nor has a factor on the circle."""
        if self.is_exact(estimate):
            return Covariance.of_errors(np.full(len(estimate.params), np.nan))
        blocks = itertools.compress(self.factors.blocks, _on_circle(self.factors, estimate.params))
        held = [*estimate.fixed, *(name for block in blocks for name in block.names)]
        return likelihood_covariance(
            whole, estimate.params, {n: estimate.params[n] for n in held}, terms
        )

    @property
    def _coef(self) -> slice:
        first = int(self.sample.has_intercept)
        return slice(first, first + self.factors.size)

    def _normal_fit(self, warm: Floats | None) -> tuple[Optimum, Floats]:
        """The optimum, which has no shape, and the coefficients at which other starts ended."""
        family, factors = self.family, self.factors
        start = np.empty(0) if warm is None else warm[self._coef]
        effort = family.n_init or 0, family.options.stopping
        params, loglik, converged, n_iter, rivals = _core.arima_fit(
            self.sample, factors.for_kernel, start, effort
        )
        coef = params[self._coef]
        for index in (1, 3):
            # Rounding can push a repeated root across the unit circle.
            while (lags := factors.lags[index]) and not is_stable(factors.dense(coef, index)):
                coef[factors.places[index]] *= 0.9999 ** np.array(lags)
        names = self.parameters.names
        named = dict.fromkeys(names, 0.0) | dict(zip(names, params.tolist(), strict=False))
        working, value = self.parameters.to_working(named), loglik - self.log_jacobian
        return Optimum(working[: params.size], value, value, converged, n_iter), rivals


def arma_process(factors: Factors, params: Mapping[str, float]) -> ARMAProcess:
    """The process that some named estimates stand for."""
    ar, ma = factors.multiply(np.array([params[name] for name in factors.names]))
    noise = Noise.of(params)
    shape = () if noise.is_normal else noise
    return ARMAProcess(ar, ma, params["noise_var"], params.get("intercept", 0.0), *shape)


def _process_of_row(factors: Factors, names: list[str], row: Floats) -> ARMAProcess:
    return arma_process(factors, dict(zip(names, row.tolist(), strict=True)))


def _on_circle(factors: Factors, params: Mapping[str, float]) -> list[bool]:
    """Whether each of the four factors has a root on the unit circle."""
    coef = np.array([params[name] for name in factors.names])
    polynomials = [factors.dense(coef, index) for index in range(4)]
    return [
        not is_stable(polynomial * (1 + margin) ** np.arange(1, polynomial.size + 1))
        for polynomial, margin in zip(polynomials, 2 * [1e-6, 1e-4], strict=True)
    ]
