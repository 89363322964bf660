"""Parameter uncertainty for the linear models of a short series.

It takes at most three variants of a model, where ``parameter_uncertainty=True`` takes a hundred.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from skrca.arima.process import ARMAProcess
from skrca.auto.events.record import SHIFT, Event
from skrca.auto.features import SeriesFeatures
from skrca.auto.search.trials import Trial
from skrca.base.estimation.estimate import Estimate
from skrca.smoothing.process import SmoothingProcess

#: The weight of the variant with the larger variance.
_WIDE = 0.1
#: The bounds of the errors' mean size over that of a normal with the same variance.
_HEAVIEST, _NORMAL = 0.6, 0.99
#: The most weight for events to come, and the most that they add to the variance, relative to it.
_MOST_EVENTS, _EVENT_VARIANCE = 0.1, 3.0

#: A weight, a factor for the noise variance and a shift of the drift.
Variant = tuple[float, float, float]


def find_variants(trial: Trial) -> tuple[Variant, ...]:
    """The variants of a fit, if it is of ARIMA or smoothing.

    The variance is that of the predictive t distribution. The drift, or the intercept, lies one
    standard error either side of its estimate. If the errors have heavy tails, the variance takes
    two values, which give both the errors' mean size and their mean square.
    """
    estimate, n_obs, errors = trial.model.estimate, trial.n_obs, trial.errors
    process = estimate.process
    if not isinstance(process, ARMAProcess | SmoothingProcess) or not errors.any():
        return ()
    if isinstance(process, ARMAProcess):
        gain = abs(1 + process.ma.sum()) if "intercept" in estimate.params else 0
    else:
        gain = process.alpha if "beta" not in estimate.params and process.initial_trend else 0
    shift = float(gain * math.sqrt(process.noise_var / n_obs))
    factor = n_obs / max(n_obs - trial.n_params - 1, 1)
    size = float(np.abs(errors).mean() / math.sqrt(2 / math.pi * np.mean(errors**2)))
    variants, share = [], 1.0
    if (size := max(size, _HEAVIEST)) < _NORMAL:
        spread, odds = math.sqrt(1 - size**2), math.sqrt(_WIDE / (1 - _WIDE))
        variants.append((_WIDE, factor * (size + spread / odds) ** 2, 0.0))
        share, factor = 1 - _WIDE, factor * (size - spread * odds) ** 2
    shifts = (-shift, shift) if gain > 0.01 else (0.0,)
    return (*variants, *((share / len(shifts), factor, change) for change in shifts))


def with_events(
    trial: Trial, variants: tuple[Variant, ...], events: tuple[Event, ...], features: SeriesFeatures
) -> tuple[Variant, ...]:
    """Add a variant with errors like the past outliers and shifts, and as likely as they were.

    A shift lasts, so it counts for half of the horizon.
    """
    scored = [event for event in events if event.score]
    if not scored or not isinstance(trial.model.estimate.process, ARMAProcess | SmoothingProcess):
        return variants
    n_rows = sum((features.horizon + 1) / 2 if event.kind == SHIFT else 1 for event in scored)
    chance = min(n_rows / features.n_rows, _MOST_EVENTS)
    factor = min(float(np.mean([event.score**2 for event in scored])), _EVENT_VARIANCE / chance)
    others = [(w * (1 - chance), scale, shift) for w, scale, shift in variants or [(1.0, 1.0, 0.0)]]
    return (*others, (chance, factor, 0.0))


def varied(estimate: Estimate, variants: tuple[Variant, ...]) -> list[tuple[Estimate, float]]:
    """The weighted estimates that stand for a fit."""
    process, found = cast(ARMAProcess | SmoothingProcess, estimate.process), []
    for weight, factor, shift in variants:
        noise_var = factor * process.noise_var
        variant = (
            replace(process, noise_var=noise_var, intercept=process.intercept + shift)
            if isinstance(process, ARMAProcess)
            else replace(process, noise_var=noise_var, initial_trend=process.initial_trend + shift)
        )
        found.append((replace(estimate, process=variant), weight))
    return found or [(estimate, 1.0)]
