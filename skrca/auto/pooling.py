"""The weights of a pool of forecasters."""

import itertools
from collections.abc import Sequence

import numpy as np

from skrca.base.marginals.interface import Marginals
from skrca.base.utils.arrays import Floats

#: A model with less weight than this is dropped, to save simulated paths.
_LEAST_WEIGHT = 0.04
#: Shrinkage towards equal weights, relative to the score: SHARE + ROWS / (number of rows).
_SHRINKAGE_SHARE, _SHRINKAGE_ROWS = 3e-4, 0.3


def pool_weights(forecasts: Sequence[Marginals], values: Floats, n_params: Floats) -> Floats:
    """Weights that give a mixture of one-step forecasts the least CRPS. The first is always kept.

    The log score would favour a model that puts a spike on tied values, however poor its other
    forecasts. The forecasts are in-sample, so each parameter is penalised by half a row's score.
    """
    products = error_products(forecasts, values)
    penalties = n_params / (2 * values.size)
    shrinkage = _SHRINKAGE_SHARE + _SHRINKAGE_ROWS / values.size
    products = products / np.diag(products).min() + (penalties[:, None] + penalties) / 2
    kept = np.ones(len(forecasts), dtype=np.bool_)
    while True:
        weights = np.zeros(kept.size)
        weights[kept] = _minimise(products[kept][:, kept] / shrinkage)
        small = np.flatnonzero(kept[1:] & (weights[1:] < _LEAST_WEIGHT)) + 1
        if not small.size:
            return weights
        kept[small[weights[small].argmin()]] = False


def error_products(forecasts: Sequence[Marginals], values: Floats) -> Floats:
    """The matrix M for which ``w @ M @ w`` is the mean CRPS of the pool with weights w.

    Each row is divided by the models' average of E|X - X'| there, so that rows of low and of high
    variance count equally.
    """
    errors = np.array([forecast.mean_distance(values) for forecast in forecasts])
    gaps = np.empty((len(forecasts), *errors.shape))
    for i, j in itertools.combinations_with_replacement(range(len(forecasts)), 2):
        gaps[i, j] = gaps[j, i] = forecasts[i].mean_gap(forecasts[j])
    scales = np.diagonal(gaps).mean(axis=1)
    return ((errors[:, None] + errors - gaps) / (2 * scales)).mean(axis=2)


def _minimise(matrix: Floats) -> Floats:
    """The weights w that minimise ``w @ matrix @ w - sum(log w)``, by Newton's method.

    The objective is self-concordant, so the damped step keeps every weight positive.
    """
    size = len(matrix)
    weights, system = np.full(size, 1 / size), np.ones((size + 1, size + 1))
    system[size, size] = 0
    for _ in range(1_000):
        gradient = 2 * matrix @ weights - 1 / weights
        system[:size, :size] = hessian = 2 * matrix + np.diag(weights**-2)
        step = np.linalg.solve(system, np.append(-gradient, 0))[:size]
        length = np.sqrt(abs(step @ hessian @ step))
        weights = weights + step / (1 + length)
        if length < 1e-6:
            break
    return weights
