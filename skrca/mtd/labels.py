"""Read a lag matrix of labels."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, column_or_1d, validate_data

from skrca.inputs.lags.inputs import labels_of
from skrca.inputs.lags.roles import Roles
from skrca.utils.arrays import Ints
from skrca.utils.messages import list_some


def read_lags(classifier: Any, X: Any, *, reset: bool) -> pd.DataFrame:
    """Validate X. Each column keeps its own type."""
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame) and X.size:
        validate_data(classifier, X, reset=reset, skip_check_array=True)
        return X
    if isinstance(X, list) and np.asarray(X).dtype.kind == "U":
        X = np.array(X, dtype=object)  # so that numbers and NaN beside text do not become text
    values = validate_data(classifier, X, reset=reset, dtype=None, ensure_all_finite=False)
    return pd.DataFrame(values, columns=[f"x{column}" for column in range(values.shape[1])])


def lag_positions(classifier: Any, target_name: object) -> list[int]:
    """Where lags 1, 2, ... of the target stand in X: by their names, or else as they come."""
    if not hasattr(classifier, "feature_names_in_"):
        return list(range(Roles.read(["x"] * classifier.n_features_in_, classifier.n_lags).n_lags))
    names = list(classifier.feature_names_in_)
    parts = [name.rpartition(".L") for name in names]
    lagged = {
        c: (stem, int(lag)) for c, (stem, _, lag) in enumerate(parts) if stem and lag.isdecimal()
    }
    stems = [stem for stem, _ in lagged.values()]
    wanted = "y" if target_name is None else str(target_name)
    matches = [stem for stem in stems if wanted in (stem, stem.partition("__")[2])] or stems
    first = sorted((c for c in lagged if lagged[c][0] == matches[0]), key=lagged.__getitem__)
    order = first + [column for column in range(len(names)) if column not in first]
    return order[: Roles.read([names[column] for column in order], classifier.n_lags).n_lags]


def read_target(X: pd.DataFrame, y: Any) -> pd.Series:
    """Validate y, which is matched to the rows of X by position."""
    if y is None:
        raise ValueError("MTDClassifier requires y to be passed, but the target y is None.")
    if not isinstance(y, pd.Series):
        mixed = isinstance(y, list) and not all(isinstance(label, str) for label in y)
        y = np.array(y, dtype=object) if mixed and np.asarray(y).dtype.kind == "U" else y
        y = pd.Series(column_or_1d(y, warn=True), labels_of(y))
    check_consistent_length(X, y)
    _refuse_missing(y, "y")
    if y.dtype.kind in "fc":
        check_classification_targets(y)
    return y


def distinct(column: pd.Series) -> list[Any]:
    """The labels that occur, sorted if they can be, since scikit-learn's metrics assume it."""
    labels = column.drop_duplicates().tolist()
    try:
        return sorted(labels)
    except TypeError:
        return labels


def check_lags_present(lags: pd.DataFrame) -> None:
    """Refuse a missing lag."""
    for name, column in lags.items():
        _refuse_missing(column, f"Column {name!r} of X")


def encode(column: pd.Series, labels: list[Any]) -> Ints:
    """Each value's place among the labels. An unseen one is refused.

    scikit-learn requires predictions even from a fit to measurements, which `fit` has warned are
    not lags. There an unseen fraction gets the place -1.
    """
    codes, uniques = column.factorize()
    found = uniques.tolist()
    known = {label: place for place, label in enumerate(labels)}
    places = np.array([known.get(label, -1) for label in found], dtype=np.int64)[codes]
    unseen = places < 0
    if unseen.any() and any(map(_is_fraction, labels)):
        unseen &= ~np.array([_is_fraction(label) for label in found])[codes]
    if unseen.any():
        row = int(unseen.argmax())
        raise ValueError(
            f"Column {column.name!r} of X has the unseen label {found[codes[row]]!r} at row "
            f"{column.index[row]}: the fit had only {list_some(labels, limit=10)}. Fit again on "
            "rows that include it, or replace it by a known label."
        )
    return places


def _is_fraction(label: Any) -> bool:
    return isinstance(label, float) and not label.is_integer()


def _refuse_missing(column: pd.Series, place: str) -> None:
    missing = column.isna().to_numpy()
    if column.dtype.kind == "f":
        missing = ~np.isfinite(column.to_numpy(np.float64, na_value=np.nan))
    if missing.any():
        raise ValueError(
            f"{place} contains NaN or infinity at row {column.index[missing.argmax()]}. Drop the "
            "rows that lack a label, as make_lags does."
        )
