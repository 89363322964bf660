"""The weights of a pool of forecasters."""

import itertools
from collections.abc import Sequence

import numpy as np

from skrca.base.marginals.normal import Mixture
from skrca.base.utils.arrays import Floats

#: A model with less weight than this is not worth its share of the simulated paths.
_LEAST_WEIGHT = 0.04
#: The pull towards equal weights: this share of the score, and this many rows' worth of it.
_PULL_SHARE, _PULL_ROWS = 3e-4, 0.3


def pool_weights(forecasts: Sequence[Mixture], values: Floats, n_params: Floats) -> Floats:
    """Weights that give a mixture of one-step forecasts the least CRPS. The first stays in.

    The log score would favour a model that puts a spike on tied values, however poor its other
    forecasts. The forecasts are in-sample, so each model pays half a row's score a parameter.
    """
    products = error_products(forecasts, values)
    prices, pull = n_params / (2 * values.size), _PULL_SHARE + _PULL_ROWS / values.size
    products = products / np.diag(products).min() + (prices[:, None] + prices) / 2
    kept = np.ones(len(forecasts), dtype=np.bool_)
    while True:
        weights = np.zeros(kept.size)
        weights[kept] = _minimise(products[kept][:, kept] / pull)
        light = np.flatnonzero(kept[1:] & (weights[1:] < _LEAST_WEIGHT)) + 1
        if not light.size:
            return weights
        kept[light[weights[light].argmin()]] = False


def error_products(forecasts: Sequence[Mixture], values: Floats) -> Floats:
    """The matrix M for which ``w @ M @ w`` is the mean CRPS of the pool with weights w.

    Each row is scored in units of the models' mean spread there, so calm rows count as much as
    wild ones.
    """
    misses = np.array([forecast.mean_distance(values) for forecast in forecasts])
    gaps = np.empty((len(forecasts), *misses.shape))
    for i, j in itertools.combinations_with_replacement(range(len(forecasts)), 2):
        gaps[i, j] = gaps[j, i] = forecasts[i].mean_gap(forecasts[j])
    spreads = np.diagonal(gaps).mean(axis=1)
    return ((misses[:, None] + misses - gaps) / (2 * spreads)).mean(axis=2)


def _minimise(matrix: Floats) -> Floats:
    """The least of ``w @ matrix @ w - sum(log w)`` over weights w, by Newton's method.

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
