"""The weights of a pool of forecasters."""

import numpy as np

from skrca.base.arrays import Floats

#: A model with less weight than this is not worth its share of the simulated paths.
_LEAST_WEIGHT = 0.04
#: Each model is credited with one row, and this share of them all, which evens out the weights.
_PRIOR_SHARE = 0.005


def pool_weights(log_densities: Floats, n_params: Floats) -> Floats:
    """Weights that give a mixture of models the best one-step log score. The first stays in.

    This is stacking (Geweke and Amisano, 2011). ``log_densities`` (n_models, n_rows) are
    in-sample, so each model first pays Akaike's price of one unit for each parameter.
    """
    n_rows = log_densities.shape[1]
    scores = log_densities - n_params[:, None] / n_rows
    kept = np.ones(len(scores), dtype=np.bool_)
    while True:
        weights = np.zeros(kept.size)
        weights[kept] = _stack(scores[kept], 1 + _PRIOR_SHARE * n_rows)
        light = np.flatnonzero(kept[1:] & (weights[1:] < _LEAST_WEIGHT)) + 1
        if not light.size:
            return weights
        kept[light[weights[light].argmin()]] = False


def _stack(scores: Floats, prior: float) -> Floats:
    """EM on a concave objective, which the prior makes quick."""
    densities = np.exp(scores - scores.max(axis=0))
    weights = np.full(len(scores), 1 / len(scores))
    for _ in range(500):
        counts = weights * (densities @ (1 / (weights @ densities))) + prior
        before, weights = weights, counts / counts.sum()
        if np.abs(weights - before).max() < 1e-6:
            break
    return weights
