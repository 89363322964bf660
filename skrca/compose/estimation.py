"""A family fitted to a series after a Box-Cox transform and the removal of seasons."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np

from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Description
from skrca.base.model import Model
from skrca.base.processes.process import Process
from skrca.base.processes.recentred import Recentred
from skrca.base.wrapper import Wrapper
from skrca.compose.power import BoxCox, choose_power
from skrca.compose.process import TransformedProcess
from skrca.compose.seasons import Season, Seasons
from skrca.compose.transform import Transform
from skrca.inputs.design import Data
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import MAX_MAGNITUDE


@dataclass(frozen=True, eq=False, kw_only=True)
class TransformedEstimate(Estimate, saved_as="transformed estimate"):
    """The inner model's parameters, with the likelihood of the original series."""

    inner: Estimate
    box_cox: BoxCox
    seasons: Seasons
    #: The factor by which forecasts are widened for the error of the estimated seasons.
    stretch: float = 1.0
    #: See `Transform.unbiased`.
    factor: float = 1.0

    @property
    def transform(self) -> Transform:
        """The power and the seasons."""
        return Transform(self.box_cox, self.seasons, self.factor)

    def why_unconverged(self) -> str:
        """The inner model's reason."""
        return self.inner.why_unconverged()


def as_transformed(estimate: Estimate) -> TransformedEstimate:
    """Narrow the type of an estimate that `Transformed.fit` has made."""
    return cast("TransformedEstimate", estimate)


@dataclass(frozen=True)
class Transformed(Wrapper):
    """The power is chosen first, then the seasons are fitted, and then the inner family.

    The layout and the options are those of the inner family.
    """

    power: float | Literal["auto"] | None
    #: Periods in steps.
    seasons: tuple[float, ...]

    @property
    def follows_calendar(self) -> bool:
        """Seasons do, and so may the inner family."""
        return bool(self.seasons) or self.inner.follows_calendar

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first value that has no transform."""
        if estimate is not None:
            box_cox = as_transformed(estimate).box_cox
        elif isinstance(self.power, str):
            return None
        else:
            box_cox = self._box_cox(values)
        if box_cox.power is None:
            inner = estimate and as_transformed(estimate).inner
            return None if self.seasons else self.inner.invalid_value(values, inner)
        if invalid := box_cox.first_outside(values, was_chosen=self.power == "auto"):
            return invalid
        if (outside := np.abs(box_cox.forward(values)) > MAX_MAGNITUDE).any():
            rule = f"To the power {box_cox.power:g} it is too large. Use a power nearer to 0."
            return int(outside.argmax()), rule
        return None

    def fit(self, data: Data, warm: Estimate | None = None) -> TransformedEstimate:
        """Fit the transform afresh. The inner fit begins from ``warm`` if it has this power."""
        if (invalid := self.invalid_value(data.values, None)) is not None:
            raise ValueError(f"y is {data.values[invalid[0]]:g} in row {invalid[0]}. {invalid[1]}")
        box_cox, earlier = self._box_cox(data.values), None
        transform = Transform.fit(data, box_cox, self.seasons)
        if warm is not None and as_transformed(warm).box_cox.power == box_cox.power:
            earlier = as_transformed(warm).inner
        adjusted = transform.apply(data, keeps_times=self.inner.follows_calendar)
        inner = self.inner.fit(adjusted, earlier)
        model = Model(self.inner, inner, adjusted)
        rows = _likelihood_rows(model)
        chose_power = self.power == "auto" and box_cox.power is not None
        n_rows, n_seasonal = (
            int(np.count_nonzero(~np.isnan(data.values))),
            transform.seasons.n_params,
        )
        # As in a regression, the residuals are too small and a forecast has the seasons' error too.
        stretch = math.sqrt((n_rows + n_seasonal) / max(n_rows - n_seasonal, 1))
        stretch = stretch if self.options.parameter_uncertainty else 1.0
        if (data.values == 0).any():
            transform = transform.unbiased(_stretched(model.process, stretch), data, self.layout)
        return TransformedEstimate(
            inner.process,
            inner.params,
            inner.loglik + float(box_cox.log_jacobian(data.values)[rows].sum()),
            inner.n_obs,
            inner.n_params + transform.seasons.n_params + chose_power,
            inner.converged,
            inner.n_iter,
            warnings=inner.warnings,
            inner=inner,
            box_cox=box_cox,
            seasons=transform.seasons,
            stretch=stretch,
            factor=transform.factor,
        )

    def inner_estimate(self, estimate: Estimate) -> Estimate:
        """Its covariance is given the power and the seasons."""
        return as_transformed(estimate).inner

    def inner_data(self, estimate: Estimate, data: Data) -> Data:
        """The series w."""
        return as_transformed(estimate).transform.apply(
            data, keeps_times=self.inner.follows_calendar
        )

    def wrap(self, estimate: Estimate, process: Process[Any, Any]) -> TransformedProcess:
        """A process of w, on the original scale."""
        fit = as_transformed(estimate)
        return fit.transform.wrap(_stretched(process, fit.stretch))

    def describe(self, estimate: Estimate) -> Description:
        """The power and each season, and then the inner model's own description."""
        fit, facts = as_transformed(estimate), {}
        inner, power, scale = self.inner.describe(fit.inner), fit.box_cox.power, fit.box_cox.scale
        if fit.inner.fixed:
            facts["Fixed"] = ", ".join(fit.inner.fixed)
        if power is not None:
            facts["Box-Cox power"] = f"{power:g}" + (f", of y / {scale:.6g}" if scale != 1 else "")
        elif isinstance(self.power, str):
            facts["Box-Cox power"] = (
                "none: the series is constant, mostly zero or has negative values"
            )
        if fit.factor != 1:
            facts["Factor for zeros"] = f"{fit.factor:.3g}"
        facts |= {f"Season {part.period:g}": _in_words(part) for part in fit.seasons.parts}
        nested = {f"Inner {k}" if k in facts else k: text for k, text in inner.facts.items()}
        return replace(inner, facts=facts | nested)

    def _box_cox(self, values: Floats) -> BoxCox:
        if isinstance(self.power, str):
            return BoxCox.relative(choose_power(values, (*self.seasons, self.layout.sp)), values)
        return BoxCox.plain(self.power, values)


def _stretched(process: Process[Any, Any], stretch: float) -> Process[Any, Any]:
    return Recentred(process, None, stretch) if stretch > 1 else process


def _likelihood_rows(model: Model) -> Ints:
    """The rows that are terms of a fit's likelihood. With no gaps they are the last ones."""
    data, n_obs = model.training, model.estimate.n_obs
    rows = np.flatnonzero(~np.isnan(data.values + data.exog.sum(axis=1)))
    if rows.size < data.values.size:
        counted = np.flatnonzero(model.filter(data).counted)
        rows = counted if counted.size >= n_obs else np.flatnonzero(~np.isnan(data.values))
    return rows[-n_obs:]


def _in_words(season: Season) -> str:
    follows = "" if season.cycle.kind == "rows" else f"a calendar {season.cycle.kind}, "
    shape = f"changing at rate {season.drift.rate:g}" if season.drift else "constant"
    return f"{follows}strength {season.strength:.2f}, {season.n_params:.0f} parameters, {shape}"
