"""Models of small counts, and the choice between them and the continuous models.

A pool has one kind or the other. A mixture of both would have fractional quantiles.
"""

from dataclasses import replace

import numpy as np

from skrca.auto.candidates import Candidate
from skrca.auto.plan import Plan
from skrca.auto.search.trials import Evaluator, Trial
from skrca.inputs.design import Layout
from skrca.utils.arrays import Floats

#: Counts are small if their mean is below this.
_SMALL = 10
_LONG_MEMORY = 12


def are_small_counts(values: Floats) -> bool:
    """Whether a series has only whole numbers, a small mean, and a zero or a one among others."""
    seen = values[~np.isnan(values)]
    is_whole = not (seen % 1).any() and np.ptp(np.diff(seen)) > 0  # and neither flat nor a ramp
    return bool(is_whole and 0 <= seen.min() <= 1 and seen.mean() < _SMALL)


def count_candidates(plan: Plan, max_order: int, most_lost: int) -> list[Candidate]:
    """Negative binomial models with no memory, a short one, a long one and a seasonal one."""
    plain = Candidate("mtd", Layout()).with_options(distribution="negative_binomial")
    lags = tuple(range(1, min(_LONG_MEMORY, max_order, plan.n_rows // 5, most_lost) + 1))
    found = [plain, plain.with_layout(lags=lags[:1]), plain.with_layout(lags=lags[:2])]
    if len(lags) > 2:
        long = plain.with_layout(lags=lags).with_options(lag_weights="long_memory")
        found += [long, long.with_options(distribution="poisson")]
    if plan.sp in plan.periods and 2 * plan.sp <= most_lost:
        found.append(plain.with_layout(lags=(1, plan.sp, 2 * plan.sp), sp=plan.sp))
    return list(dict.fromkeys(found))


def keep_one_kind(evaluator: Evaluator) -> None:
    """Reject the count models or the others, whichever have the worse best AIC as counts."""
    sound = [own for own in evaluator.trials.values() if not own.fault]
    if len({own.candidate.family == "mtd" for own in sound}) < 2:
        return
    best = min(sound, key=lambda own: own.fit.n_params - _log_masses(evaluator, own).sum())
    wins = best.candidate.family == "mtd"
    reason = f"The {'count' if wins else 'continuous'} models suit the series better."
    for own in sound:
        if (own.candidate.family == "mtd") != wins:
            evaluator.trials[own.candidate] = replace(own, fault=reason)


def _log_masses(evaluator: Evaluator, trial: Trial) -> Floats:
    """The log probability that a forecast rounds to each count."""
    counts = evaluator.fitter.data.values[evaluator.recent]
    forecasts = trial.fitted.series.restore(trial.one_step, evaluator.recent)
    if forecasts.is_discrete:
        return forecasts.log_density(counts)
    below = np.where(counts > 0, forecasts.cdf(counts - 0.5), 0.0)
    return np.log(np.maximum(forecasts.cdf(counts + 0.5) - below, 1e-15))
