"""Whether one-step distributions match the observed values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from skrca.diagnostics.outcomes import find_outcomes
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import check_levels, make_generator


def pit(model: Any, y: Any = None, X: Any = None, *, random_state: Seed = 0) -> pd.Series:
    """Probability integral transforms: where each value fell in its one-step distribution.

    If the model is right they are independent and uniform on (0, 1) (Rosenblatt, 1952). For a
    count, or a zero that has a probability of its own, the transform is drawn uniformly from the
    step that the distribution function takes there (Smith, 1985).

    Parameters
    ----------
    model : fitted skrca forecaster or regressor
    y : series or panel, optional
        For a forecaster, rows that follow its data; by default, the rows it has seen, from the
        first term of its likelihood on. For a regressor, the targets.
    X : DataFrame, optional
        For a forecaster, the exogenous rows of ``y``. For a regressor, the lag matrix.
    random_state : int, numpy.random.Generator or None, default 0
        Seeds the draws for counts.

    Returns
    -------
    Series
        By time. NaN where the value is missing, or where a training row lacks a lag.

    Examples
    --------
    >>> from skrca import RCAForecaster, RCAProcess
    >>> from skrca.diagnostics import pit
    >>> y = RCAProcess([0.5], [[0.25]], 1.0).simulate(5000, random_state=1)
    >>> pit(RCAForecaster().fit(y)).quantile([0.1, 0.5, 0.9]).round(1).tolist()
    [0.1, 0.5, 0.9]
    """
    labels, values, marginals = find_outcomes(model, y, X)
    above = np.exp(marginals.log_mass(values)) * _shares_above(values, random_state)
    return pd.Series((marginals.cdf(values) - above).clip(0, 1), labels, name="pit")


def quantile_residuals(
    model: Any, y: Any = None, X: Any = None, *, random_state: Seed = 0
) -> pd.Series:
    """Residuals that are independent standard normals if the model is right.

    Each is the normal quantile of its `pit` (Dunn and Smyth, 1996). Raw residuals of a mixture
    are skewed and heavy-tailed even under the true model, so they make it look wrong.

    Parameters
    ----------
    model, y, X, random_state
        As in `pit`.

    Returns
    -------
    Series
        By time. They stay finite and accurate for outliers of any size.
    """
    labels, values, marginals = find_outcomes(model, y, X)
    # The logarithm of the nearer tail stays accurate where the probability rounds to 0 or 1.
    below, above = marginals.log_cdf(values), marginals.log_survival(values)
    if (steps := (mass := marginals.log_mass(values)) > -np.inf).any():
        shares = _shares_above(values, random_state)[steps]
        under = marginals.log_cdf(np.nextafter(values, -np.inf))[steps]
        below[steps] = np.logaddexp(under, mass[steps] + np.log1p(-shares))
        above[steps] = np.logaddexp(above[steps], mass[steps] + np.log(shares))
    residuals = np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))
    return pd.Series(residuals, labels, name="quantile_residual")


def coverage_table(
    model: Any,
    y: Any = None,
    X: Any = None,
    *,
    coverage: float | Sequence[float] = (0.9, 0.8, 0.7, 0.6, 0.5),
) -> pd.DataFrame:
    """How often central one-step intervals contained the value, and how wide they were.

    This is the table of Le, Martin and Raftery (1996). Of two models with the right coverage, the
    one with narrower intervals is better. An interval for a count includes both its ends, so it
    covers more than its nominal level.

    Parameters
    ----------
    model, y, X
        As in `pit`.
    coverage : float or sequence of float, default (0.9, 0.8, 0.7, 0.6, 0.5)
        The nominal levels.

    Returns
    -------
    DataFrame
        ``coverage`` and ``mean_squared_width``, by nominal level.
    """
    nominal = check_levels("coverage", coverage)
    _, values, marginals = find_outcomes(model, y, X)
    if not (seen := ~np.isnan(values)).any():
        raise ValueError("y has no observed value to judge the intervals by.")
    values, marginals = marginals.nearest(values)[seen, None], marginals.rows(seen)
    lower, upper = (marginals.quantiles(0.5 + side * nominal / 2) for side in (-1, 1))
    columns = {
        "coverage": ((lower <= values) & (values <= upper)).mean(axis=0),
        "mean_squared_width": ((upper - lower) ** 2).mean(axis=0),
    }
    return pd.DataFrame(columns, pd.Index(nominal, name="nominal"))


def _shares_above(values: Floats, random_state: Seed) -> Floats:
    """The share of each value's own probability that is counted as lying above it."""
    # A child stream, so that data simulated from the same seed does not share its draws.
    seed = make_generator(random_state).integers(2**63)
    return np.random.default_rng(seed).random(values.size)
