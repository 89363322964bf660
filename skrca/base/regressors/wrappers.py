"""One-step distributions from a regressor, through any scikit-learn wrappers around it."""

import inspect

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
)

from skrca.base.regressors.regressor import Regressor
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats


def targets_of(X: ArrayLike, y: ArrayLike) -> Floats:
    """The targets of some rows, validated."""
    check_consistent_length(X, y)
    return column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))


def marginals_of(estimator: BaseEstimator, X: ArrayLike) -> Marginals:
    """Pass the rows down through any wrappers, and bring their distributions back up."""
    if isinstance(estimator, Regressor):
        return estimator._marginals(X)
    check_is_fitted(estimator)
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps[:-1]:
            X = X if step is None or step == "passthrough" else step.transform(X)
        return marginals_of(estimator[-1], X)
    if isinstance(estimator, FrozenEstimator):
        return marginals_of(estimator.estimator, X)
    if isinstance(estimator, TransformedTargetRegressor):
        return _rescaled(marginals_of(estimator.regressor_, X), estimator.transformer_)
    if hasattr(estimator, "best_estimator_"):
        return marginals_of(estimator.best_estimator_, X)
    if "return_std" not in inspect.signature(estimator.predict).parameters:
        raise TypeError(
            f"{type(estimator).__name__} gives no predictive distribution to score. Use a skrca "
            "regressor, or one whose predict takes return_std, such as BayesianRidge."
        )
    mean, std = (np.reshape(part, (-1, 1)) for part in estimator.predict(X, return_std=True))
    return NormalMixture(np.ones_like(mean), mean, std**2)


def _rescaled(marginals: Marginals, transformer: BaseEstimator) -> Marginals:
    """The distributions of the target, from those of a linear transform of it."""
    ends = marginals.quantiles(np.array([0.001, 0.999]))
    points = np.linspace(ends.min(), ends.max(), 9)
    images = np.ravel(transformer.inverse_transform(points[:, None]))
    slope = (images[-1] - images[0]) / (points[-1] - points[0])
    if not np.allclose(np.diff(images), slope * np.diff(points), rtol=1e-5, atol=0):
        raise ValueError(
            "The target's transform is not linear, so its distribution is no normal mixture. "
            "Transform the series before make_lags, and score on that scale."
        )
    return marginals.rescaled(images[0] - slope * points[0], slope)
