"""Scorers of whole predictive distributions, for scikit-learn's ``scoring=``.

All are means per row, and larger is better. They take a skrca regressor, alone or inside
pipelines, searches and a ``TransformedTargetRegressor`` that rescales the target. Any other
regressor whose ``predict`` takes ``return_std`` is scored as a normal distribution.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

from skrca.base.regressors.wrappers import marginals_of, targets_of
from skrca.inputs.lags.inputs import read_weights
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_levels

__all__ = ["log_score", "neg_crps", "neg_pinball_loss"]


@dataclass(frozen=True)
class _Scorer(ABC):
    """A scorer that scikit-learn can give weights to, with or without metadata routing."""

    __name__: str
    weight_request: bool | str | None = True

    def __call__(
        self,
        estimator: BaseEstimator,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """The mean score of some rows.

        Parameters
        ----------
        estimator : fitted regressor, pipeline or search
        X : array-like of shape (n_rows, n_columns)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.
        """
        scores = self._row_scores(marginals_of(estimator, X), targets_of(X, y))
        if (weights := read_weights(sample_weight, scores.size)) is None:
            return float(scores.mean())
        counted = weights > 0  # a row of no weight may have an infinite score
        return float(np.average(scores[counted], weights=weights[counted]))

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """A copy that asks metadata routing for other weights.

        Parameters
        ----------
        sample_weight : bool, str or None
            False for no weights, or the name under which they are passed. With None, it is an
            error to pass any.
        """
        return replace(self, weight_request=sample_weight)

    def get_metadata_routing(self) -> MetadataRequest:
        """What the scorer asks of scikit-learn's metadata routing."""
        request = MetadataRequest(owner=self.__name__)
        request.score.add_request(param="sample_weight", alias=self.weight_request)
        return request

    def _accept_sample_weight(self) -> bool:
        """Without routing, a search with several metrics calls this on each scorer."""
        return True

    @abstractmethod
    def _row_scores(self, marginals: Marginals, targets: Floats) -> Floats:
        """The score of each target under its distribution."""

    def __repr__(self) -> str:
        return self.__name__


class _LogScore(_Scorer):
    """The mean log density of the targets under their one-step distributions.

    Call it as ``log_score(estimator, X, y, sample_weight=None)``.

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

    def _row_scores(self, marginals: Marginals, targets: Floats) -> Floats:
        return marginals.log_density(targets)


class _NegativeCRPS(_Scorer):
    """Minus the mean continuous ranked probability score, which is in the target's units.

    Call it as ``neg_crps(estimator, X, y, sample_weight=None)``. One outlier sways it far less
    than it does `log_score`.
    """

    def _row_scores(self, marginals: Marginals, targets: Floats) -> Floats:
        return -marginals.crps(targets)


@dataclass(frozen=True, repr=False)
class _NegativePinball(_Scorer):
    levels: tuple[float, ...] = ()

    def _row_scores(self, marginals: Marginals, targets: Floats) -> Floats:
        levels = np.array(self.levels)
        errors = marginals.nearest(targets)[:, None] - marginals.quantiles(levels)
        return -(errors * (levels - (errors < 0))).mean(axis=1)


def neg_pinball_loss(alpha: float | Sequence[float]) -> _Scorer:
    """A scorer: minus the pinball loss of some quantiles, averaged over them and over the rows.

    Parameters
    ----------
    alpha : float or sequence of float
        The quantiles' levels, strictly between 0 and 1.

    Examples
    --------
    >>> from skrca.metrics import neg_pinball_loss
    >>> neg_pinball_loss([0.1, 0.9])
    neg_pinball_loss([0.1, 0.9])
    """
    levels = check_levels("alpha", alpha).tolist()
    return _NegativePinball(f"neg_pinball_loss({levels})", levels=tuple(levels))


log_score = _LogScore("log_score")
neg_crps = _NegativeCRPS("neg_crps")
