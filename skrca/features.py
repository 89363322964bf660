"""A regressor's forecasts as features for another learner."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_is_fitted

from skrca.base.regressors.regressor import Regressor
from skrca.base.regressors.wrappers import targets_of
from skrca.exceptions import DataWarning
from skrca.utils.arrays import Floats

#: In ``fit_transform``, the rows of the first fit, and the factor from each fit's to the next's.
_FIRST_ROWS, _GROWTH = 30, 1.5


class ForecastFeatures(TransformerMixin, BaseEstimator):
    """A regressor's one-step mean, standard deviation and regime probabilities, as columns.

    No row's features use its own target or a later one. So ``fit_transform`` differs from ``fit``
    followed by ``transform``: it takes the rows to be in time order, and forecasts each from a fit
    to earlier ones. Those fits are to 30 rows, then 45, and so on, each half as many again. Before
    the first, the features are the mean and the standard deviation of the values so far, with equal
    probabilities. So are those of any later rows that the fit before them cannot forecast, because
    it had too few rows or had not seen one of their categories. A warning says so.

    Parameters
    ----------
    regressor : skrca regressor

    Attributes
    ----------
    regressor_ : skrca regressor
        The fit to all the rows, which ``transform`` uses.

    Examples
    --------
    >>> from skrca import ForecastFeatures, MarkovARRegressor, SwitchingARProcess, make_lags
    >>> process = SwitchingARProcess([[0.2], [0.8]], 1.2, transition=[[0.9, 0.1], [0.1, 0.9]])
    >>> X, y = make_lags(process.simulate(300, random_state=1), 10)
    >>> features = ForecastFeatures(MarkovARRegressor(order=1)).set_output(transform="pandas")
    >>> features.fit_transform(X, y).columns.tolist()
    ['mean', 'std', 'regime_0', 'regime_1']
    """

    def __init__(self, regressor: Regressor) -> None:
        self.regressor = regressor

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the regressor to a lag matrix and its targets."""
        if not isinstance(self.regressor, Regressor):
            raise TypeError(f"regressor must be a skrca regressor; got {self.regressor!r}.")
        self.regressor_ = fitted = clone(self.regressor).fit(X, y)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update({k: v for k, v in vars(fitted).items() if k.endswith("_in_")})
        self.n_regimes_ = _features(fitted, _rows(X, slice(1))).shape[1] - 2
        return self

    def transform(self, X: Any) -> Floats:
        """The features (n_rows, 2 + n_regimes) of rows that follow those of ``fit``."""
        check_is_fitted(self)
        return _features(self.regressor_, X)

    def fit_transform(self, X: Any, y: Any) -> Floats:
        """`fit`, and each row's features from a fit to earlier rows."""
        self.fit(X, y)
        targets, fit = targets_of(X, y), self.regressor_._fit
        lags = self.regressor_._rows(_rows(X, slice(1)))[0, : fit.n_lags][::-1]
        so_far = pd.Series(np.r_[np.nan, lags, targets[:-1]]).expanding()
        features = np.full((targets.size, 2 + self.n_regimes_), 1 / max(self.n_regimes_, 1))
        features[:, :2] = np.nan_to_num([so_far.mean(), so_far.std()]).T[lags.size :]
        start, failures = _FIRST_ROWS, []
        while start < targets.size:
            past, block = slice(start), slice(start, start := round(_GROWTH * start))
            try:
                with warnings.catch_warnings(action="ignore"):
                    earlier = clone(self.regressor).fit(_rows(X, past), _rows(y, past))
                    features[block] = _features(earlier, _rows(X, block))
            except ValueError as error:
                failures.append((len(features[block]), error))
        if failures:
            message = (
                f"{sum(size for size, _ in failures):,} rows after the first {_FIRST_ROWS} have "
                f"running means as features, as the fit before them failed. {failures[-1][1]}"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        return features

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The columns' names: ``mean``, ``std``, and ``regime_0`` and so on if there are any."""
        check_is_fitted(self)
        return np.array(["mean", "std", *(f"regime_{k}" for k in range(self.n_regimes_))], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _rows(data: Any, rows: slice) -> Any:
    return _safe_indexing(data if hasattr(data, "__getitem__") else np.asarray(data), rows)


def _features(regressor: Regressor, X: Any) -> Floats:
    marginals = regressor._fit.marginals(rows := regressor._rows(X))
    return np.c_[marginals.mean(), np.sqrt(marginals.variance()), regressor._fit.regimes(rows)]
