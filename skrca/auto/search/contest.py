"""The course of a search: the standard candidates, then whichever others the series calls for."""

from dataclasses import dataclass, replace

import numpy as np

from skrca.auto.candidates import FAMILIES, Candidate
from skrca.auto.plan import Plan
from skrca.auto.search.checks import (
    Outlook,
    is_autocorrelated,
    is_nonlinear,
    volatility_clusters,
)
from skrca.auto.search.counts import are_small_counts, count_candidates, keep_one_kind
from skrca.auto.search.differencing import likely_differences
from skrca.auto.search.space import MAX_SEASON, Space
from skrca.auto.search.standard import standard_candidates
from skrca.auto.search.stepwise import aic, aicc, bic, holdout, shortlist
from skrca.auto.search.trials import Criterion, Evaluator, Fitter, Trial, ranked
from skrca.auto.settings import Settings
from skrca.inputs.design import require_terms
from skrca.utils.arrays import Ints
from skrca.utils.lazy import lazy

#: The search criteria for each value of ``selection``. The first ranks the leaderboard.
_CRITERIA: dict[str, list[Criterion]] = {
    "pool": [bic, aicc],
    "bic": [bic],
    "aic": [aic],
    "holdout": [holdout],
}
_HELD_OUT = 0.25
#: Unless they are asked for, the nonlinear families need this many rows and horizons.
_NONLINEAR_ROWS, _NONLINEAR_HORIZONS = 60, 20
_GARCH_ROWS = 250
#: Further ahead than this, the present regime or variance is mostly forgotten.
_NONLINEAR_STEPS = 24


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a search found."""

    #: It has scored the shortlist, as fitted to all the rows.
    evaluator: Evaluator
    #: The sound candidates for the pool. The best comes first, even if it has a fault.
    shortlist: list[Trial]
    ranking: list[Trial]


@dataclass(frozen=True, eq=False)
class Contest:
    """One search of one series."""

    settings: Settings
    plan: Plan
    fitter: Fitter

    def run(self) -> Outcome:
        """Raises ValueError if no candidate can be fitted."""
        settings, data = self.settings, self.fitter.data
        n_lost = settings.layout.hold_back or settings.layout.n_differenced
        n_supplied = int(np.count_nonzero(~np.isnan(data.values)))
        require_terms(n_supplied, n_lost, self.plan.n_rows - n_lost, 2 + len(data.exog_names))
        if settings.families or settings.selection != "pool":
            return self._search(settings.families or FAMILIES)
        evaluator = Evaluator(self.fitter, self._rows(0))
        for own in self._standard:
            evaluator.run(own)
        keep_one_kind(evaluator)
        trials = list(evaluator.trials.values())
        families = self._called_for(evaluator, trials)
        return self._search(families) if families else self._outcome(evaluator, evaluator, trials)

    @lazy
    def _standard(self) -> list[Candidate]:
        """The standard candidates that the settings allow."""
        settings, given, has_exog = self.settings, self.settings.layout, self.fitter.data.exog_names
        most_lost = self.plan.n_rows // 3 if given.hold_back is None else given.hold_back

        def is_allowed(own: Candidate) -> bool:
            if own.family == "smoothing" and own.family in (settings.families or ()):
                return True
            if own.family == "smoothing":  # it takes neither X nor differences
                return (
                    not (settings.families or has_exog or given.n_differenced)
                    and settings.chooses_d
                )
            return (
                own.family in (settings.families or FAMILIES)
                and own.layout.n_differenced <= most_lost
                and (settings.chooses_d or own.layout.d == given.d)
                and (settings.chooses_D or own.layout.D == given.D)
                and max(own["p"], own["q"]) <= settings.max_order
            )

        found = list(filter(is_allowed, standard_candidates(self.plan)))
        is_plain = not (has_exog or given.n_differenced) and settings.power in ("auto", None)
        if settings.families is None:
            tries_counts = is_plain and are_small_counts(self.fitter.data.values)
        else:
            tries_counts = "mtd" in settings.families
        return found + tries_counts * count_candidates(self.plan, settings.max_order, most_lost)

    def _called_for(self, evaluator: Evaluator, trials: list[Trial]) -> tuple[str, ...]:
        """The families to search, given the errors of the best standard candidate."""
        sound, plan = ranked([own for own in trials if not own.fault], bic), self.plan
        if not sound:
            return ("arima",)
        if sound[0].is_exact or sound[0].candidate.family == "mtd":
            return ()
        errors = evaluator.errors(sound[0])
        values = sound[0].fitted.series.data.values[evaluator.recent]
        has_rows = plan.n_rows >= max(_NONLINEAR_ROWS, _NONLINEAR_HORIZONS * plan.horizon)
        has_rows &= plan.horizon <= _NONLINEAR_STEPS
        if has_rows and is_nonlinear(errors, values):
            clusters = plan.n_rows >= _GARCH_ROWS and volatility_clusters(errors)
            return tuple(name for name in FAMILIES if clusters or name != "garch")
        is_restricted = len(sound) < 3 or self.fitter.data.exog_names
        return ("arima",) if not plan.is_short or is_restricted or is_autocorrelated(errors) else ()

    def _search(self, families: tuple[str, ...]) -> Outcome:
        """Search some families stepwise, all under one transform."""
        settings, plan = self.settings, self.plan
        is_directed = settings.families or settings.selection != "pool" or settings.layout.D
        sp = settings.layout.sp if is_directed and settings.layout.sp > 1 else plan.searched_sp
        if not settings.layout.D and sp > MAX_SEASON:
            sp = 1
        transform = plan.powers[1], plan.others(sp)
        data, given = self.fitter.series(transform).data, replace(settings.layout, sp=sp)
        layouts = likely_differences(data, given, settings.chooses_d, settings.chooses_D)
        has_exog = bool(data.exog_names)
        space = Space.of(plan.n_rows, layouts, settings.max_order, families, has_exog, transform)
        whole = evaluator = Evaluator(self.fitter, self._rows(space.n_conditioning))
        if settings.selection == "holdout":
            fitter = Fitter(self.fitter.original, self.fitter.seed, n_fitted=_split(whole.rows))
            evaluator = Evaluator(fitter, whole.rows)
        trials = shortlist(evaluator, space, layouts, families, _CRITERIA[settings.selection])
        named = {own.name: own for own in evaluator.trials}  # these differ only in unused settings
        trials += [evaluator.run(named.get(own.name, own)) for own in self._standard]
        keep_one_kind(evaluator)
        return self._outcome(evaluator, whole, trials)

    def _rows(self, n_conditioning: int) -> Ints:
        """The rows on which every candidate is scored."""
        data, hold_back = self.fitter.data, self.settings.layout.hold_back
        usable = np.flatnonzero(~np.isnan(data.values + data.exog.sum(axis=1)))
        lost = [own.layout.n_differenced + own.layout.order for own in self._standard]
        n_lost = max([n_conditioning, *lost]) if hold_back is None else hold_back
        return usable[usable >= usable[0] + n_lost]

    def _outcome(self, evaluator: Evaluator, whole: Evaluator, trials: list[Trial]) -> Outcome:
        """Check the forecasts of the shortlist, and of the leaders until one passes."""
        settings, plan, outlooks = self.settings, self.plan, dict[Candidate, Outlook]()

        def passes(candidate: Candidate, best: Outlook | None = None) -> bool:
            if candidate not in outlooks and not evaluator.run(candidate).fault:
                own = whole.run(candidate)
                outlooks[candidate] = Outlook(whole, own, plan.horizon)
                fault = outlooks[candidate].fault(best) if own.estimate else own.fault
                evaluator.trials[candidate] = replace(evaluator.run(candidate), fault=fault)
            return not evaluator.run(candidate).fault

        def ranking() -> list[Trial]:
            families = settings.families or FAMILIES
            tried = [evaluator.run(own) for name in families for own in evaluator.tried(name)]
            return ranked(tried, _CRITERIA[settings.selection][0])

        order = [trial.candidate for trial in ranking()]
        best = next(filter(passes, order), None)
        best = best or next(
            (t.candidate for t in ranking() if whole.run(t.candidate).estimate), None
        )
        if best is None:
            reason = ranking()[0].fault if order else "The series is too short for these families."
            raise ValueError(f"No candidate could be fitted. {reason}")
        pooled = [best]
        if settings.selection == "pool" and not whole.run(best).is_exact:
            # Near-equal weights would let a random walk widen the intervals of a stable series.
            standard = outlooks.get(best) if plan.is_short and not plan.periods else None
            pooled += [own.candidate for own in trials if passes(own.candidate, standard)]
        return Outcome(whole, [whole.run(own) for own in dict.fromkeys(pooled)], ranking())


def _split(rows: Ints) -> int:
    """The first of the common rows that is held out."""
    if rows.size < 8:
        raise ValueError(
            f"selection='holdout' needs 8 rows to compare models on; the series has {rows.size}. "
            "Supply more data, or use selection='aic'."
        )
    return int(rows[-round(_HELD_OUT * rows.size)])
