"""The classifier of a series of categories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.fit import fit
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Inference
from skrca.base.summary import Fit, FittedAttributes
from skrca.exceptions import DataWarning
from skrca.inputs.design import Layout
from skrca.inputs.lags.inputs import read_weights
from skrca.inputs.lags.sample import merge_rows
from skrca.mtd import labels
from skrca.mtd.categorical import CategoricalMTD, Codes
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_PARAMS, check_size
from skrca.utils.lazy import lazy
from skrca.utils.messages import list_some
from skrca.utils.migrations import FORMAT, upgrade
from skrca.utils.reporting import Report
from skrca.utils.saving import from_plain, to_plain

MAX_LAGS = 50
#: The attributes that saving keeps as they are.
_KEPT = (
    "n_features_in_",
    "feature_names_in_",
    "_metadata_request",
    "classes_",
    "_labels",
    "_columns",
)


@dataclass(frozen=True, eq=False)
class _Fit:
    family: CategoricalMTD
    estimate: Estimate
    codes: Codes

    @lazy
    def inference(self) -> Inference:
        return Inference(self.family, self.estimate, self.codes)


class MTDClassifier(FittedAttributes, ClassifierMixin, BaseEstimator):
    """The mixture transition distribution of a series of categories, for scikit-learn.

    One transition matrix serves every lag (Raftery, 1985). With x the lag columns that ``order``
    names::

        P(y = j) = sum(weight[i] * transition[x[i], j])

    So each further lag costs one parameter, where a Markov chain's number would multiply. Labels
    may be of any type, and there may be up to 44. Exogenous columns are ignored.

    Parameters
    ----------
    order : int or sequence of int, optional
        An integer p means lags 1 to p; a sequence lists the lags. By default, all. At most 50.
    n_lags : int, optional
        How many columns are lags of y. By default, those that `make_lags` named so, or else all,
        newest first.
    fixed : dict, optional
        Parameters to hold at given values, by their names in ``params_``.
    max_iter : int, default 1000
    tol : float, default 1e-8
        A start has converged when its log-likelihood gains less than this.

    Attributes
    ----------
    classes_ : ndarray
        The labels of y, sorted.

    Examples
    --------
    >>> from skrca import MTDClassifier, make_lags
    >>> X, y = make_lags(["dry", "dry", "dry", "wet", "wet"] * 10 + ["dry"], 1)
    >>> MTDClassifier().fit(X, y).transition_.round(2)
          dry   wet
    dry  0.67  0.33
    wet  0.50  0.50
    """

    _fit: _Fit
    #: The classes, and then the labels that were only lags.
    _labels: list[Any]
    #: The positions in X of the lags in use.
    _columns: list[int]

    parameter_uncertainty, cov_type = False, "hessian"

    def __init__(
        self,
        order: int | Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        fixed: Mapping[str, float] | None = None,
        max_iter: int = 1000,
        tol: float = 1e-8,
    ) -> None:
        self.order, self.n_lags, self.fixed = order, n_lags, fixed
        self.max_iter, self.tol = max_iter, tol

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Estimate the lag weights and the transition matrix by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            Lags 1, 2, ... of the target, as from :func:`~skrca.make_lags`. Do not encode them.
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
        """
        self.__dict__.pop("_fit", None)
        table = labels.read_lags(self, X, reset=True)
        target = labels.read_target(table, y)
        positions = labels.lag_positions(self, target.name)
        family = self._family(len(positions))
        self._columns = [positions[place] for place in family.layout.positions]
        codes = self._learn_codes(table.iloc[:, self._columns], target, sample_weight)
        estimate = fit(family.likelihood(codes), family.options)
        self._fit, report = _Fit(family, estimate, codes), Report()
        report.add_fit(None, estimate, self._warnings())
        report.warn()
        return self

    def predict_proba(self, X: Any) -> Floats:
        """The probabilities (n_rows, n_classes) of each row's target, ordered as ``classes_``."""
        check_is_fitted(self)
        lags = labels.read_lags(self, X, reset=False).iloc[:, self._columns]
        labels.check_lags_present(lags)
        process, total = self.process_, np.zeros((len(lags), self.classes_.size))
        transition = np.vstack([process.transition, self._fit.codes.shares])
        for place, (_, column) in zip(self._fit.family.layout.positions, lags.items(), strict=True):
            rows = labels.encode(column, self._labels)
            total += process.lag_weights[place] * transition[rows]
        return total / total.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """The most probable label of each row's target."""
        # Rounding settles ties in favour of the first class, whatever the search's last digits.
        places = self.predict_proba(X).round(6).argmax(axis=1)
        return self.classes_[places]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows that `predict` gets right, for labels of any type."""
        predicted = self.predict(X)
        target = labels.read_target(predicted, y).to_numpy(object)
        weights = read_weights(sample_weight, target.size)
        return float(np.average(predicted.astype(object) == target, weights=weights))

    @property
    def transition_(self) -> pd.DataFrame:
        """The probability of each class (a column), given the picked lag's label (a row)."""
        transition, index = self.process_.transition, pd.Index(self._labels, tupleize_cols=False)
        return pd.DataFrame(transition, index, index[: self.classes_.size], copy=True)

    def _family(self, n_lags: int) -> CategoricalMTD:
        layout = Layout.checked(order=n_lags if self.order is None else self.order)
        if not 1 <= layout.order <= n_lags:
            raise ValueError(
                f"order must name one or more of the {n_lags} lags of y that X has "
                f"(n_features={self.n_features_in_}); got {self.order!r}."
            )
        check_size(
            "The number of lags", len(layout.lags), limit=MAX_LAGS, remedy="Lower the order."
        )
        options = FitOptions.checked(self, 0)
        return CategoricalMTD(layout, options)

    def _learn_codes(self, lags: pd.DataFrame, target: pd.Series, sample_weight: Any) -> Codes:
        """Record the labels, and return the rows as codes. A row of weight 0 is left out."""
        labels.check_lags_present(lags)
        if (weights := read_weights(sample_weight, len(target))) is not None:
            lags, target, weights = lags[weights > 0], target[weights > 0], weights[weights > 0]
        classes, columns = labels.distinct(target), [column for _, column in lags.items()]
        earlier = [label for column in columns for label in labels.distinct(column)]
        self._labels = list(dict.fromkeys(classes + earlier))
        check_size(
            f"With {len(self._labels):,} labels in y and its lags, the transition matrix's size",
            len(self._labels) * len(classes),
            limit=MAX_PARAMS,
            remedy="Merge the rare labels. For numbers, use MTDRegressor.",
        )
        self.classes_ = pd.Index(classes, tupleize_cols=False).to_numpy()
        rows = np.column_stack([labels.encode(part, self._labels) for part in (target, *columns)])
        merged, totals = merge_rows(rows.astype(np.float64), weights)
        rows = merged.astype(np.int64)
        return Codes(rows[:, 0], rows[:, 1:], totals, _names(self._labels), len(classes))

    def _warnings(self) -> list[tuple[type[Warning], str]]:
        codes, estimate, messages = self._fit.codes, self._fit.estimate, []
        foreign = codes.weights @ (codes.lags >= codes.n_classes) > codes.weights.sum() / 2
        if foreign.any():
            messages.append(
                f"Some columns of X hold mostly labels that y never has, such as "
                f"{list_some(self._labels[codes.n_classes :])}, so they are not its lags. Pass the "
                "columns of make_lags with no encoder or scaler, and set n_lags if others follow."
            )
        if estimate.n_obs <= estimate.n_params:
            messages.append(
                f"{estimate.n_obs} rows cannot determine {estimate.n_params} parameters. Supply "
                "more data, or merge the rare labels."
            )
        return [(DataWarning, message) for message in messages]

    def _fits(self) -> tuple[None, Sequence[Fit]]:
        check_is_fitted(self)
        return None, [self._fit]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = True
        # scikit-learn's check scores a table whose columns are not lags of its target.
        tags.classifier_tags.poor_score = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: self.__dict__[name] for name in _KEPT if name in self.__dict__}
        state = {"format": FORMAT, "params": self.get_params(deep=False), "kept": kept}
        if self.__sklearn_is_fitted__():
            fitted = self._fit
            state["fitted"] = to_plain((fitted.family.layout, fitted.estimate, fitted.codes))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgrade(state, type(self))
        self.__dict__.update(state["params"] | state["kept"])
        if "fitted" in state:
            layout, estimate, codes = from_plain(state["fitted"])
            self._fit = _Fit(
                CategoricalMTD(layout, FitOptions(self.max_iter, self.tol)), estimate, codes
            )


def _names(found: list[Any]) -> tuple[str, ...]:
    """The labels as they appear in ``params_``: as text, unless that makes two names alike."""
    items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in found]
    for form in (str, repr):
        names = [form(item) for item in items]
        if len({f"{a},{b}" for a in names for b in names}) == len(names) ** 2:
            return tuple(names)
    return tuple(map(str, range(len(items))))
