"""scikit-learn's validation of a lag matrix and its target, with errors that name the place."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    column_or_1d,
    validate_data,
)

from skrca.inputs.lags.roles import Roles
from skrca.inputs.lags.training import Training
from skrca.inputs.tables.reading import to_floats
from skrca.utils.arrays import Floats
from skrca.utils.checks import MAX_MAGNITUDE

_NUMBERS: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}
#: The sum of the weights counts rows, so it must stay where a float holds every whole number.
_MAX_TOTAL_WEIGHT = 1e15


def read_training(regressor: BaseEstimator, X: ArrayLike, y: ArrayLike) -> Training:
    """Validate the arguments of ``fit``, and record the column names on the regressor."""
    options = _NUMBERS | {"ensure_min_samples": 2}, _NUMBERS | {"ensure_2d": False}
    features, target = _validate(regressor, {"X": X, "y": y}, validate_separately=options)
    target = column_or_1d(target, warn=True)
    check_consistent_length(features, target)
    default_names = [f"x{position}" for position in range(features.shape[1])]
    return Training(
        _finite(features, X, "X"),
        _finite(target, y, "y"),
        Roles.read(list(getattr(regressor, "feature_names_in_", default_names)), regressor.n_lags),
        precision=float(max(np.finfo(features.dtype).eps, np.finfo(target.dtype).eps)),
        labels=labels_of(y),
    )


def read_features(regressor: BaseEstimator, X: ArrayLike) -> Floats:
    """Validate rows to predict from."""
    return _finite(_validate(regressor, {"X": X}, reset=False, **_NUMBERS), X, "X")


def read_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats | None:
    """Validate ``sample_weight``, which is matched to the rows by position. All ones give None."""
    if sample_weight is None:
        return None
    given = np.full(n_rows, sample_weight) if np.isscalar(sample_weight) else sample_weight
    try:
        weights = check_array(
            given, ensure_2d=False, dtype=np.float64, ensure_all_finite=False, copy=True
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold one number for each row. {error}") from error
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have shape ({n_rows},), one for each row; got {weights.shape}."
        )
    if (bad := ~((weights >= 0) & (weights < np.inf))).any():
        row, labels = int(bad.argmax()), labels_of(given)
        raise ValueError(
            f"sample_weight must be finite and not negative; got {weights[row]} at row "
            f"{row if labels is None else labels[row]}."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero in every row. At least one must be positive.")
    if not 1 / _MAX_TOTAL_WEIGHT <= (total := sum(weights.tolist())) <= _MAX_TOTAL_WEIGHT:
        raise ValueError(
            f"sample_weight must sum to between {1 / _MAX_TOTAL_WEIGHT:g} and "
            f"{_MAX_TOTAL_WEIGHT:g}; got {total:.3g}. Divide the weights by their mean."
        )
    return None if (weights == 1).all() else np.asarray(weights)


def labels_of(data: object) -> pd.Index | None:
    """The row labels of a pandas object."""
    return data.index if isinstance(data, pd.Series | pd.DataFrame) else None


def _validate(regressor: BaseEstimator, data: dict[str, Any], **options: Any) -> Any:
    _refuse(data, (str, bytes))  # scikit-learn would read text as numbers
    try:
        return validate_data(regressor, **data, **options)
    except TypeError:
        # scikit-learn's checks require its own ValueError for an array of complex dtype, and its
        # own errors for other objects and for shapes. Those are raised unchanged.
        _refuse(data, (complex,))
        raise


def _refuse(data: dict[str, Any], kinds: tuple[type, ...]) -> None:
    """If a cell is of one of these types, raise the error of `to_floats`, which names its row."""
    for owner, values in data.items():
        if _contains(values, kinds):
            for name, column in pd.DataFrame(values).items():
                to_floats(column, "y" if owner == "y" else f"Column {name!r} of X")


def _contains(values: object, kinds: tuple[type, ...]) -> bool:
    """Whether a one- or two-dimensional table has a cell of one of these types."""
    try:
        cells = np.asarray(values)
    except (TypeError, ValueError):  # rows of unequal length
        return False
    if cells.ndim not in (1, 2) or cells.dtype.kind not in "OUSc":
        return False
    return any(isinstance(cell, kinds) for cell in cells.flat)


def _finite(values: ArrayLike, given: object, owner: str) -> Floats:
    values = np.asarray(values, dtype=np.float64)
    if max(values.max(), -values.min()) <= MAX_MAGNITUDE:
        return values
    place = tuple(np.argwhere(~(np.abs(values) <= MAX_MAGNITUDE))[0])
    labels = labels_of(given)
    where = f"row {place[0] if labels is None else labels[place[0]]}"
    if len(place) > 1:
        column = given.columns[place[1]] if isinstance(given, pd.DataFrame) else int(place[1])
        where += f", column {column!r}"
    if np.isnan(values[place]):
        raise ValueError(
            f"Input {owner} contains NaN at {where}. Drop the rows that lack a value, as make_lags "
            "does, or use a forecaster."
        )
    raise ValueError(
        f"Input {owner} contains infinity or a value beyond {MAX_MAGNITUDE:g} ({values[place]}) at "
        f"{where}. Rescale the data, or drop the row."
    )
