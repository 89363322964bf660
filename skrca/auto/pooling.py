"""From a search's shortlist to its pool: the weights, the allowances and the leaderboard."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skrca.auto.candidates import Candidate
from skrca.auto.events.record import OUTLIER, Event, times_of
from skrca.auto.features import SeriesFeatures
from skrca.auto.pool import PooledModel, PoolEstimate, by_transform
from skrca.auto.search.checks import normal_scores
from skrca.auto.search.standard import arima
from skrca.auto.search.trials import Comparison
from skrca.auto.search.weights import weigh
from skrca.auto.trend import slope_variance
from skrca.auto.uncertainty import find_variants, with_events
from skrca.inputs.design import Data, Layout

#: A normal score of this size has a probability of about 1e-8.
_PLAUSIBLE = 6.0


def pool_shortlist(
    comparison: Comparison,
    shortlist: list[Candidate],
    ranking: list[Candidate],
    features: SeriesFeatures,
    events: tuple[Event, ...],
    *,
    is_uncertain: bool,
    chose_power: bool,
) -> PoolEstimate:
    """Weigh the shortlist, and record the search.

    With ``is_uncertain``, the linear models allow for their estimates and for their trend.
    """
    whole = comparison.whole
    best, *_ = trials = [whole.require(candidate) for candidate in shortlist]
    found = weigh(trials, whole.data.values, features.horizon).tolist()
    weights = dict(zip(shortlist, found, strict=True))

    def pooled(candidate: Candidate, weight: float, is_varied: bool) -> PooledModel:
        trial, slope = whole.require(candidate), 0.0
        variants = find_variants(trial) if is_varied else ()
        if is_varied and candidate.family.is_linear and not trial.is_exact:
            slope = slope_variance(trial.series.data.values)
        variants = with_events(trial, variants, events, features)
        transform, estimate = trial.series.transform, trial.model.estimate
        return PooledModel(candidate, transform, estimate, weight, variants, slope)

    is_varied = is_uncertain and not best.is_exact
    pool = tuple(pooled(c, weight, is_varied) for c, weight in weights.items() if weight)
    if (whole.data.values == 0).any():
        transforms = {
            key: transform.unbiased(inner.process, whole.original, Layout())
            for key, (transform, inner) in by_transform(pool, whole.original).items()
        }
        pool = tuple(replace(m, transform=transforms[m.candidate.transform]) for m in pool)
    fallback, estimate = None, best.model.estimate
    if best.model.family.is_nonnegative or chose_power:
        plain = [Candidate(arima(order, intercept=True)) for order in ("101", "000")]
        if not best.model.family.is_nonnegative:
            plain.insert(0, replace(shortlist[0], power=None))
        fallback = pooled(next(filter(whole.run, plain)), 1.0, is_varied=False)
    return PoolEstimate(
        estimate.process,
        estimate.params,
        best.loglik,
        best.n_obs,
        best.n_params,
        estimate.converged,
        estimate.n_iter,
        fixed=estimate.fixed,
        warnings=estimate.warnings,
        pool=pool,
        board=tuple(_row(comparison, c, weights.get(c, 0.0)) for c in ranking),
        candidates=tuple(ranking),
        horizon=features.horizon,
        fallback=fallback,
        events=events,
    )


def confirmed_events(estimate: PoolEstimate, data: Data) -> tuple[Event, ...]:
    """Its events, less any outlier that the pool's nonlinear models make plausible."""
    families, events = [model.candidate.family for model in estimate.pool], estimate.events
    others = tuple(event for event in events if event.kind != OUTLIER)
    if others == events or not any(family.is_nonlinear for family in families):
        return events
    process = replace(estimate, events=others, fallback=None).pooled_process(data)
    with np.errstate(over="ignore", invalid="ignore"):
        forecasts = process.filter(process.start(data, Layout()), data).marginals

    def is_plausible(event: Event) -> bool:
        rows = (event.start <= times_of(data)) & (times_of(data) <= event.end)
        rows &= ~np.isnan(data.values)
        return bool((normal_scores(forecasts.rows(rows), data.values[rows]) < _PLAUSIBLE).all())

    return tuple(event for event in events if event.kind != OUTLIER or not is_plausible(event))


def _row(comparison: Comparison, candidate: Candidate, weight: float) -> dict[str, Any]:
    """A row of the leaderboard."""
    names = "bic", "aic", "loglik", "n_params", "n_obs", "holdout"
    trial = comparison.run(candidate)
    return {
        "model": candidate.label,
        "family": candidate.family.name,
        "weight": weight,
        **{name: getattr(trial, name) if trial else math.nan for name in names},
        "reason": comparison.faults.get(candidate, ""),
    }
