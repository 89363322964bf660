"""The automatic model as a family: it is estimated by a search, and forecasts with a pool."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from skrca.arima.estimation import ARIMA
from skrca.auto.candidates import FORECASTERS, Candidate
from skrca.auto.events.detection import find_events
from skrca.auto.events.record import Event, without
from skrca.auto.features import SeriesFeatures
from skrca.auto.findings import describe_findings, describe_pool
from skrca.auto.pool import PoolEstimate, as_pool
from skrca.auto.pooling import confirmed_events, pool_shortlist
from skrca.auto.search.checks import (
    is_autocorrelated,
    is_nonlinear,
    outlier_limit,
    screen,
    volatility_clusters,
)
from skrca.auto.search.differencing import likely_differences
from skrca.auto.search.nonnegative import (
    are_small_counts,
    demand_candidates,
    is_intermittent,
    keep_one_kind,
    looks_like_demand,
)
from skrca.auto.search.standard import FAR, direct_candidate, standard_candidates
from skrca.auto.search.stepwise import CRITERIA, Stepwise, bic
from skrca.auto.search.trials import Comparison
from skrca.auto.shortest import plain_estimate
from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Description, Family
from skrca.base.processes.process import Process
from skrca.base.search_space import SearchSpace
from skrca.compose.power import BoxCox
from skrca.direct.estimation import LAST_STEP, Direct, furthest_step
from skrca.inputs.design import Data, Layout, require_terms
from skrca.mtd.estimation import MTD
from skrca.utils.arrays import Floats

#: Unless they are asked for, the nonlinear families need this many rows and horizons. Beside the
#: direct forecaster, which also models a changing spread, they need twice as many horizons.
_NONLINEAR_ROWS, _NONLINEAR_HORIZONS = 60, 20
#: Further ahead than this, the count models' short memory adds nothing to those of demand, and a
#: regression for each step adds something to the recursive models.
_NEAR = 4
#: With fewer rows than this, the direct forecaster's regressions are not tried. The second is for
#: a seasonal series, which gives them many more terms.
_DIRECT_ROWS, _SEASONAL_DIRECT_ROWS = 150, 500
#: With fewer rows than this, large errors are not tested for clusters.
_CLUSTER_ROWS = 250
#: A shorter series gets only ARIMA, which loses no rows to lags.
_FEWEST_ROWS = 30
#: This many values cannot be searched.
_TOO_FEW = 2
#: Seasonal terms cost the square of the period for each row. These are the longest periods in a
#: stepwise search: one that was found, and one that was given.
_MAX_FOUND_SEASON, _MAX_SEASON = 12, 60


@dataclass(frozen=True, kw_only=True)
class Auto(Family):
    """The settings of a search. None stands for whatever is left to it.

    The layout has the differences that were given, or zeros, and the shortest whole period that
    was given. Of the options, only the seed applies.
    """

    chooses_d: bool
    chooses_D: bool
    families: tuple[type[Family], ...] | None
    max_order: int
    selection: str
    periods: tuple[float, ...] | None
    power: float | Literal["auto"] | None
    horizon: int | None
    finds_events: bool
    #: Whether the series is one of many, so that one too short to search still needs a forecast.
    in_panel: bool

    #: The dates give the seasons and the default horizon.
    follows_calendar = True

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first value that a given power has no transform for."""
        return BoxCox(self.power).first_outside(values) if isinstance(self.power, float) else None

    def fit(self, data: Data, warm: Estimate | None = None) -> PoolEstimate:
        """Search afresh. ``warm`` gives the horizon, and its pool gives starting values."""
        if (invalid := self.invalid_value(data.values, None)) is not None:
            raise ValueError(f"y is {data.values[invalid[0]]:g} in row {invalid[0]}. {invalid[1]}")
        horizon, earlier = self.horizon, {}
        if warm is not None:
            horizon = as_pool(warm).horizon or horizon
            earlier = {model.candidate: model.estimate for model in as_pool(warm).pool}
        features = SeriesFeatures.of(data, self.periods, self.power, horizon)
        events = find_events(data, self.periods, features.all_periods) if self.finds_events else ()
        estimate = self._fit_without(events, data, features, horizon, earlier)
        if (confirmed := confirmed_events(estimate, data)) != events:
            estimate = self._fit_without(confirmed, data, features, horizon, earlier)
        return estimate

    def _fit_without(
        self,
        events: tuple[Event, ...],
        data: Data,
        features: SeriesFeatures,
        horizon: int | None,
        earlier: dict[Candidate, Estimate],
    ) -> PoolEstimate:
        """Search on the series without some events. ``features`` are those of the whole."""
        if events:
            data = without(events, data)
            features = SeriesFeatures.of(data, self.periods, self.power, horizon)
        n_lost = self.layout.hold_back or self.layout.n_differenced
        n_supplied = int(np.count_nonzero(~np.isnan(data.values)))
        if self.in_panel and 0 < n_supplied <= _TOO_FEW and not (self._is_directed or n_lost):
            return plain_estimate(data, features.horizon, may_transform=self.power is not None)
        require_terms(n_supplied, n_lost, features.n_rows - n_lost, 2 + len(data.exog_names))

        comparison = Comparison(data, self.options.seed, earlier)
        comparison, shortlist = self._search(comparison, features)
        whole = comparison.whole
        if self._chose_power(features) and whole.require(shortlist[0]).is_exact:
            features = replace(features, powers=(None, None))  # a power has no noise to steady
            comparison, shortlist = self._search(whole, features)
        estimate = pool_shortlist(
            comparison,
            shortlist,
            self._ranking(comparison),
            features,
            events,
            is_uncertain=features.is_short and self.selection == "pool",
            chose_power=self._chose_power(features),
        )
        if not self.finds_events:
            return estimate
        return replace(
            estimate, outlier_limit=outlier_limit(comparison.whole.require(shortlist[0]))
        )

    def process(self, estimate: Estimate, data: Data) -> Process[Any, Any]:
        """The mixture of every model in the pool."""
        return as_pool(estimate).pooled_process(data)

    def fitted_layout(self, estimate: Estimate) -> Layout:
        """The layout of the best model."""
        return as_pool(estimate).pool[0].candidate.family.layout

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        """The covariance of the best model's estimates, with no allowance for the search."""
        family, best, series = as_pool(estimate).best_fit(data)
        return family.estimate_covariance(best, series)

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """The intervals of the best model's estimates."""
        family, best, series = as_pool(estimate).best_fit(data)
        return family.conf_int(best, series, std_errors, alpha)

    def describe(self, estimate: Estimate) -> Description:
        """The findings in words, the pool, and the description of the best model."""
        found = as_pool(estimate)
        best = found.pool[0].candidate.family.describe(found.pool[0].estimate)
        findings = describe_findings(found, compares_bic=self.selection != "holdout")
        remarks = f"{findings} {best.remarks}".strip()
        return Description(best.facts | describe_pool(found), best.columns, remarks)

    @property
    def _allowed(self) -> tuple[type[Family], ...]:
        return self.families or tuple(FORECASTERS)

    @property
    def _is_directed(self) -> bool:
        """Whether every allowed family is searched, and not only those that tests call for."""
        return bool(self.families) or self.selection != "pool"

    def _chose_power(self, features: SeriesFeatures) -> bool:
        return self.power == "auto" and features.powers[0] is not None

    def _search(
        self, comparison: Comparison, features: SeriesFeatures
    ) -> tuple[Comparison, list[Candidate]]:
        """Try the standard candidates, and whichever others the series calls for.

        Returns their comparison, and the shortlist. Its first is the best, even with a fault.
        """
        standard = self._standard(comparison.data, features)
        comparison, shortlist = (
            self._after(comparison, _n_lost(standard, features.n_rows)),
            standard,
        )
        families, has_clusters = self._allowed, True
        if not self._is_directed:
            families, has_clusters = self._called_for(comparison, standard, features)
        if families == (MTD,) and not self._is_directed:
            shortlist = standard + self._count_models(comparison.data, features)
            comparison = self._after(comparison, _n_lost(shortlist, features.n_rows))
            comparison.run_all(shortlist)
            keep_one_kind(comparison)
        elif families:
            stepwise = self._stepwise(comparison, features, families, has_clusters)
            comparison, shortlist = stepwise.comparison, stepwise.shortlist(families)
            # Candidates with one label differ only in unused settings.
            tried = {candidate.label: candidate for candidate in comparison.trials}
            shortlist += [tried.get(candidate.label, candidate) for candidate in standard]
            comparison.run_all(shortlist)
            keep_one_kind(comparison)
        others = shortlist if self.selection == "pool" else []
        if passed := screen(comparison, self._ranking(comparison), others, features):
            return comparison, passed
        ranking = self._ranking(comparison)
        if best := next(filter(comparison.whole.run, ranking), None):
            return comparison, [best]
        reason = (
            comparison.faults[ranking[0]]
            if ranking
            else "The series is too short for these families."
        )
        raise ValueError(f"No candidate could be fitted. {reason}")

    def _after(self, comparison: Comparison, n_lost: int) -> Comparison:
        """A new comparison that leaves out some leading rows, or else those of ``hold_back``."""
        hold_back = self.layout.hold_back
        return replace(comparison, n_lost=n_lost if hold_back is None else hold_back)

    def _standard(self, data: Data, features: SeriesFeatures) -> list[Candidate]:
        """The standard candidates, and those of demand and counts, that the settings allow."""
        given = self.layout
        most_lost = features.n_rows // 3 if given.hold_back is None else given.hold_back

        def is_allowed(model: Family) -> bool:
            if not isinstance(model, ARIMA):  # smoothing takes no differences
                return bool(self.families) or (self.chooses_d and not given.n_differenced)
            return (
                model.layout.n_differenced <= most_lost
                and (self.chooses_d or model.layout.d == given.d)
                and (self.chooses_D or model.layout.D == given.D)
                and max(model.orders.counts[:2]) <= self.max_order
            )

        is_plain = not given.n_differenced and self.power in ("auto", None)
        fewest = _SEASONAL_DIRECT_ROWS if features.periods else _DIRECT_ROWS
        is_long = features.n_rows >= fewest and not given.n_differenced and self.chooses_d
        has_use = bool(features.horizon > _NEAR or features.periods or data.exog_names)
        has_use &= min(features.horizon, LAST_STEP) <= furthest_step(features.n_rows)
        has_direct = Direct in self.families if self.families else is_long and has_use
        found = standard_candidates(features, beside_direct=has_direct)
        found = [candidate for candidate in found if is_allowed(candidate.family)]
        if has_direct:
            found.append(direct_candidate(data, features))
        if is_plain and not self._is_directed and is_intermittent(data.values):
            found = []
        if self.families or (is_plain and looks_like_demand(data.values)):
            found += demand_candidates(data, features, has_given_periods=self.periods is not None)
        if self.families or (self._is_directed and is_plain):
            found += self._count_models(data, features)
        return [candidate for candidate in found if type(candidate.family) in self._allowed]

    def _count_models(self, data: Data, features: SeriesFeatures) -> list[Candidate]:
        """The MTD models, if they were named or the series has small counts and no X."""
        if not self.families and (data.exog_names or not are_small_counts(data.values)):
            return []
        n_rows, hold_back = features.n_rows, self.layout.hold_back
        most_lost = n_rows // 3 if hold_back is None else hold_back
        space = SearchSpace(n_rows, min(self.max_order, n_rows // 5, most_lost), most_lost)
        layout = Layout(sp=features.sp if features.sp in features.periods else 1)
        return [Candidate(model) for model in MTD.starting_models(layout, space)]

    def _called_for(
        self, comparison: Comparison, standard: list[Candidate], features: SeriesFeatures
    ) -> tuple[tuple[type[Family], ...], bool]:
        """From the best standard candidate's errors: what to search, and whether they cluster."""
        comparison.run_all(standard)
        keep_one_kind(comparison)
        if not (sound := comparison.ranked(comparison.sound(), bic)):
            return (ARIMA,), False
        best, n_rows, horizon = comparison.require(sound[0]), features.n_rows, features.horizon
        if best.is_exact:
            return (), False
        if best.model.family.is_nonnegative:
            return (MTD,) if horizon <= _NEAR and is_autocorrelated(best.errors) else (), False
        if any(isinstance(candidate.family, Direct) for candidate in sound):
            linear = [candidate for candidate in sound if candidate.family.is_linear]
            if horizon > FAR or not linear or n_rows < 2 * _NONLINEAR_HORIZONS * horizon:
                return (), False
            best = comparison.require(linear[0])
        errors, values = best.errors, best.series.data.values[best.recent]
        has_rows = n_rows >= max(_NONLINEAR_ROWS, _NONLINEAR_HORIZONS * horizon)
        if has_rows and horizon <= FAR and is_nonlinear(errors, values):
            return self._allowed, n_rows >= _CLUSTER_ROWS and volatility_clusters(errors)
        is_restricted = len(sound) < 3 or comparison.data.exog_names
        # The standard candidates of a seasonal series already span the low orders.
        has_missed_lags = not features.periods and is_autocorrelated(errors)
        needs_more = not features.is_short or is_restricted or has_missed_lags
        return (ARIMA,) if needs_more else (), False

    def _stepwise(
        self,
        comparison: Comparison,
        features: SeriesFeatures,
        families: tuple[type[Family], ...],
        has_clusters: bool,
    ) -> Stepwise:
        """The largest stepwise search that the series and its likely differences support."""
        given, n_rows = self.layout, features.n_rows
        sp = features.sp if features.sp <= _MAX_FOUND_SEASON else 1
        if given.D or (self._is_directed and given.sp > 1):
            sp = given.sp if given.D or given.sp <= _MAX_SEASON else 1
        transform = features.powers[1], features.others(sp)
        data = comparison.series(transform).data
        layouts = likely_differences(data, replace(given, sp=sp), self.chooses_d, self.chooses_D)
        n_differenced = max(layout.n_differenced for layout in layouts)

        max_lag = max_order = min(self.max_order, max(n_rows // 10, 1))
        if n_rows < _FEWEST_ROWS and ARIMA in families:
            max_lag = 0
        elif 1 < sp <= min(_MAX_SEASON, n_rows // 8):
            max_lag = max(max_order, sp + 1)
        if given.hold_back is not None:
            max_lag = min(max_lag, given.hold_back - n_differenced)
        max_seasonal = 0
        if 1 < sp <= min(_MAX_SEASON, n_rows // 2):
            max_seasonal = 2 if sp <= min(12, n_rows // 6) else 1

        comparison = self._after(comparison, max(comparison.n_lost, n_differenced + max_lag))
        if self.selection == "holdout":
            comparison = comparison.holding_out()
        space = SearchSpace(
            comparison.rows.size,
            max_order,
            max_lag,
            max_seasonal,
            exog_lags=(0, 1) if data.exog_names else (),
            # A few rows cannot show that the mean is zero, and a power moves the origin.
            needs_level=n_rows < _FEWEST_ROWS or transform[0] is not None,
            has_clusters=has_clusters,
        )
        return Stepwise(comparison, space, transform, layouts, CRITERIA[self.selection])

    def _ranking(self, comparison: Comparison) -> list[Candidate]:
        tried = [candidate for family in self._allowed for candidate in comparison.tried(family)]
        return comparison.ranked(tried, CRITERIA[self.selection][0])


def _n_lost(candidates: list[Candidate], n_rows: int) -> int:
    """The leading rows that some of the candidates have no forecast for."""
    return max((candidate.family.n_lost(n_rows) for candidate in candidates), default=0)
