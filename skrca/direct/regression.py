"""One step's regressions: of the value on its predictors, and of the error's size on past sizes.

The errors are cross-validated, so the spread is that of forecasts which did not see their outcomes.
"""

from typing import NamedTuple

import numpy as np

from skrca.direct.predictors import Terms
from skrca.direct.process import EDGES, spread_terms
from skrca.utils.arrays import Floats

#: The ridge penalties that are averaged, relative to each term's sum of squares.
_PENALTIES = np.array([0.003, 0.03, 0.3])
#: A penalty's weight is its cross-validated loss to minus this power.
_SHARPNESS = 30
_N_FOLDS = 6
_SPREAD_PENALTY = 0.05
#: An error beyond this many times the mean size loses weight, as in Huber's (1964) estimator.
_HUBER = 4.0
#: This share of the mean size is added to each error's before its logarithm is taken.
_SIZE_OFFSET = 0.3


class StepFit(NamedTuple):
    """A row of each array of a `DirectProcess`, and the cross-validated forecasts."""

    coef: Floats
    spread_coef: Floats
    spread_limits: Floats
    errors: Floats
    n_params: float
    means: Floats
    spreads: Floats


def fit_step(terms: Terms, values: Floats, weights: Floats, step: int, floor: float) -> StepFit:
    """Fit rows that are in time order."""
    targets = values - terms.baseline
    spreads = np.exp(_fit_spread(terms, values, targets, weights, floor)[1])
    sizes = np.abs(targets) / spreads
    robust = weights / spreads / np.maximum(sizes / (_HUBER * sizes.mean() + 1e-300), 1)
    coef, errors, n_params = _cross_validated(terms.matrix(), targets, robust, weights)
    spread_coef, fitted = _fit_spread(terms, values, errors, weights, floor)
    spreads = np.exp(fitted)
    # Forecasts that overlap share their errors, so there are few outcomes at a far step.
    n_outcomes = max(weights.sum() ** 2 / (weights @ weights) / step, 1.0)
    components = _components(errors / spreads, weights, floor * 1e-3 / spreads.mean())
    middle = components[0, EDGES.size // 2 - 1 :][:2].mean()
    components[0] -= middle
    components *= np.sqrt(1 + 3 / n_outcomes)
    components[0] += middle * n_outcomes / (n_outcomes + 20)
    limits = np.array([fitted.min(), fitted.max()])
    return StepFit(coef, spread_coef, limits, components, n_params, values - errors, spreads)


def _fit_spread(
    terms: Terms, values: Floats, errors: Floats, weights: Floats, floor: float
) -> tuple[Floats, Floats]:
    """The ridge regression of the errors' log sizes: its coefficients and its fitted values."""
    matrix, sizes = spread_terms(terms, values - errors, floor), np.abs(errors)
    logs = np.log(sizes + _SIZE_OFFSET * (weights @ sizes) / weights.sum() + floor)
    centred = matrix - matrix.mean(axis=0)
    weighted = centred.T * weights
    gram = weighted @ centred
    penalties = (_SPREAD_PENALTY + 10 / len(matrix)) * gram.diagonal() + 1e-12 * weights.sum()
    coef = np.linalg.solve(gram + np.diag(penalties), weighted @ (logs - logs.mean()))
    return coef, matrix @ coef


def _cross_validated(
    matrix: Floats, targets: Floats, weights: Floats, shares: Floats
) -> tuple[Floats, Floats, float]:
    """Ridge coefficients, their errors when each run of rows is left out, and their freedom.

    The runs have equal ``shares``.
    """
    edges = shares.cumsum().searchsorted(np.arange(1, _N_FOLDS) / _N_FOLDS * shares.sum())
    rows = np.column_stack([matrix, targets]) * np.sqrt(weights / weights.mean())[:, None]
    grams = np.array([fold.T @ fold for fold in np.split(rows, edges)])
    whole = grams.sum(axis=0)
    grams = np.vstack([whole - grams, whole[None]])[:, None]
    ridges = _PENALTIES[:, None, None] * np.diag(whole.diagonal()[:-1] + 1e-12 * len(rows))
    coefs = np.linalg.solve(grams[..., :-1, :-1] + ridges, grams[..., :-1, -1:])[..., 0]
    folds = zip(np.split(matrix, edges), coefs[:-1], strict=True)
    errors = targets[:, None] - np.vstack([fold @ coef.T for fold, coef in folds])
    losses = weights @ errors**2 + 1e-300
    mix = (losses.min() / losses) ** _SHARPNESS
    mix /= mix.sum()
    gram = whole[:-1, :-1]
    n_params = np.trace(np.linalg.solve(gram + ridges[mix.argmax()], gram))
    return mix @ coefs[-1], errors @ mix, float(n_params)


def _components(scores: Floats, weights: Floats, least: float) -> Floats:
    """The means of the scores between `EDGES`, and standard deviations that fill the gaps."""
    order = scores.argsort()
    shares = weights[order] / weights.sum()
    levels, sums = (np.append(0.0, part.cumsum()) for part in (shares, shares * scores[order]))
    means = np.diff(np.interp(EDGES, levels, sums)) / np.diff(EDGES)
    sds = np.gradient(means) / 2
    sds[[0, -1]] *= 2
    return np.array([means, np.hypot(sds, max(means.std() / scores.size**0.5, least))])
