"""Impulse responses: how one shock moves the means of the later steps."""

from dataclasses import replace

import numpy as np

from skrca.base.panels.series import FittedSeries
from skrca.base.processes.process import Simulation
from skrca.inputs.calendars.horizon import Request, resolve
from skrca.utils.arrays import Floats
from skrca.utils.checks import require_finite


def generalised_responses(
    fitted: FittedSeries, n_steps: int, size: float, simulation: Simulation
) -> Floats:
    """The responses (n_steps + 1, n_shocks, n_columns) of Koop, Pesaran and Potter (1996).

    They are the means given that one column's next value is ``size`` standard deviations above its
    mean, less the means without that knowledge. X is held at its mean.
    """
    process, (state, pending) = fitted.model.process, fitted.origin
    horizon = resolve(fitted.history, Request.next_steps(n_steps + 1), None)
    exog = np.tile(fitted.model.training.exog_moments[0], (len(horizon.future), 1))
    rows = pending.followed_by(fitted.future(horizon, exog))
    first, *later = (pending.n_rows + horizon.steps).tolist()
    up_to, after, steps = rows.rows(slice(first)), rows.rows(slice(first, None)), np.array(later)
    baseline = process.means(state, rows, np.append(first, steps), simulation)
    forecast = process.filter(state, up_to).marginals.rows(slice(-1, None))
    shocked = np.ravel(forecast.mean() + size * np.sqrt(forecast.variance()))
    if forecast.is_discrete:
        shocked = shocked.round().clip(0)
    responses = []
    for column in range(shocked.size):
        values = up_to.values.copy()
        values.reshape(first, -1)[-1, column] = shocked[column]
        moved = process.advance(state, replace(up_to, values=values))
        means = process.means(moved, after, steps - first, simulation)
        responses.append(np.concatenate([forecast.completed(values[-1:]), means]) - baseline)
    require_finite(np.isfinite(responses).all())
    return np.reshape(responses, (shocked.size, n_steps + 1, -1)).transpose(1, 0, 2)


def regime_responses(fitted: FittedSeries, n_steps: int, size: float, regime: int) -> Floats:
    """The same, while one regime lasts (Ehrmann, Ellison and Valla, 2003)."""
    from scipy.signal import lfilter  # slow to import

    family, estimate = fitted.model.family, fitted.model.estimate
    with np.errstate(over="ignore", invalid="ignore"):
        responses = size * estimate.process.regime_responses(regime, n_steps)
    require_finite(np.isfinite(responses).all())
    levels = lfilter([1.0], family.fitted_layout(estimate).differencing, responses, axis=0)
    return levels if levels.ndim == 3 else levels[:, None, None]
