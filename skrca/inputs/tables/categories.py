"""Columns of category dtype in X, as one indicator column for each category.

Every category gets an indicator, named like ``weekday=Mon``. A model that has a constant drops
the last as its baseline when it is fitted: see `independent_terms`.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_size

#: The categories of each encoded column, as text. This is plain data, and is saved as it is.
Categories = dict[Hashable, list[str]]


def learn_categories(frame: pd.DataFrame) -> Categories:
    """The categories that occur in each column of category dtype, in their declared order."""
    found = {name: _factorize(part)[1] for name, part in frame.items() if is_categorical(part)}
    return {name: labels for name, labels in found.items() if labels}


def with_unseen(frame: pd.DataFrame, categories: Categories) -> Categories:
    """The categories, followed by any others that occur in the frame's encoded columns."""
    return {
        name: list(dict.fromkeys(labels + _factorize(frame[name])[1]))
        for name, labels in categories.items()
    }


def encode(frame: pd.DataFrame, categories: Categories) -> pd.DataFrame:
    """Replace each encoded column, of any dtype, by its indicators. NaN stays NaN in them all."""
    if not categories:
        return frame
    n_cells = len(frame) * sum(map(len, categories.values()))
    check_size("Rows of X times categories", n_cells, remedy="Merge the rare categories.")
    parts = []
    for name, part in frame.items():
        if name not in categories:
            parts.append(part.to_frame(name).reset_index(drop=True))
            continue
        codes, labels = _factorize(part)
        places = pd.Index(categories[name]).get_indexer(labels)
        if (places < 0).any():
            code = int(places.argmin())
            raise unseen_error(name, labels[code], frame.index[(codes == code).argmax()])
        values = np.append(places, -1)[codes, None] == np.arange(len(categories[name]))
        names = list(indicators({name: categories[name]}))
        parts.append(pd.DataFrame(np.where(codes[:, None] < 0, np.nan, values), columns=names))
    return pd.concat(parts, axis=1).set_axis(frame.index)


def decode(frame: pd.DataFrame, categories: Categories) -> pd.DataFrame:
    """Undo `encode`. The categories come back as text."""
    columns: dict[Hashable, pd.Categorical | Floats] = {}
    for name in decoded_names(frame.columns.tolist(), categories):
        if name in categories:
            values = frame[list(indicators({name: categories[name]}))].to_numpy()
            codes = np.where(np.isnan(values[:, 0]), -1, values.argmax(axis=1))
            columns[name] = pd.Categorical.from_codes(codes, categories[name])
        else:
            columns[name] = frame[name].to_numpy()
    return pd.DataFrame(columns, frame.index)


def decoded_names(columns: list[Hashable], categories: Categories) -> list[Hashable]:
    """The columns of a frame before `encode`, from those after it."""
    sources = indicators(categories)
    return list(dict.fromkeys(sources[name][0] if name in sources else name for name in columns))


def indicators(categories: Categories) -> dict[str, tuple[Hashable, str]]:
    """The name of each indicator, with its column and its category."""
    return {
        f"{name}={label}": (name, label) for name, labels in categories.items() for label in labels
    }


def unseen_error(column: Hashable, label: str, where: Hashable) -> ValueError:
    """The error for a category whose effect has not been estimated."""
    return ValueError(
        f"Column {column!r} of X has the unseen category {label!r} at {where}: the fit had no row "
        "from which to estimate its effect. Fit again on rows that include it, or replace it by "
        "a known category."
    )


def is_categorical(column: pd.Series) -> bool:
    """Whether a column has the category dtype of pandas or of Arrow."""
    if isinstance(column.dtype, pd.ArrowDtype):
        return str(column.dtype).startswith("dictionary")
    return isinstance(column.dtype, pd.CategoricalDtype)


def _factorize(column: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's index among the values that occur (-1 for NaN), and those values as text."""
    codes, values = column.factorize(sort=isinstance(column.dtype, pd.CategoricalDtype))
    # One NaN turns a column of integers into floats, so 3.0 is the category 3.
    items = [int(v) if isinstance(v, float) and v.is_integer() else v for v in values.tolist()]
    places, labels = pd.Index(list(map(str, items)), dtype=object).factorize()
    return np.append(places, -1)[codes], labels.tolist()
