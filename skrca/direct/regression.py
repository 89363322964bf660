"""One step's regressions: of the value on its predictors, and of the error's size on past sizes.

The errors are cross-validated, so the spread is that of forecasts which did not see their outcomes.
"""

from functools import partial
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
#: The ridge penalty of the spread is worth so many outcomes.
_SPREAD_PRIOR = 15
#: An error beyond this many times the mean size loses weight, as in Huber's (1964) estimator.
_HUBER = 4.0
#: The steps of Fisher's scoring for the spread, and the most that a size counts over the median.
_N_SCORINGS, _MOST_RATIO = 4, 5.0
#: No standard deviation is below this share of the floor of the sizes.
LEAST_SD = 0.1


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
    # Forecasts that overlap share their errors, so there are few outcomes at a far step.
    n_outcomes = max(weights.sum() ** 2 / (weights @ weights) / step, 1.0)
    fit_spread = partial(_fit_spread, terms, values, weights, floor, _SPREAD_PRIOR / n_outcomes)
    spreads = np.exp(fit_spread(targets)[1])
    sizes = np.abs(targets) / spreads
    robust = weights / spreads / np.maximum(sizes / (_HUBER * sizes.mean() + 1e-300), 1)
    coef, errors, n_params = _cross_validated(terms.matrix(), targets, robust, weights)
    spread_coef, fitted = fit_spread(errors)
    spreads = np.exp(fitted)
    components = _components(errors / spreads, weights, LEAST_SD * floor / spreads.mean())
    middle = components[0, EDGES.size // 2 - 1 :][:2].mean()
    components[0] -= middle
    components *= np.sqrt(1 + 3 / n_outcomes)
    components[0] += middle * n_outcomes / (n_outcomes + 20)
    limits = np.array([fitted.min(), fitted.max()])
    return StepFit(coef, spread_coef, limits, components, n_params, values - errors, spreads)


def _fit_spread(
    terms: Terms, values: Floats, weights: Floats, floor: float, penalty: float, errors: Floats
) -> tuple[Floats, Floats]:
    """A gamma ridge regression of the errors' sizes with a log link, and its fitted values.

    They are known only up to a constant, which the distribution of the errors takes up.
    """
    matrix, sizes = spread_terms(terms, values - errors, floor), np.abs(errors) + floor
    centred = matrix - weights @ matrix / weights.sum()
    weighted = centred.T * weights
    gram = weighted @ centred
    penalties = penalty * gram.diagonal() + 1e-12 * weights.sum()
    inverse, working = (
        np.linalg.inv(gram + np.diag(penalties)),
        np.log(sizes + weights @ sizes / weights.sum()),
    )
    for _ in range(_N_SCORINGS):
        coef = inverse @ (weighted @ working)
        ratios = sizes * np.exp(-(fitted := centred @ coef))
        ratios = np.minimum(ratios, _MOST_RATIO * np.median(ratios))
        working = fitted + ratios / ratios.mean()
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
    squares = whole.diagonal()[:-1]
    ridges = _PENALTIES[:, None, None] * np.diag(squares + 1e-12 * squares.max() + 1e-200)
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
    sds[[0, -1]] = np.maximum(2 * sds[[0, -1]], means.std())  # for errors beyond any so far
    return np.array([means, np.hypot(sds, max(means.std() / scores.size**0.5, least))])
