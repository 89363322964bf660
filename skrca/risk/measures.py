"""Measures of the lower tail of a forecast distribution."""

from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from skrca.base.distribution import ExactDistribution
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_number


def value_at_risk(distribution: Any, alpha: float = 0.01) -> Any:
    """The ``alpha`` quantile of each row, in y's own units and sign.

    For returns it is negative: a loss at least this large has the probability ``alpha``.

    Parameters
    ----------
    distribution : skpro distribution of one variable
        From ``predict_proba`` or ``predict_one_step``.
    alpha : float, default 0.01
        The probability of the lower tail. What is called 99% value at risk has 0.01.

    Returns
    -------
    Series
        With the distribution's rows. A single cell gives a number.

    Examples
    --------
    >>> from skrca import GARCHForecaster
    >>> from skrca.risk import expected_shortfall, value_at_risk
    >>> known = {"intercept": 0.0, "omega": 1.0, "alpha.L1": 0.0, "gamma.L1": 0.0, "beta.L1": 0.0}
    >>> forecaster = GARCHForecaster(noise="normal", fixed=known).fit([0.5, -1.0, 0.2])
    >>> value_at_risk(forecaster.predict_proba(fh=[1])).round(3).tolist()
    [-2.326]
    >>> expected_shortfall(forecaster.predict_proba(fh=[1])).round(3).tolist()
    [-2.665]
    """
    alpha = check_arguments(distribution, alpha)
    return _labelled(distribution, quantiles(distribution, alpha), "value_at_risk")


def expected_shortfall(distribution: Any, alpha: float = 0.01) -> Any:
    """The mean of each row's lowest ``alpha`` of outcomes, in y's own units and sign.

    It is in closed form for normal, t and skew-t distributions and their mixtures, and by
    quadrature for any other. If the `value_at_risk` has a probability of its own, as a count does,
    just enough of that is included to make up ``alpha`` (Acerbi and Tasche, 2002).

    Parameters
    ----------
    distribution, alpha
        As in `value_at_risk`.

    Returns
    -------
    Series
        With the distribution's rows. A single cell gives a number.
    """
    alpha = check_arguments(distribution, alpha)
    if isinstance(distribution, ExactDistribution):
        limits = quantiles(distribution, alpha)
        means = limits - distribution.marginals.mean_deficit(limits) / alpha
    else:
        # The mean of the quantiles at the levels alpha * u**4, in which a heavy tail is smooth.
        nodes, weights = np.polynomial.legendre.leggauss(16)
        roots = (nodes + 1) / 2
        tail = [quantiles(distribution, alpha * root**4) for root in roots]
        means = 2 * weights * roots**3 @ np.array(tail)
    return _labelled(distribution, means, "expected_shortfall")


def check_arguments(distribution: Any, alpha: Any) -> float:
    """Refuse anything but a distribution of one variable, and return ``alpha`` as a float."""
    if not isinstance(distribution, BaseDistribution):
        raise TypeError(
            "distribution must be an skpro distribution, such as a forecaster's "
            f"predict_proba(fh) or predict_one_step(y); got {type(distribution).__name__}."
        )
    if distribution.ndim and distribution.shape[1] != 1:
        raise ValueError(
            f"distribution must have one column; got {distribution.shape[1]}. Select one with iloc."
        )
    return check_number("alpha", alpha, above=0, below=1)


def quantiles(distribution: Any, level: float) -> Floats:
    """Each row's quantile at one level."""
    levels = np.full(distribution.shape, level) if distribution.ndim else level
    return np.asarray(distribution.ppf(levels), dtype=np.float64).ravel()


def _labelled(distribution: Any, values: Floats, name: str) -> Any:
    if not distribution.ndim:
        return float(values[0])
    return pd.Series(values, distribution.index.copy(), name=name)
