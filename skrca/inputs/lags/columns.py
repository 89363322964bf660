"""Convert the columns of X, as a user or a composite passes them, to those that a model uses."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import validate_data

from skrca.inputs.lags.identification import identify
from skrca.inputs.lags.inputs import labels_of, read_features, read_training
from skrca.inputs.lags.roles import Roles
from skrca.inputs.lags.training import Training
from skrca.inputs.tables.categories import (
    Categories,
    encode,
    indicators,
    learn_categories,
    unseen_error,
)
from skrca.inputs.tables.indicators import source_column
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_integer
from skrca.utils.saving import Saved


@dataclass(frozen=True, eq=False)
class Columns(Saved, saved_as="columns"):
    """How a row of X becomes the lags of y, newest first, and then the exogenous values."""

    #: The positions of the numeric columns in use. None means all, as they stand.
    order: list[int] | None = None
    #: The position of each column of category dtype, by name.
    categorical: dict[Hashable, int] = field(default_factory=dict)
    #: Their categories, whose indicators come last. Empty if the model ignores exogenous columns.
    categories: Categories = field(default_factory=dict)
    #: For each indicator whose category is in no training row: its position, name and value.
    unseen: tuple[tuple[int, str, float], ...] = ()

    def read(self, regressor: BaseEstimator, X: Any) -> Floats:
        """Validate and arrange rows to predict from."""
        if self.categorical:
            validate_data(regressor, X, reset=False, skip_check_array=True)
            names = getattr(regressor, "feature_names_in_", range(regressor.n_features_in_))
            X = _as_frame(X).set_axis(names, axis=1)
        rows = self._arrange(read_features(regressor, _masked(X, self.categorical)), X)
        for place, name, value in self.unseen:
            if (present := rows[:, place] != value).any():
                column, _, label = name.partition("=")
                row, labels = int(present.argmax()), labels_of(X)
                where = f"row {row}" if labels is None else labels[row]
                raise unseen_error(column, label.rpartition(".L")[0] or label, where)
        return rows

    def noting_unseen(self, data: Training, exog: Ints) -> "Columns":
        """These columns, with the indicators among ``exog`` whose effect cannot be estimated."""
        rows = data.features if data.weights is None else data.features[data.weights > 0]
        names, first = data.roles.names, rows[0]
        encoded = [int(column) for column in exog if source_column(names[column])]
        flat = [c for c in encoded if not np.ptp(rows[:, c]) and first[c] != 1]
        return replace(self, unseen=tuple((c, names[c], float(first[c])) for c in flat))

    def _arrange(self, features: Floats, X: Any) -> Floats:
        if self.order is not None and self.order != list(range(features.shape[1])):
            features = features[:, self.order]
        if not self.categories:
            return features
        frame = X.iloc[:, list(self.categorical.values())].set_axis(list(self.categorical), axis=1)
        return np.hstack([features, encode(frame, self.categories).to_numpy()])


def read_columns(
    regressor: BaseEstimator, X: Any, y: ArrayLike
) -> tuple[Columns, Training, str | None]:
    """Validate and arrange the arguments of ``fit``. Also says what could not be identified."""
    if hasattr(X, "to_pandas") and re.search("Categorical|Enum", str(getattr(X, "dtypes", ""))):
        X = _as_frame(X)
    categories = learn_categories(X) if isinstance(X, pd.DataFrame) else {}
    categorical = {name: X.columns.tolist().index(name) for name in categories}
    # With n_lags=0 the columns are validated and given no roles yet.
    data = read_training(clone(regressor).set_params(n_lags=0), _masked(X, categorical), y)
    validate_data(regressor, X if hasattr(X, "columns") else data.features, skip_check_array=True)
    numeric = [c for c in range(len(data.roles.names)) if c not in categorical.values()]
    if not numeric:
        raise ValueError(
            "X has only columns of category dtype. Add the lags of y from make_lags, or if y "
            "itself holds labels, use MTDClassifier."
        )
    numbers = data
    if categorical:
        names = tuple(data.roles.names[column] for column in numeric)
        numbers = replace(data, features=data.features[:, numeric], roles=Roles(names, 0))

    if (n_lags := regressor.n_lags) is not None:
        n_lags = check_integer("n_lags", n_lags, minimum=0)
    max_lag = None if regressor._uses_every_lag() else regressor._family(len(numeric)).layout.order
    order, roles, warning = identify(numbers, getattr(y, "name", None), n_lags, max_lag)
    in_use = categories if regressor._takes_exog() else {}
    columns = Columns([numeric[column] for column in order], categorical, in_use)
    roles = replace(roles, names=(*roles.names, *indicators(in_use)))
    return columns, replace(data, features=columns._arrange(data.features, X), roles=roles), warning


def _as_frame(X: Any) -> pd.DataFrame:
    return pd.DataFrame(X.to_pandas() if hasattr(X, "to_pandas") else X)


def _masked(X: Any, categorical: dict[Hashable, int]) -> Any:
    """X with zeros for its categories, so that scikit-learn can validate it as numbers."""
    if categorical:
        X = X.copy(deep=False)
        for position in categorical.values():
            X.isetitem(position, np.where(X.iloc[:, position].isna(), np.nan, 0.0))
    return X
