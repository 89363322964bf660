"""The search: a stepwise walk through each family, which leaves a few shortlisted."""

import math
from dataclasses import replace

from skrca.auto.candidates import FAMILIES
from skrca.auto.space import Space
from skrca.auto.trials import Criterion, Evaluator, Trial
from skrca.base.design import Layout
from skrca.base.utils.progress import progress
from skrca.exceptions import BoundaryWarning

#: Another differencing is walked through too if its plain ARIMA models come this near in BIC.
_NEAR = 10.0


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
    """Minus twice the log score of the held-out rows, taken on the scale of the other rows."""
    return -2 * trial.holdout * trial.fit.n_obs


def _frugal(trial: Trial) -> float:
    """A changing variance makes terms of the mean look more significant than they are."""
    return trial.fit.bic + 2 * trial.fit.n_params * math.log(trial.fit.n_obs)


def shortlist(
    evaluator: Evaluator,
    space: Space,
    layouts: list[Layout],
    families: tuple[str, ...],
    criteria: list[Criterion],
) -> list[Trial]:
    """Each family's best trial by each criterion. The first criterion steers the slow families.

    Random walks are nominated too: they steady a pool whose other trends rest on few rows.
    """
    shortlisted: list[Trial] = []
    wanted = [name for name in FAMILIES if name in families]
    with progress(len(wanted), "Searching", unit="family") as advance:
        needs_means = {"arima", "arima_switching"} & set(wanted)
        linear = _linear(evaluator, space, layouts, criteria) if needs_means else []
        for family in wanted:
            if family == "arima":
                shortlisted += linear
                if any(kind is BoundaryWarning for kind, _ in linear[0].deferred):
                    return linear[:1]  # it leaves no noise for the others to describe
                shortlisted += [evaluator.run(c) for layout in layouts for c in space.walks(layout)]
            elif family == "arima_switching":
                means = [*linear, evaluator.best(evaluator.tried("arima"), _frugal)]
                hybrids = [replace(trial.candidate, family=family) for trial in means]
                shortlisted += map(evaluator.run, hybrids)
            elif starts := [c for layout in layouts for c in space.starts(family, layout)]:
                evaluator.walk(starts, space.neighbours, criteria[0])
                shortlisted += [evaluator.best(evaluator.tried(family), rule) for rule in criteria]
            advance(1)
    return list(dict.fromkeys(shortlisted))


def _linear(
    evaluator: Evaluator, space: Space, layouts: list[Layout], criteria: list[Criterion]
) -> list[Trial]:
    starts = [evaluator.best(space.starts("arima", layout), bic) for layout in layouts]
    least = min((bic(trial) for trial in starts if trial.estimate), default=math.inf)
    for start in starts:
        if start is starts[0] or (start.estimate and bic(start) < least + _NEAR):
            for rule in criteria:
                evaluator.walk([start.candidate], space.neighbours, rule)
    return [evaluator.best(evaluator.tried("arima"), rule) for rule in criteria]
