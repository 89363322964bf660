"""A family fitted to a series after a Box-Cox transform and the removal of seasons."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from skrca.base.family import Inference
from skrca.base.legacy.family import (
    Covariance,
    Description,
    Estimate,
    Family,
    FitResult,
)
from skrca.base.model import Model
from skrca.compose.power import BoxCox, choose_power
from skrca.compose.process import TransformedProcess
from skrca.compose.seasons import Season, Seasons, fit_seasons
from skrca.inputs.design import Data, Layout
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import MAX_MAGNITUDE


@dataclass(frozen=True, eq=False, kw_only=True)
class TransformedEstimate(Estimate, saved_as="transformed estimate"):
    """The inner model's parameters, with the likelihood of the original series."""

    inner: Estimate
    box_cox: BoxCox
    seasons: Seasons

    def why_unconverged(self) -> str:
        """The inner model's reason."""
        return self.inner.why_unconverged()


def as_transformed(estimate: Estimate) -> TransformedEstimate:
    """Narrow the type of an estimate."""
    assert isinstance(estimate, TransformedEstimate)
    return estimate


@dataclass(frozen=True)
class Transformed(Family):
    """The power is chosen first, then the seasons are fitted, and then the inner family.

    ``fixed`` and ``parameter_uncertainty`` are settings of the inner family.
    """

    inner: Family
    power: float | Literal["auto"] | BoxCox | None = None
    #: Periods in steps, or seasons that were fitted to the same series on this power's scale.
    seasons: tuple[float, ...] | Seasons = ()
    layout: Layout = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "layout", self.inner.layout)

    @property
    def follows_calendar(self) -> bool:
        """Seasons do, and so may the inner family."""
        return bool(self._periods) or self.inner.follows_calendar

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
            return None if self._periods else self.inner.invalid_value(values, inner)
        if (outside := box_cox.outside(values)).any():
            rule = "values of at least 0" if box_cox.power > 0 else "positive values"
            remedy = "Set it to NaN, or use power='auto'."
            if isinstance(self.power, str):
                remedy = "Set it to NaN, or update with update_params=True to choose a new power."
            return int(outside.argmax()), f"The power {box_cox.power:g} needs {rule}. {remedy}"
        if (outside := np.abs(box_cox.forward(values)) > MAX_MAGNITUDE).any():
            rule = f"To the power {box_cox.power:g} it is too large. Use a power nearer to 0."
            return int(outside.argmax()), rule
        return None

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Fit the transform afresh. The inner fit begins from ``start`` if it has this power."""
        if (invalid := self.invalid_value(data.values, None)) is not None:
            raise ValueError(f"y is {data.values[invalid[0]]:g} in row {invalid[0]}. {invalid[1]}")
        box_cox, seasons = self._box_cox(data.values), self.seasons
        if not isinstance(seasons, Seasons):
            seasons = fit_seasons(replace(data, values=box_cox.forward(data.values)), seasons)
        adjusted, earlier = self._adjusted(data, box_cox, seasons), None
        if start is not None and as_transformed(start).box_cox.power == box_cox.power:
            earlier = as_transformed(start).inner
        inner = self.inner.fit(adjusted, earlier)
        rows = _likelihood_rows(Model(self.inner, inner, adjusted))
        chose_power = isinstance(self.power, str) and box_cox.power is not None
        estimate = TransformedEstimate(
            inner.process,
            inner.params,
            inner.loglik + float(box_cox.log_jacobian(data.values)[rows].sum()),
            inner.n_obs,
            inner.n_params + seasons.n_params + chose_power,
            inner.converged,
            inner.n_iter,
            inner=inner,
            box_cox=box_cox,
            seasons=seasons,
        )
        return estimate, list(inner.warnings)

    def inner_model(self, estimate: Estimate, data: Data) -> Model:
        """The inner fit, with the series that it was fitted to."""
        own = as_transformed(estimate)
        return Model(self.inner, own.inner, self._adjusted(data, own.box_cox, own.seasons))

    def process(self, estimate: Estimate, data: Data) -> TransformedProcess:
        """The inner process, on the original scale."""
        model, own = self.inner_model(estimate, data), as_transformed(estimate)
        inner = self.inner.process(model.estimate, model.training)
        return TransformedProcess(inner, own.box_cox, own.seasons)

    def averaged_process(self, estimate: Estimate, data: Data) -> TransformedProcess:
        """The transform is applied once, around the inner mixture."""
        own = as_transformed(estimate)
        return TransformedProcess(self.inner_model(own, data).process, own.box_cox, own.seasons)

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """The inner model's, given the power and the seasons."""
        model = self.inner_model(estimate, data)
        return Inference(model.family, model.estimate, model.training).covariance

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """The inner model's."""
        model = self.inner_model(estimate, data)
        return self.inner.conf_int(model.estimate, model.training, std_errors, alpha)

    def fitted_layout(self, estimate: Estimate) -> Layout:
        """The inner model's."""
        return self.inner.fitted_layout(as_transformed(estimate).inner)

    def describe(self, estimate: Estimate) -> Description:
        """The power and each season, and then the inner model's own description."""
        own, facts = as_transformed(estimate), {}
        inner, power, scale = self.inner.describe(own.inner), own.box_cox.power, own.box_cox.scale
        if own.inner.fixed:
            facts["Fixed"] = ", ".join(own.inner.fixed)
        if power is not None:
            facts["Box-Cox power"] = f"{power:g}" + (f", of y / {scale:.6g}" if scale != 1 else "")
        elif isinstance(self.power, str):
            facts["Box-Cox power"] = (
                "none: the series is constant, mostly zero or has negative values"
            )
        facts |= {f"Season {part.period:g}": _in_words(part) for part in own.seasons.parts}
        nested = {f"Inner {k}" if k in facts else k: text for k, text in inner.facts.items()}
        return replace(inner, facts=facts | nested)

    @property
    def _periods(self) -> tuple[float, ...]:
        if isinstance(self.seasons, Seasons):
            return tuple(own.period for own in self.seasons.parts)
        return self.seasons

    def _box_cox(self, values: Floats) -> BoxCox:
        if isinstance(self.power, str):
            return BoxCox.relative(choose_power(values, (*self._periods, self.layout.sp)), values)
        return self.power if isinstance(self.power, BoxCox) else BoxCox.plain(self.power, values)

    def _adjusted(self, data: Data, box_cox: BoxCox, seasons: Seasons) -> Data:
        adjusted = seasons.remove(replace(data, values=box_cox.forward(data.values)))
        return adjusted if self.inner.follows_calendar else replace(adjusted, times=None)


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
