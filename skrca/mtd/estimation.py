"""Maximum likelihood for a mixture transition distribution of numbers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrca.base.legacy.family import (
    Description,
    Estimate,
    FitResult,
    LagFamily,
    Likelihood,
    Marginals,
    exact_fit_warning,
)
from skrca.base.legacy.restarts import maximise
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, Design, Layout
from skrca.mtd.component import MTDComponent
from skrca.mtd.likelihood import COEF, DISPERSION, INTERCEPT, MAX_COUNT, Form, Sample
from skrca.mtd.marginals import Kind
from skrca.mtd.process import MTDProcess
from skrca.parts.parameters import Parameters
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_integer, check_number, check_seed, check_size
from skrca.utils.messages import DeferredWarning

#: The most lags that each get a start in which they have most of the weight.
_N_LEADING_LAGS = 4
#: How far a start is kept from the bounds, where the gradient of a search vanishes.
_MARGIN = 1e-3


@dataclass(frozen=True)
class MTD(LagFamily):
    """The settings of `MTDForecaster` and `MTDRegressor`."""

    layout: Layout
    form: Form
    max_iter: int = 500
    tol: float = 1e-8

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "MTD":
        """The family that an estimator's attributes describe."""
        check_seed(settings.random_state)
        return cls(
            layout,
            Form.checked(settings, len(layout.lags)),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
        )

    @property
    def takes_weights(self) -> bool:
        """The rows are independent."""
        return True

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first value outside the distribution's range."""
        form = self.form
        if form.kind is Kind.NORMAL:
            return None
        if form.kind is Kind.GAMMA:
            bad = values < 0 if form.zero_inflated else values <= 0
            rule = "positive values. Zeros need zero_inflated=True, and negative values 'normal'."
        else:
            greatest = form.n_trials or MAX_COUNT
            bad = (values < 0) | (values > greatest) | (values > np.floor(values))
            rule = (
                f"whole numbers from 0 to {'n_trials=' * bool(form.n_trials)}{greatest:.15g}. Use "
                "NaN for a missing value, and 'gamma' or 'normal' for values that are not counts."
            )
        if not bad.any():
            return None
        return int(bad.argmax()), f"distribution={form.distribution!r} needs {rule}"

    def fit_rows(self, design: Design, start: Estimate | None) -> FitResult:
        """The best optimum from a few starts, none of which is random."""
        sample = self._sample(design)
        design.require(sample.statement.n_free())
        starts = _starts(sample)
        if sample.has_ridge:
            starts = self._by_mean(sample, starts)
        if start is not None and len(start.params) == sample.shown.size:
            starts.insert(0, sample.to_kernel(start.vector))
        coordinates = sample.kernel.coordinates
        points = [coordinates.to_point(own, _MARGIN) for own in starts]
        points += [coordinates.to_point(own) for own in _exact_fits(sample)]
        optimum = maximise(sample.kernel, points, self.max_iter, self.tol)
        if optimum.score == -math.inf:
            raise ValueError(
                f"distribution={self.form.distribution!r} gives these values no finite likelihood. "
                "They range too widely: take their logarithms, and use 'normal'."
            )
        own = coordinates.to_params(optimum.point)
        estimate = sample.estimate(sample.to_user(own)[sample.shown])
        estimate = replace(estimate, converged=optimum.converged, n_iter=optimum.n_iter)
        return estimate, _warnings(sample, own, _process(estimate))

    def fit_likelihood(self, design: Design) -> Likelihood:
        """The likelihood of the complete rows."""
        return self._sample(design).likelihood()

    def parameters(self, estimate: Estimate, data: Data) -> Parameters:
        """The intercept keeps its bound here, which `fit_likelihood` may leave out."""
        return self._sample(self.design(data)).parameters

    def components(self, estimate: Estimate, data: Data) -> list[MTDComponent]:
        """The one fitted model."""
        return [MTDComponent(_process(estimate), self.layout, data)]

    def predict_rows(self, estimate: Estimate, rows: Floats, exog_columns: Ints) -> Marginals:
        """A mixture over each row's lags."""
        process = _process(estimate)
        lagged = np.zeros((len(rows), 1))
        if self.layout.lags:
            lagged = self._in_range(rows[:, self.layout.positions])
        weights = process.lag_weights[self.layout.positions or [0]]
        return process._inflated(process._mixture(lagged, weights))

    def describe(self, estimate: Estimate) -> Description:
        """Adds the stationary mean."""
        process = _process(estimate)
        if not process.is_mean_stationary():
            return Description()
        return Description({"Long-run mean": f"{process.mean():.5g}"})

    def _by_mean(self, sample: Sample, starts: list[Floats]) -> list[Floats]:
        """Better starts, from a search over the mean, which the coefficient hardly affects."""
        kernel, means = sample.make_kernel(by_mean=True), np.array(starts)
        means[:, INTERCEPT] /= 1 - means[:, COEF]
        points = [kernel.coordinates.to_point(own, _MARGIN) for own in means]
        optimum = maximise(kernel, points, self.max_iter, self.tol)
        if optimum.score == -math.inf:
            return starts
        own = kernel.coordinates.to_params(optimum.point)
        own[INTERCEPT] *= 1 - own[COEF]
        return [own] if own[COEF] < 0.99 else [own, *starts]

    def _sample(self, design: Design) -> Sample:
        n_cells = 8 * design.lags.size
        check_size("Rows times lags, times 8,", n_cells, remedy="Use fewer lags or fewer rows.")
        rows = design.compact()
        if (
            invalid := self.invalid_value(rows.target, None)
        ) is not None:  # y itself has been checked
            raise ValueError(
                f"After its transform, y has the value {rows.target[invalid[0]]:.6g}. {invalid[1]} "
                "For a season in counts, list its lag in order, such as (1, 7)."
            )
        return Sample(
            self.form, self.layout.lags, replace(rows, lags=self._in_range(rows.lags.T).T)
        )

    def _in_range(self, lagged: Floats) -> Floats:
        """Lags (n, n_lags) without a scaler's rounding error at the bounds of their range.

        They need not be whole numbers, since a recursive forecast feeds means back in.
        """
        if self.form.kind is Kind.NORMAL or not lagged.size:
            return lagged
        inside = lagged.clip(0, self.form.n_trials)
        slack = 1e-4 if self.form.kind is Kind.COUNT else 1e-6 * lagged.max()
        if (outside := np.abs(lagged - inside) > slack).any():
            row, column = np.argwhere(outside)[0]
            allowed = (
                f"from 0 to n_trials={self.form.n_trials}" if self.form.n_trials else "of 0 or more"
            )
            raise ValueError(
                f"Lag {self.layout.lags[column]} is {lagged[row, column]:g} at position {row} of "
                f"X. distribution={self.form.distribution!r} needs lags {allowed}. A scaler in "
                "front can be undone only if the rows are in time order."
            )
        return inside


def _process(estimate: Estimate) -> MTDProcess:
    assert isinstance(estimate.process, MTDProcess)
    return estimate.process


def _starts(sample: Sample) -> list[Floats]:
    """Starts for the kernel's parameters: the weight spread over the lags, or mostly on one."""
    slopes = _slopes(sample)
    n_lags, even = slopes.size, np.full(slopes.size, 1 / slopes.size)
    if not np.ptp(sample.scaled[1]):  # lags that never vary tell nothing
        return [_start(sample, 0.0, even)]
    starts = [_start(sample, coef, even) for coef in (0.3, 0.9)]
    leading = [0] if sample.has_memory else np.argsort(-slopes, kind="stable")[:_N_LEADING_LAGS]
    for lag in leading:
        weights = 0.1 * even + 0.9 * (np.arange(n_lags) == lag)
        starts.append(_start(sample, min(max(slopes.item(lag), 0.05), 0.99), weights))
    return starts


def _slopes(sample: Sample) -> Floats:
    """The slope of the target's regression on each lag alone."""
    (target, lags), shares = sample.scaled, sample.weights / sample.weights.size
    centred = lags - shares @ lags
    return (shares * (target - shares @ target)) @ centred / np.maximum(shares @ centred**2, 1e-300)


def _exact_fits(sample: Sample) -> list[Floats]:
    """The model of one lag that leaves no noise, if there is one. A search stops short of it."""
    if sample.form.kind is Kind.COUNT or sample.form.zero_inflated:
        return []
    (target, lags), coefs = sample.scaled, _slopes(sample).clip(0, 1)
    errors = target[:, None] - coefs * lags
    lag = int(np.ptp(errors, axis=0).argmin())
    if np.ptp(errors[:, lag]) > 1e-6 * np.ptp(target):
        return []
    rest = [1.0] if sample.has_memory else np.arange(coefs.size) == lag
    return [np.r_[errors[:, lag].mean(), coefs[lag], errors[:, lag].var(), 0.0, rest]]


def _start(sample: Sample, coef: float, lag_weights: Floats) -> Floats:
    """The other parameters by matching moments."""
    form, (target, lags) = sample.form, sample.scaled
    zero_prob, weights = 0.0, sample.drawn
    if form.zero_inflated:
        zeros = sample.design.target == 0
        zero_prob = float(np.clip(sample.weights @ zeros / target.size, 0.02, 0.98))
        if form.kind is Kind.COUNT:  # half the zeros are taken to be the components' own
            zero_prob, weights = zero_prob / 2, weights * np.where(zeros, 0.5, 1.0)
    weights = weights / weights.sum() if weights.any() else weights
    level = float(weights @ target)
    intercept = level - coef * float(weights @ lags @ lag_weights)
    if form.kind is not Kind.NORMAL:
        intercept = max(intercept, 0.5 * (1 - coef) * level, 1e-6)
    means = intercept + coef * lags
    squares = (target[:, None] - means) ** 2
    if form.kind is Kind.COUNT:
        excess = (squares - means) / np.maximum(means, max(level, 1e-6)) ** 2
        spread = max(weights @ excess @ lag_weights, 0.1 / max(level, 1))
    elif form.kind is Kind.GAMMA:
        spread = weights @ np.minimum(squares / means**2, 100) @ lag_weights
    else:
        spread = weights @ squares @ lag_weights
    if form.n_trials:
        intercept = form.n_trials * min(max(level / form.n_trials, 1e-6), 1 - 1e-6)
    rest = [lag_weights[0].clip(0.1, 0.9)] if sample.has_memory else lag_weights
    return np.concatenate([[intercept, coef, spread, zero_prob], rest])


def _warnings(sample: Sample, own: Floats, process: MTDProcess) -> list[DeferredWarning]:
    """Warnings of estimates that make some forecasts nearly certain."""
    form = sample.form
    if form.kind is not Kind.COUNT and own[DISPERSION] < 2 * sample.spread.lower:
        return [exact_fit_warning(math.sqrt(process._variances(sample.moments[0])))]
    stays_at_zero = form.kind is Kind.COUNT and process.intercept < 1e-6
    if not (stays_at_zero or process.zero_prob > 1 - 1e-6):
        return []
    message = (
        "The mean after a zero is at its floor: the fit never expects a positive value to follow "
        "zeros. If one can, supply more data or set the intercept (a binomial's mean) with fixed."
    )
    return [(BoundaryWarning, message)]
