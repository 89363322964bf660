"""A stepwise search of each family, which gives a shortlist of models."""

import math
from dataclasses import replace

from skrca.auto.candidates import ARIMA_MEANS, FAMILIES
from skrca.auto.search.space import Space
from skrca.auto.search.trials import Criterion, Evaluator, Trial
from skrca.inputs.design import Layout
from skrca.utils.progress import progress

#: Another differencing is searched too if its best starting ARIMA is within this of the best BIC.
_NEAR = 10.0
_ROWS_FOR_REGIMES = 1_000


def bic(trial: Trial) -> float:
    """Schwarz's criterion."""
    return trial.fit.bic


def aic(trial: Trial) -> float:
    """Akaike's criterion."""
    return trial.fit.aic


def aicc(trial: Trial) -> float:
    """Akaike's criterion with the correction for short series of Hurvich and Tsai (1989)."""
    k = trial.fit.n_params
    return trial.fit.aic + 2 * k * (k + 1) / max(trial.fit.n_obs - k - 1, 0.1)


def holdout(trial: Trial) -> float:
    """Minus twice the log score of the held-out rows, scaled to the number of fitted rows."""
    return -2 * trial.holdout * trial.fit.n_obs


def _strict_bic(trial: Trial) -> float:
    """BIC with three times the penalty: a changing variance inflates the mean's significance."""
    return trial.fit.bic + 2 * trial.fit.n_params * math.log(trial.fit.n_obs)


def shortlist(
    evaluator: Evaluator,
    space: Space,
    layouts: list[Layout],
    families: tuple[str, ...],
    criteria: list[Criterion],
) -> list[Trial]:
    """Each family's best trial by each criterion. Non-ARIMA families are searched by the first.

    Random walks are shortlisted too: they stabilise a pool whose trends come from few rows.
    Other transforms' candidates must not have been tried yet.
    """
    shortlisted: list[Trial] = []
    wanted = [name for name in FAMILIES if name in families and name not in ("smoothing", "mtd")]
    with progress(len(wanted), "Searching", unit="family") as advance:
        needs_means = set(ARIMA_MEANS) & set(wanted)
        linear = _linear(evaluator, space, layouts, criteria) if needs_means else []
        for family in wanted:
            if family == "arima":
                shortlisted += linear
                if linear[0].is_exact:
                    return linear[:1]  # an exact fit: the other families cannot improve on it
                shortlisted += [
                    evaluator.run(c) for layout in layouts for c in space.random_walks(layout)
                ]
            elif family == "arima_switching":
                means = [*linear, evaluator.best(evaluator.tried("arima"), _strict_bic)]
                hybrids = [replace(trial.candidate, family=family) for trial in means]
                shortlisted += map(evaluator.run, hybrids)
            elif family == "garch":
                shortlisted += _garch(evaluator)
            elif starts := [c for layout in layouts for c in space.starts(family, layout)]:
                evaluator.stepwise(starts, space.neighbours, criteria[0])
                shortlisted += [evaluator.best(evaluator.tried(family), rule) for rule in criteria]
            advance(1)
    return list(dict.fromkeys(shortlisted))


def _garch(evaluator: Evaluator) -> list[Trial]:
    """A GJR variance; if it helps, a threshold one too, and on long series two regimes of each."""
    mean = evaluator.best(evaluator.tried("arima"), _strict_bic)
    gjr = evaluator.run(replace(mean.candidate, family="garch").with_options(noise="skew_t"))
    if not (mean.estimate and gjr.estimate and bic(gjr) < bic(mean)):
        return [gjr]
    found = [gjr.candidate, gjr.candidate.with_options(threshold=True)]
    if evaluator.rows.size >= _ROWS_FOR_REGIMES:
        found += [own.with_options(n_regimes=2) for own in found]
    return [evaluator.run(own) for own in found]


def _linear(
    evaluator: Evaluator, space: Space, layouts: list[Layout], criteria: list[Criterion]
) -> list[Trial]:
    starts = [evaluator.best(space.starts("arima", layout), bic) for layout in layouts]
    least = min((bic(trial) for trial in starts if trial.estimate), default=math.inf)
    for start in starts:
        if start is starts[0] or (start.estimate and bic(start) < least + _NEAR):
            for rule in criteria:
                evaluator.stepwise([start.candidate], space.neighbours, rule)
    return [evaluator.best(evaluator.tried("arima"), rule) for rule in criteria]
