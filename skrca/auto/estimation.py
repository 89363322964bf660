"""The automatic model as a family: it is estimated by a search, and forecasts with a pool."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skrca.auto.candidates import FAMILIES
from skrca.auto.differencing import likely_differences
from skrca.auto.findings import describe_findings
from skrca.auto.pooling import pool_weights
from skrca.auto.search import aic, aicc, bic, holdout, shortlist
from skrca.auto.selection import Selection, as_selection
from skrca.auto.space import Space
from skrca.auto.trials import Criterion, Evaluator, Trial, ranked
from skrca.base.design import Data, Layout, independent_terms, require_terms
from skrca.base.estimation.component import Component
from skrca.base.estimation.information import Covariance
from skrca.base.family import Description, Estimate, Family
from skrca.base.parameters import Parameters
from skrca.base.utils.arrays import Ints, Seed
from skrca.base.utils.checks import check_choice, check_integer, check_seed
from skrca.base.utils.messages import DeferredWarning

MAX_ORDER = 100
#: The search criteria for each value of ``selection``. The first ranks the leaderboard.
_CRITERIA: dict[str, list[Criterion]] = {
    "pool": [bic, aicc],
    "bic": [bic],
    "aic": [aic],
    "holdout": [holdout],
}
_HELD_OUT = 0.25


@dataclass(frozen=True)
class Auto(Family):
    """The settings of a search. The layout holds the differences that were given, or zeros."""

    layout: Layout
    chooses_d: bool = True
    chooses_D: bool = True
    families: tuple[str, ...] = FAMILIES
    max_order: int = 12
    selection: str = "pool"
    random_state: Seed = 0

    @classmethod
    def checked(cls, settings: Any) -> "Auto":
        """Validate the attributes of a forecaster."""
        d, D = (0 if given is None else given for given in (settings.d, settings.D))
        return cls(
            Layout.checked(d=d, D=D, sp=settings.sp, hold_back=settings.hold_back),
            settings.d is None,
            settings.D is None,
            _check_families(settings.families),
            check_integer("max_order", settings.max_order, minimum=1, maximum=MAX_ORDER),
            check_choice("selection", settings.selection, *_CRITERIA),
            check_seed(settings.random_state),
        )

    def estimate(
        self, data: Data, start: Estimate | None = None
    ) -> tuple[Estimate, list[DeferredWarning]]:
        """Search afresh. The models in the pool of ``start`` begin from their fits there."""
        data = _trimmed(data)
        usable = ~np.isnan(data.values + data.exog.sum(axis=1))
        n_usable, n_lost = int(usable.sum()), self.layout.hold_back or self.layout.n_differenced
        n_supplied = int(np.count_nonzero(~np.isnan(data.values)))
        require_terms(n_supplied, n_lost, n_usable - n_lost, 2 + len(data.exog_names))

        layouts = likely_differences(data, self.layout, self.chooses_d, self.chooses_D)
        space = Space.of(n_usable, layouts, self.max_order, self.families, bool(data.exog_names))
        steps = np.flatnonzero(usable)
        usable[: steps[0] + space.n_conditioning] = False
        earlier = {own: fit for own, fit, _ in as_selection(start).pool} if start else {}
        whole = evaluator = Evaluator(data, usable, data.values.size, self.random_state, earlier)
        if self.selection == "holdout":
            evaluator = Evaluator(data, usable, _split(np.flatnonzero(usable)), self.random_state)

        criteria = _CRITERIA[self.selection]
        shortlisted = shortlist(evaluator, space, layouts, self.families, criteria)
        ranking = ranked(
            [evaluator.run(c) for name in self.families for c in evaluator.tried(name)], criteria[0]
        )
        best = next((t for own in ranking if (t := whole.run(own.candidate)).estimate), None)
        if best is None:
            reason = ranking[0].fault if ranking else "The series is too short for these families."
            raise ValueError(f"No candidate could be fitted. {reason}")
        others = [
            t for t in shortlisted if self.selection == "pool" and t is not best and not t.fault
        ]
        return Selection.of(_pool(whole, [best, *others]), ranking), best.deferred

    def components(self, estimate: Estimate, data: Data) -> list[Component]:
        """The weighted state-space components of every model in the pool."""
        return [
            replace(component, weight=weight * component.weight)  # type: ignore[type-var]
            for candidate, fit, weight in as_selection(estimate).pool
            for component in candidate.build().components(fit, data)
        ]

    def fitted_layout(self, estimate: Estimate) -> Layout:
        """The layout of the best model."""
        return as_selection(estimate).pool[0][0].layout

    def cov_params(self, estimate: Estimate, data: Data) -> Covariance:
        """The best model's standard errors, with no allowance for the search."""
        candidate, fit, _ = as_selection(estimate).pool[0]
        return candidate.build().cov_params(fit, _trimmed(data))

    def parameters(self, estimate: Estimate, data: Data) -> Parameters | None:
        """The leader's."""
        candidate, fit, _ = as_selection(estimate).pool[0]
        return candidate.build().parameters(fit, _trimmed(data))

    def describe(self, estimate: Estimate) -> Description:
        """The findings in words, the pool, and the best model's own description."""
        pool, leaderboard = as_selection(estimate).pool, as_selection(estimate).board
        (best, fit, _), weights = pool[0], [weight for *_, weight in pool]
        linear = [
            row["bic"] for row in leaderboard if row["family"] == "arima" and not row["reason"]
        ]
        linear_bic = min(linear) if linear and self.selection != "holdout" else None
        own = best.build().describe(fit)
        facts = {f"Pool {i}": f"{w:.2f}  {c.name}" for i, (c, _, w) in enumerate(pool, start=1)}
        findings = describe_findings(best, fit, len(leaderboard), linear_bic, weights)
        return Description(own.facts | facts, own.columns, f"{findings} {own.remarks}".strip())


def _trimmed(data: Data) -> Data:
    """The rows from the first value on, with redundant columns zeroed for every family to drop."""
    observed = ~np.isnan(data.values)
    exog = np.where(independent_terms(data.exog[observed].T), data.exog, 0.0)
    return replace(data, values=data.values[observed.argmax() :], exog=exog[observed.argmax() :])


def _pool(evaluator: Evaluator, trials: list[Trial]) -> list[tuple[Trial, float]]:
    if len(trials) == 1:
        return [(trials[0], 1.0)]
    forecasts = [evaluator.forecasts(trial.candidate, trial.fit) for trial in trials]
    weights = pool_weights(forecasts, evaluator.values, np.array([t.fit.n_params for t in trials]))
    return [(trial, w) for trial, w in zip(trials, weights.tolist(), strict=True) if w > 0]


def _split(rows: Ints) -> int:
    """The first of the common rows that is held out."""
    if rows.size < 8:
        raise ValueError(
            f"selection='holdout' needs 8 rows to compare models on; the series has {rows.size}. "
            "Supply more data, or use selection='aic'."
        )
    return int(rows[-round(_HELD_OUT * rows.size)])


def _check_families(families: Any) -> tuple[str, ...]:
    if families is None:
        return FAMILIES
    listed = isinstance(families, Iterable) and not isinstance(families, str)
    names = list(families) if listed else [families]
    if not names:
        raise ValueError(f"families must name at least one of {FAMILIES}; got none.")
    return tuple(dict.fromkeys(check_choice("Each of families", n, *FAMILIES) for n in names))
