"""The base regressor: any `LagFamily` as a scikit-learn estimator on a lag matrix."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from skrca.base.distribution import ExactDistribution, as_distribution
from skrca.base.docstrings import document_shared
from skrca.base.estimation.options import FitOptions
from skrca.base.family import LagFamily
from skrca.base.regressors.advice import matrix_warnings
from skrca.base.regressors.fit import LagFit
from skrca.base.summary import Fit, FittedAttributes
from skrca.exceptions import DataWarning
from skrca.inputs.design import Layout
from skrca.inputs.lags.columns import Columns, read_columns
from skrca.inputs.lags.inputs import labels_of, read_weights
from skrca.inputs.lags.roles import Roles
from skrca.inputs.lags.training import Training
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints, Seed
from skrca.utils.checks import check_exog_lags, check_levels
from skrca.utils.messages import DeferredWarning
from skrca.utils.migrations import FORMAT, upgrade
from skrca.utils.reporting import Report, warn_of
from skrca.utils.saving import copy_params, from_plain, to_plain

#: What scikit-learn keeps on an estimator, and saving must keep too.
_KEPT = ("n_features_in_", "feature_names_in_", "_metadata_request")


class Regressor(FittedAttributes, RegressorMixin, BaseEstimator):
    """A scikit-learn regressor. A family's subclass adds its constructor and `_family`."""

    order: int | Sequence[int] | None
    n_lags: int | None
    exog_lags: int | Sequence[int] | None = None
    #: A subclass that lacks this parameter has no intercept to absorb a shift.
    fit_intercept: bool = False
    _fit: LagFit
    _columns: Columns
    #: A copy of the parameters as they were at ``fit``. The user may have changed them since.
    _fit_params: dict[str, Any]
    _target_name: Any

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        document_shared(cls)

    def _store(self, arguments: dict[str, Any]) -> None:
        """Finish a constructor: keep its ``locals()`` as attributes, unchanged."""
        self.__dict__.update({name: v for name, v in arguments.items() if name != "self"})

    def _family(self, n_lags: int) -> LagFamily:
        """Validate the settings, and return them as a family for a matrix of ``n_lags`` lags."""
        raise NotImplementedError

    def _family_of(self, params: dict[str, Any], n_lags: int) -> LagFamily:
        """The `_family` of some arguments."""
        return type(self)(**params)._family(n_lags)

    def _options(self, seed: Seed = 0) -> FitOptions:
        """The settings of a fit by maximum likelihood, for an estimator that has them."""
        return FitOptions.checked(self, seed)

    def _layout(self, n_lags: int) -> Layout:
        """The layout of ``order``, which by default is every lag column."""
        return Layout.checked(order=n_lags if self.order is None else self.order)

    def _takes_exog(self) -> bool:
        """Whether the settings use any exogenous column."""
        return self.exog_lags is None or bool(check_exog_lags(self.exog_lags))

    def _choose_exog(self, roles: Roles) -> tuple[Ints, list[DeferredWarning]]:
        if self._takes_exog():
            return roles.choose_exog(self.exog_lags)
        return np.empty(0, dtype=np.int64), []

    def _is_plain(self) -> bool:
        """Whether the model would predict the same from any invertible mix of its lags."""
        return False

    def _absorbs_shifts(self) -> bool:
        """Whether the model's intercepts can absorb a constant added to a column."""
        return bool(self.fit_intercept)

    def _uses_every_lag(self) -> bool:
        """Whether the settings take in all the lag columns, however many there are."""
        return self.order is None

    def fit(self, X: Any, y: Any) -> Self:
        """Estimate the model, as its forecaster would.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            Lags 1, 2, ... of the target and any exogenous columns, as from
            :func:`~skrca.make_lags`. The lags are identified by their names or values, so the
            columns may come in any order. Rows should be in time order; some may be left out. A
            per-column scaler in front is detected and undone. A column of category dtype is
            exogenous, with one effect for each category.
        y : array-like of shape (n_rows,)

        Returns
        -------
        self
        """
        return self._fit_rows(X, y, None)

    def _drawn_rows(self, data: Training, counts: Floats) -> Training:
        """The rows of a resample, such as bagging's, for a model whose rows cannot be weighted."""
        cause = (
            f"sample_weight needs independent rows, and those of {self!r} are linked by a hidden "
            "state: autocorrelated errors, or a Markov chain."
        )
        if (counts % 1).any():
            raise ValueError(f"{cause} Fit without weights, or without that setting.")
        if (counts > 1).any():
            message = f"{cause} Each row with a positive weight was counted once."
            warnings.warn(message, DataWarning, stacklevel=4)
        kept = counts > 0
        labels = None if data.labels is None else data.labels[kept]
        return replace(data, features=data.features[kept], target=data.target[kept], labels=labels)

    def _fit_rows(self, X: Any, y: Any, sample_weight: Any) -> Self:
        self.__dict__.pop("_fit", None)
        columns, data, unidentified = read_columns(self, X, y)
        params = copy_params(self)
        family = self._family_of(params, data.roles.n_lags)
        if (invalid := family.invalid_value(data.target, None)) is not None:
            row, rule = invalid
            label = row if data.labels is None else data.labels[row]
            raise ValueError(f"y is {data.target[row]:.15g} at row {label}. {rule}")
        if (weights := read_weights(sample_weight, data.target.size)) is not None:
            if family.takes_weights:
                data = replace(data, weights=weights)
            else:
                data = self._drawn_rows(data, weights)
        if family.layout.order > data.roles.n_lags:
            raise ValueError(
                f"The model's order reaches lag {family.layout.order}, but X has only "
                f"{data.roles.n_lags} lags of y (n_features={self.n_features_in_}). Give make_lags "
                "more lags, or lower the order."
            )
        exog, deferred = self._choose_exog(data.roles)
        fit = self._fit_family(family, data, exog, params)
        deferred += fit.estimate.warnings
        if unidentified:  # the other warnings about the matrix assume that its lags are known
            deferred.append((DataWarning, unidentified))
        else:
            deferred += matrix_warnings(
                fit, data, plain=self._is_plain(), absorbs_shifts=self._absorbs_shifts()
            )
        self._columns = columns.noting_unseen(data, exog)
        self._fit, self._fit_params = fit, params
        self._target_name = y.name if isinstance(y, pd.Series) and y.name is not None else 0
        report = Report()
        report.add_fit(None, fit.estimate, deferred)
        report.warn()
        return self

    def _fit_family(
        self, family: LagFamily, data: Training, exog: Ints, params: dict[str, Any]
    ) -> LagFit:
        """Fit the rows. A subclass that chooses a setting records it in ``params``."""
        return LagFit.of(family, data, exog)

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Predict the target of each row from that row alone.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
        return_std : bool, default False

        Returns
        -------
        predictions : ndarray of shape (n_rows,)
            The one-step means, unless ``predictor`` names another point forecast.
        std : ndarray of shape (n_rows,)
            The standard deviations of the one-step distributions, if asked for.
        """
        rows = self._rows(X)
        if self._fit.family.predicts_mean and not return_std:
            return self._fit.means(rows)
        marginals = self._fit.marginals(rows)
        points = (
            marginals.mean() if self._fit.family.predicts_mean else self._points(rows, marginals)
        )
        return (points, np.sqrt(marginals.variance())) if return_std else points

    def predict_quantiles(self, X: Any, alpha: float | Sequence[float] = (0.05, 0.95)) -> Floats:
        """Exact quantiles of each row's one-step distribution.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
        alpha : float or sequence of float, default (0.05, 0.95)
            Probabilities, strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (n_rows, n_alpha), or (n_rows,) for a single number
        """
        quantiles = self._marginals(X).quantiles(check_levels("alpha", alpha))
        return quantiles if np.ndim(alpha) else quantiles[:, 0]

    def predict_distribution(self, X: Any) -> ExactDistribution:
        """Each row's one-step distribution.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)

        Returns
        -------
        skpro distribution
            With the index of ``X``, and one column named as the target was.
        """
        marginals, labels = self._marginals(X), labels_of(X)
        index = pd.RangeIndex(len(marginals)) if labels is None else labels
        return as_distribution(marginals, index, [self._target_name])

    def _rows(self, X: Any) -> Floats:
        check_is_fitted(self)
        rows = self._fit.restore(self._columns.read(self, X))
        warn_of({None: self._fit.dropped_column_warnings(rows)})
        return rows

    def _marginals(self, X: Any) -> Marginals:
        rows = self._rows(X)
        return self._fit.marginals(rows)

    def _points(self, rows: Floats, marginals: Marginals) -> Floats:
        """The family's own point forecasts, where they follow from the one-step moments."""
        return self._fit.family.predict_points(
            self._fit.estimate, np.empty(0), marginals.mean(), marginals.variance()
        )

    def _fits(self) -> tuple[None, Sequence[Fit]]:
        check_is_fitted(self)
        return None, [self._fit]

    def _as_fitted(self) -> object:
        return type(self)(**self._fit_params)

    def _subject(self) -> str:
        return "" if self._target_name == 0 else f" fitted to {self._target_name}"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # scikit-learn's check scores a table in which any column may be the informative one.
        tags.regressor_tags.poor_score = not self._uses_every_lag()
        return tags

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: self.__dict__[name] for name in _KEPT if name in self.__dict__}
        state = {"format": FORMAT, "params": self.get_params(deep=False), "kept": kept}
        if self.__sklearn_is_fitted__():
            state["fitted"] = {
                "params": self._fit_params,
                "target_name": self._target_name,
                "fit": self._fit.to_plain() | {"columns": to_plain(self._columns)},
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgrade(state, type(self))
        self.__init__(**state["params"])  # type: ignore[misc]
        self.__dict__.update(state["kept"])
        if (fitted := state.get("fitted")) is not None:
            family = self._family_of(fitted["params"], fitted["fit"]["n_lags"])
            fit = dict(fitted["fit"])
            self._columns = from_plain(fit.pop("columns"))
            self._fit = LagFit.from_plain(fit, family)
            self._fit_params, self._target_name = fitted["params"], fitted["target_name"]


class WeightedRegressor(Regressor):
    """A regressor that takes ``sample_weight``, under the settings whose family `takes_weights`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Estimate the model, as its forecaster would.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            Lags of the target and any exogenous columns, as from :func:`~skrca.make_lags`, in any
            order. A per-column scaler in front is undone if the rows are in time order. A column
            of category dtype is exogenous, with one effect for each category.
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts, in the estimates, the likelihood and the standard
            errors. Weights need not be whole numbers. Where a hidden state links the rows, they
            must be: a row of weight 0 is then a gap, and any other counts once.

        Returns
        -------
        self
        """
        return self._fit_rows(X, y, sample_weight)
