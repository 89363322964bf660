"""Estimation of a regression with ARIMA errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from skrca.arima.kernels import Work, make_work, profile_loglik, search, to_angles
from skrca.arima.moments import fit_yule_walker, is_white
from skrca.arima.process import ARMAProcess, is_stable
from skrca.arima.recurrence import recurrence_order
from skrca.arima.sample import Sample, make_sample, observed_rows
from skrca.arima.starts import hannan_rissanen, rival_starts
from skrca.base.arrays import Floats
from skrca.base.checks import check_choice, check_flag, check_integer, check_number
from skrca.base.design import Data, Layout, lag_name
from skrca.base.dynamics import integrate
from skrca.base.family import (
    Description,
    Estimate,
    Family,
    Note,
    dropped_term_notes,
    exact_fit_note,
)
from skrca.base.information import jacobian, std_errors
from skrca.base.member import Member

MAX_ORDER = 100
DEFAULT_STARTS = 12
#: From this many terms on, white errors are good evidence that no other optimum matters.
_LONG = 500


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
    p: int = 0
    q: int = 0
    method: str = "ml"
    fit_intercept: bool = True
    n_init: int | None = None
    max_iter: int = 500
    tol: float = 1e-8

    @classmethod
    def checked(cls, settings: Any) -> "ARIMA":
        """Validate the attributes of a forecaster."""
        p, d, q = _check_order(settings.order)
        method = check_choice("method", settings.method, "ml", "css", "yule_walker")
        if method == "yule_walker" and q:
            raise ValueError(
                f"method='yule_walker' fits a pure autoregression, so order must be (p, d, 0); "
                f"got {settings.order!r}. Use method='ml' or 'css' for moving-average terms."
            )
        layout = Layout.checked(
            order=p if method == "css" else 0,
            d=d,
            D=settings.D,
            sp=settings.sp,
            hold_back=settings.hold_back,
        )
        n_init = settings.n_init
        return cls(
            layout,
            p,
            q,
            method,
            check_flag("fit_intercept", settings.fit_intercept),
            None if n_init is None else check_integer("n_init", n_init, minimum=1, maximum=10_000),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
        )

    def estimate(self, data: Data, start: Estimate | None = None) -> tuple[Estimate, list[Note]]:
        """Fit one series, beginning with the coefficients of ``start`` if it is given."""
        sample = self._sample(data)
        estimate, notes = (
            self._fit(data, sample, start),
            dropped_term_notes(data.exog_names, sample.used),
        )
        share = estimate.params["noise_var"] / sample.unit**2
        if share < 0.5 and self.p and (order := recurrence_order(sample.problem)):
            estimate = self._follow_recurrence(data, order, estimate)
        if isinstance(estimate, Recurrence) or share <= 1.001 * sample.problem.floor_var:
            notes.append(exact_fit_note(math.sqrt(estimate.params["noise_var"])))
        return estimate, notes

    def std_errors(self, estimate: Estimate, data: Data) -> Floats:
        """From the observed information. A polynomial with a root on the boundary has none."""
        sample, process, size = self._sample(data), _arma(estimate), self.p + self.q
        work, angles = make_work(sample.problem, size), to_angles(process.ar, process.ma)

        def score_and_params(point: Floats) -> Floats:
            score = np.full(size, np.nan)
            feasible = profile_loglik(point, score, (sample.problem, work)) > -math.inf
            return np.append(score, work.params) * (1.0 if feasible else np.nan)

        held = np.repeat(_on_boundary(process), [self.p, self.q])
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
        return std_errors(information, self._user_slopes(sample, fitted) @ to_fitted)

    def members(self, estimate: Estimate, data: Data) -> list[Member]:
        """The exact filter. Where the fit conditioned on the first p values, so does the filter."""
        regression = np.array([estimate.params.get(f"exog.{x}", 0.0) for x in data.exog_names])
        observed = observed_rows(data, regression != 0)
        on_lags = self.method == "css" or isinstance(estimate, Recurrence)
        if self.layout.hold_back and 1 - _arma(estimate).ar.sum() < 1e-6:
            on_lags = True  # a unit root's mean is arbitrary, and no guess at the first rows
        first, n_lost = int(observed.argmax()), self.layout.n_differenced + on_lags * self.p
        dynamics = _arma(estimate)._recursion(on_lags=on_lags)
        # A full run of first values fixes the level. Failing that, the filter must work it out.
        diffuse = not observed[first : first + n_lost].all()
        member = Member(
            integrate(dynamics, self.layout.differencing),
            data,
            first_informative=0 if diffuse or not n_lost else first + n_lost,
            regression=regression if regression.size else None,
            exact_gaps=True,
            diffuse=diffuse,
        )
        return [member]

    def describe(self, estimate: Estimate) -> Description:
        """Invertibility, and advice where a root lies on the unit circle."""
        process = _arma(estimate)
        advice = (
            "An AR root is on the unit circle: the series may need another difference.",
            "An MA root is on the unit circle: the series may be differenced once too often, or "
            "the order may be too high.",
        )
        remarks = [text for text, on in zip(advice, _on_boundary(process), strict=True) if on]
        facts = {"Invertible": "yes" if process.is_invertible() else "no"}
        return Description(facts, remarks=" ".join(remarks))

    def _sample(self, data: Data) -> Sample:
        order, exact = (self.p, self.q), self.method != "css"
        return make_sample(data, self.layout, order, has_intercept=self.fit_intercept, exact=exact)

    def _fit(self, data: Data, sample: Sample, start: Estimate | None) -> Estimate:
        work = make_work(sample.problem, self.p + self.q)
        if self.method == "yule_walker":
            work.params[:], loglik = fit_yule_walker(sample.problem)
            converged = True
        else:
            loglik, converged = self._maximise(sample, work, start)
        ar, ma = work.params[: self.p], work.params[self.p : self.p + self.q]
        while not is_stable(-ma):  # rounding can push a repeated root across the unit circle
            ma *= 0.9999 ** np.arange(1, self.q + 1)

        names = [
            *["intercept"] * self.fit_intercept,
            *(lag_name("ar", lag + 1) for lag in range(self.p)),
            *(lag_name("ma", lag + 1) for lag in range(self.q)),
            *(f"exog.{name}" for name, on in zip(data.exog_names, sample.used, strict=True) if on),
            "noise_var",
        ]
        params = dict(zip(names, self._in_user_terms(sample, work.params).tolist(), strict=True))
        process = ARMAProcess(ar, ma, params["noise_var"], params.get("intercept", 0.0))
        loglik -= sample.n_obs * math.log(sample.unit)
        return Estimate(process, params, loglik, sample.n_obs, len(names), converged)

    def _follow_recurrence(self, data: Data, order: int, full: Estimate) -> Estimate:
        """Fit ``order`` lags by "css". The exact likelihood would bend a ramp back to its mean."""
        held = self.layout.hold_back
        layout = replace(
            self.layout,
            lags=tuple(range(1, order + 1)),
            hold_back=None if held is None else max(held, order + self.layout.n_differenced),
        )
        smaller = replace(self, layout=layout, p=order, q=0, method="css")
        fit = smaller._fit(data, smaller._sample(data), None)
        ar = np.pad(_arma(fit).ar, (0, self.p - order))
        process = replace(_arma(fit), ar=ar, ma=np.zeros(self.q))
        params = {name: fit.params.get(name, 0.0) for name in full.params}
        return Recurrence(process, params, fit.loglik, fit.n_obs, full.n_params)

    def _maximise(self, sample: Sample, work: Work, start: Estimate | None) -> tuple[float, bool]:
        """Leave the best parameters in ``work``. Returns their loglik, and whether it converged."""
        problem, size = sample.problem, self.p + self.q
        loglik = profile_loglik(np.zeros(size), np.empty(size), (problem, work))
        if not size or _is_floored(sample, work):
            return loglik, True
        starts = [hannan_rissanen(problem.columns[-1], self.p, self.q)]
        if start is not None and (_arma(start).ar.size, _arma(start).ma.size) == (self.p, self.q):
            starts.insert(0, to_angles(_arma(start).ar, _arma(start).ma, largest=0.9999))
        others = islice(rival_starts(self.p, self.q), (self.n_init or DEFAULT_STARTS) - 1)

        def climb(points: Floats) -> tuple[float, bool]:
            winner, converged = search(problem, work, points, self.max_iter, self.tol)
            if winner < 0 and points.any():  # no start was feasible, as white noise always is
                return climb(np.zeros((1, size)))
            return profile_loglik(points[winner], np.empty(size), (problem, work)), converged

        if self.n_init is None and sample.n_obs >= _LONG:
            loglik, converged = climb(np.array(starts))
            if converged and is_white(work.innovations[-1] * np.sqrt(work.weights), size):
                return loglik, True
        return climb(np.array([*starts, *others]))

    def _in_user_terms(self, sample: Sample, fitted: Floats) -> Floats:
        """The kernels' parameters in the order and the units of ``Estimate.params``."""
        size, first = self.p + self.q, int(self.fit_intercept)
        regression = sample.least_squares + sample.to_user @ fitted[size:-1]
        intercept = regression[:first] * (1 - fitted[: self.p].sum())
        noise_var = fitted[-1:] * sample.unit**2
        return np.concatenate([intercept, fitted[:size], regression[first:], noise_var])

    def _user_slopes(self, sample: Sample, fitted: Floats) -> Floats:
        """The derivatives of `_in_user_terms`."""
        size = self.p + self.q
        slopes = block_diag(np.eye(size), sample.to_user, sample.unit**2)
        if not self.fit_intercept:
            return slopes
        slopes[size] *= 1 - fitted[: self.p].sum()
        slopes[size, : self.p] = -(sample.least_squares[0] + sample.to_user[0] @ fitted[size:-1])
        return np.vstack([slopes[size], np.delete(slopes, size, axis=0)])


def _check_order(order: Any) -> tuple[int, int, int]:
    message = f"order must be three integers (p, d, q), such as (1, 0, 0); got {order!r}."
    if isinstance(order, str | set | dict) or not isinstance(order, Iterable):
        raise TypeError(message)
    if len(parts := tuple(order)) != 3:
        raise ValueError(message)
    return (
        check_integer("p in order=(p, d, q)", parts[0], minimum=0, maximum=MAX_ORDER),
        check_integer("d in order=(p, d, q)", parts[1], minimum=0, maximum=5),
        check_integer("q in order=(p, d, q)", parts[2], minimum=0, maximum=MAX_ORDER),
    )


def _arma(estimate: Estimate) -> ARMAProcess:
    assert isinstance(estimate.process, ARMAProcess)
    return estimate.process


def _is_floored(sample: Sample, work: Work) -> bool:
    return bool(work.params[-1] <= sample.problem.floor_var)


def _on_boundary(process: ARMAProcess) -> list[bool]:
    """Whether the AR polynomial, and whether the MA polynomial, has a root on the unit circle."""
    return [
        bool((np.abs(roots) < 1 + margin).any())
        for roots, margin in ((process.ar_roots(), 1e-6), (process.ma_roots(), 1e-4))
    ]
