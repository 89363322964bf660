"""The automatic model as a family: it is estimated by a search, and forecasts with a pool."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skrca.auto.backtest import Backtest
from skrca.auto.candidates import Candidate
from skrca.auto.findings import describe_findings, describe_transforms
from skrca.auto.plan import SHORT_ROWS, Plan
from skrca.auto.pooling import error_products, pool_weights
from skrca.auto.search.contest import Contest, Outcome
from skrca.auto.search.trials import Fitter
from skrca.auto.selection import Selection, as_selection
from skrca.auto.settings import Settings
from skrca.auto.transforms import trimmed
from skrca.auto.uncertainty import Allowance
from skrca.base.estimation.covariance import Covariance
from skrca.base.family import Inference
from skrca.base.legacy.family import Description, Estimate, Family, FitResult
from skrca.base.processes.process import Process
from skrca.compose.power import BoxCox
from skrca.inputs.design import Data, Layout
from skrca.utils.arrays import Floats

#: The share of the one-step score in the weights, where there is a backtest too.
_ONE_STEP_SHARE = 0.5


@dataclass(frozen=True)
class Auto(Family):
    """A search with some settings."""

    settings: Settings
    layout: Layout = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "layout", self.settings.layout)

    @property
    def follows_calendar(self) -> bool:
        """The dates give the seasons and the default horizon."""
        return True

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first value that a given power has no transform for."""
        power = self.settings.power
        if isinstance(power, float) and (outside := BoxCox(power).outside(values)).any():
            rule = "values of at least 0" if power > 0 else "positive values"
            remedy = "Set it to NaN, or use power='auto'."
            return int(outside.argmax()), f"The power {power:g} needs {rule}. {remedy}"
        return None

    def estimate(self, data: Data, start: Estimate | None = None) -> FitResult:
        """Search afresh. ``start`` gives the horizon, and its pool gives starting values."""
        settings, horizon, earlier = self.settings, self.settings.horizon, {}
        if (invalid := self.invalid_value(data.values, None)) is not None:
            raise ValueError(f"y is {data.values[invalid[0]]:g} in row {invalid[0]}. {invalid[1]}")
        if start is not None:
            horizon = as_selection(start).horizon or horizon
            earlier = {own: fit for own, fit, _ in as_selection(start).pool}
        plan = Plan.of(data, settings.periods, settings.power, horizon)
        fitter = Fitter(data, settings.random_state, earlier)
        outcome = Contest(settings, plan, fitter).run()
        if settings.power == "auto" and plan.powers[0] and outcome.shortlist[0].is_exact:
            plan = replace(plan, powers=(None, None))  # there is no noise for a power to steady
            outcome = Contest(settings, plan, fitter).run()
        weights = _weights(outcome, plan).tolist()
        pool = [pair for pair in zip(outcome.shortlist, weights, strict=True) if pair[1] > 0]
        allowances, best = [], outcome.shortlist[0]
        if plan.is_short and settings.selection == "pool" and not best.is_exact:
            errors = outcome.evaluator.errors
            allowances = [Allowance.of(own.fit, errors(own)) for own, _ in pool]
        selection = Selection.of(pool, outcome.ranking, allowances, plan.horizon)
        if best.candidate.family == "mtd" or (settings.power == "auto" and plan.powers[0]):
            selection = replace(selection, fallback=_fallback(outcome, plan))
        return selection, best.fitted.deferred

    def process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        """The mixture of every model in the pool."""
        return as_selection(estimate).pooled_process(data)

    def fitted_layout(self, estimate: Estimate) -> Layout:
        """The layout of the best model."""
        return as_selection(estimate).pool[0][0].layout

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """The best model's standard errors, with no allowance for the search."""
        return Inference(*_leader(estimate, data)).covariance

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """The best model's."""
        family, fit, series = _leader(estimate, data)
        return family.conf_int(fit, series, std_errors, alpha)

    def describe(self, estimate: Estimate) -> Description:
        """The findings in words, the pool, and the best model's own description."""
        selection = as_selection(estimate)
        pool, leaderboard = selection.pool, selection.board
        (best, fit, _), weights = pool[0], [weight for *_, weight in pool]
        linear = [
            row["bic"] for row in leaderboard if row["family"] == "arima" and not row["reason"]
        ]
        compares = linear and self.settings.selection != "holdout"
        gain = min(linear) - selection.bic if compares else None
        own = best.build().describe(fit)
        facts = describe_transforms(selection)
        facts |= {f"Pool {i}": f"{w:.2f}  {c.name}" for i, (c, _, w) in enumerate(pool, start=1)}
        findings = describe_findings(best, len(leaderboard), gain, weights)
        return Description(own.facts | facts, own.columns, f"{findings} {own.remarks}".strip())


def _leader(estimate: Estimate, data: Data) -> tuple[Family, Estimate, Data]:
    """The best model, its fit and the series that it describes."""
    selection = as_selection(estimate)
    candidate, fit, _ = selection.pool[0]
    return candidate.build(), fit, trimmed(selection.transforms[0].apply(data))


def _fallback(outcome: Outcome, plan: Plan) -> Selection:
    """The best model without its power, or failing that the mean."""
    best, mean = (
        outcome.shortlist[0].candidate,
        Candidate("arima", Layout(), (("fit_intercept", True),)),
    )
    tried = [replace(best, power=None)] * (best.family != "mtd")
    tried += [mean.with_options(p=1, q=1), mean]
    trial = next(own for own in map(outcome.evaluator.run, tried) if own.estimate)
    return Selection.of([(trial, 1.0)], [], [], plan.horizon)


def _weights(outcome: Outcome, plan: Plan) -> Floats:
    """Score the shortlist one step ahead, and in a backtest if the series is long enough."""
    trials, rows = outcome.shortlist, outcome.evaluator.recent
    if len(trials) == 1:
        return np.ones(1)
    values, fits = outcome.evaluator.fitter.data.values, [own.fitted for own in trials]
    forecasts = [own.fitted.series.restore(own.one_step, rows) for own in trials]
    products = error_products(forecasts, values[rows])
    if plan.horizon > 1 and rows.size >= SHORT_ROWS:
        with suppress(Exception):  # if any model fails the backtest, one step alone decides
            test = Backtest.of(rows, plan.horizon)
            forecasts = [
                fit.series.restore(test.run(fit.model, fit.series.data), test.targets)
                for fit in fits
            ]
            if test.scored.size and all(forecast.is_finite() for forecast in forecasts):
                further = error_products(forecasts, values[test.targets])
                products = _ONE_STEP_SHARE * products + (1 - _ONE_STEP_SHARE) * further
    n_params = np.array([own.fit.n_params for own in trials])
    return pool_weights(products, n_params, rows.size, plan.horizon)
