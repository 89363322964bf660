"""Scorers of whole predictive distributions, for scikit-learn's ``scoring=``.

Both are means per row, and larger is better. They take a skrca regressor, alone or inside
pipelines, searches and a ``TransformedTargetRegressor`` that rescales the target. Any other
regressor whose ``predict`` takes ``return_std`` is scored as a normal distribution.
"""

from typing import Any

from skrca.base.lags.wrappers import marginals_of, targets_of

__all__ = ["log_score", "neg_crps"]


def log_score(estimator: Any, X: Any, y: Any) -> float:
    """The mean log density of the targets under their one-step distributions.

    Parameters
    ----------
    estimator : fitted regressor, pipeline or search
    X : array-like of shape (n_rows, n_columns)
    y : array-like of shape (n_rows,)

    Examples
    --------
    >>> from sklearn.model_selection import TimeSeriesSplit, cross_val_score
    >>> from skrca import RCAProcess, RCARegressor, make_lags
    >>> from skrca.metrics import log_score
    >>> X, y = make_lags(RCAProcess([0.5], [[0.25]], 1.0).simulate(2000, random_state=1), 1)
    >>> rca, ar = (
    ...     cross_val_score(model, X, y, cv=TimeSeriesSplit(), scoring=log_score).mean()
    ...     for model in (RCARegressor(), RCARegressor(covariance="none"))
    ... )
    >>> bool(rca > ar)
    True
    """
    return float(marginals_of(estimator, X).log_density(targets_of(X, y)).mean())


def neg_crps(estimator: Any, X: Any, y: Any) -> float:
    """Minus the mean continuous ranked probability score, which is in the target's units.

    One outlier sways it far less than it does `log_score`.

    Parameters
    ----------
    estimator : fitted regressor, pipeline or search
    X : array-like of shape (n_rows, n_columns)
    y : array-like of shape (n_rows,)
    """
    return -float(marginals_of(estimator, X).crps(targets_of(X, y)).mean())
