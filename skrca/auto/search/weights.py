"""The weights of a pool of forecasters.

The weights minimise the pool's CRPS on the last 3,000 training rows, with a penalty for each
parameter. From 150 rows on, at least half of that score comes from forecasts up to the horizon,
made at up to 60 origins with the parameters frozen; the one-step share is at most 3 over the
horizon. The weights are shrunk in proportion to the horizon over the length: towards one half for
the direct forecaster, and equal ones for the rest. So a short series gets nearly equal weights. A
model with less than 0.04 is dropped. Each simulated path follows one model throughout.

On a short series, the linear models' intervals allow for the error of the variance and of the
drift, and for heavy tails in their errors. They also allow for a trend that does not last: the
slope is a random walk whose steps have variance ``3 * slope ** 2 / n``, so that it could have
reached its mean value within the series.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import ndtr

from skrca.auto.features import SHORT_ROWS
from skrca.auto.search.backtest import Origins
from skrca.auto.search.trials import Trial
from skrca.direct.estimation import Direct
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats

#: A model with less weight than this is dropped, to save simulated paths.
_LEAST_WEIGHT = 0.04
#: Shrinkage towards equal weights, relative to the score, is this over the number of horizons.
_SHRINKAGE = 0.3
#: Beside a backtest, the one-step score counts for this many of the steps, and is of these rows.
_ONE_STEPS, _LATEST_ROWS = 3, 400


def weigh(trials: Sequence[Trial], values: Floats, horizon: int) -> Floats:
    """Score some models one step ahead, and in a backtest if the series is long enough."""
    if len(trials) == 1:
        return np.ones(1)
    rows = trials[0].recent
    has_backtest = horizon > 1 and rows.size >= SHORT_ROWS
    has_backtest &= not trials[0].model.family.is_nonnegative
    latest = slice(-_LATEST_ROWS if horizon > 1 else None, None)
    products = error_products([t.forecasts.rows(latest) for t in trials], values[rows[latest]])
    if has_backtest:
        with suppress(Exception):  # if any model fails the backtest, one step alone decides
            test = Origins.of(rows, horizon)
            forecasts = [trial.series.restore(test.run(trial), test.targets) for trial in trials]
            if test.scored.size and all(forecast.is_finite() for forecast in forecasts):
                share = min(_ONE_STEPS / horizon, 0.5)
                further = error_products(forecasts, values[test.targets])
                products = share * products + (1 - share) * further
    n_params = np.array([trial.n_params for trial in trials])
    # The direct model differs from all the others more than they do from each other.
    is_direct = np.array([isinstance(trial.model.family, Direct) for trial in trials])
    priors = np.where(is_direct, max(np.sum(~is_direct), 1), 1.0)
    return pool_weights(products, n_params, rows.size, horizon, priors)


def pool_weights(
    products: Floats, n_params: Floats, n_rows: int, horizon: int = 1, priors: Floats | float = 1.0
) -> Floats:
    """Weights that give a mixture the least CRPS, from `error_products`. The first is always kept.

    The log score would favour a model that puts a spike on tied values, however poor its other
    forecasts. The forecasts are in-sample, so each parameter is penalised by half a row's score.
    A series holds few independent outcomes at a long horizon, so the weights are then nearly
    in proportion to the ``priors``, which are 1 or more.
    """
    penalties = n_params / (2 * n_rows)
    shrinkage = _SHRINKAGE * horizon / n_rows
    products = products / np.diag(products).min() + (penalties[:, None] + penalties) / 2
    kept = np.ones(len(products), dtype=np.bool_)
    while True:
        weights = np.zeros(kept.size)
        weights[kept] = _minimise(
            products[kept][:, kept] / shrinkage, np.broadcast_to(priors, kept.shape)[kept]
        )
        small = np.flatnonzero(kept[1:] & (weights[1:] < _LEAST_WEIGHT)) + 1
        if not small.size:
            return weights
        kept[small[weights[small].argmin()]] = False


def error_products(
    forecasts: Sequence[Marginals], values: Floats, n_points: int = 24, *, is_scaled: bool = True
) -> Floats:
    """The matrix M for which ``w @ M @ w`` is the mean CRPS of the pool with weights w.

    The CRPS is the integral of ``(F(x) - (value <= x)) ** 2``. It is taken by the midpoint rule
    between the value and some `_edges`. Each row is
    divided by the models' average of E|X - X'| there, so that rows of low and of high variance
    count equally, or without ``is_scaled`` by the mean of that.
    """
    size = len(forecasts)
    edges = np.sort(np.vstack([_edges(forecasts, values, n_points), values]), axis=0)
    points, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges, axis=0)
    below = np.array([model.cdf(points) for model in forecasts])
    scales = 2 * (widths * (below * (1 - below)).mean(axis=0)).sum(axis=0)
    scales = (
        np.maximum(scales, 1e-3 * scales.mean() or 1.0)
        if is_scaled
        else np.full(values.size, scales.mean() or 1.0)
    )
    errors = ((below - (values <= points)) * np.sqrt(widths / scales)).reshape(size, -1)
    return errors @ errors.T / values.size + 1e-12 * np.eye(size)


def _edges(forecasts: Sequence[Marginals], values: Floats, n_points: int) -> Floats:
    """About ``n_points`` points for each row, which span its forecasts."""
    if any(forecast.is_discrete for forecast in forecasts):  # their quantiles are slow to find
        low, high = values.min(), 2 * values.max() + 2
        steps = np.round(np.geomspace(1, high - low / 2 + 1, n_points)) - 1 + low // 2
        return np.tile(np.unique(steps)[:, None], values.size)
    size, n_each = len(forecasts), max(n_points // len(forecasts), 2)
    limit = 1 + np.log(n_each * size) / 2
    levels = ndtr(np.linspace(-limit, limit, n_each * size)).reshape(n_each, size)
    return np.vstack([f.quantiles(levels[:, at].copy()).T for at, f in enumerate(forecasts)])


def _minimise(matrix: Floats, priors: Floats) -> Floats:
    """The weights w that minimise ``w @ matrix @ w - priors @ log(w)``, by Newton's method.

    The objective is self-concordant, so the damped step keeps every weight positive.
    """
    size = len(matrix)
    weights, system = np.full(size, 1 / size), np.ones((size + 1, size + 1))
    system[size, size] = 0
    for _ in range(1_000):
        gradient = 2 * matrix @ weights - priors / weights
        system[:size, :size] = hessian = 2 * matrix + np.diag(priors / weights**2)
        step = np.linalg.solve(system, np.append(-gradient, 0))[:size]
        length = np.sqrt(abs(step @ hessian @ step))
        weights = weights + step / (1 + length)
        if length < 1e-6:
            break
    return weights
