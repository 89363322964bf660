"""Rows of a file that are not data: blank ones, and a first row taken as the header."""

import re
from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from skrca.exceptions import DataWarning
from skrca.inputs.tables.date_text import looks_like_date
from skrca.utils.arrays import Bools
from skrca.utils.messages import DeferredWarning

_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d([eE][+-]?\d+)?\s*")


def without_blank_rows(data: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """A Series or DataFrame without its rows that have neither label nor value."""
    index = data.index
    if isinstance(index, pd.MultiIndex):
        levels = zip(index.levels, index.codes, strict=True)
        blank = [
            np.append(_is_blank(level), True)[codes]
            for level, codes in levels
            if codes.min(initial=0) < 0 or (is_string_dtype(level.dtype) and "" in level)
        ]
    else:
        blank = [_is_blank(index)] if index.hasnans or is_string_dtype(index.dtype) else []
    if not any(rows.any() for rows in blank):
        return data
    empty = [_is_blank(column) for _, column in pd.DataFrame(data).items()]
    data = data[~np.all([np.any(blank, axis=0), *empty], axis=0)]
    if isinstance(index, pd.MultiIndex):  # the blanks have made floats of integer keys
        index = data.index.remove_unused_levels()
        restored = [
            level.astype(np.int64) if level.dtype.kind == "f" and (level % 1 == 0).all() else level
            for level in index.levels
        ]
        data = data.set_axis(index.set_levels(restored))
    return data


def without_blank_columns(data: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """A DataFrame without the empty last columns that come from trailing separators."""
    while data.ndim == 2 and data.shape[1] > 1 and str(data.columns[-1]).startswith("Unnamed: "):
        if not _is_blank(data.iloc[:, -1]).all():
            break
        data = data.iloc[:, :-1]
    return data


def is_number(item: object) -> bool:
    """Whether an item is a number other than NaN, or text in the form of one."""
    if isinstance(item, str):
        return bool(_NUMBER.fullmatch(item))
    return isinstance(item, Real) and not pd.isna(item)


def refuse_data_as_header(data: pd.Series | pd.DataFrame, owner: str) -> None:
    """Refuse a table if the names of its index and its columns are the first row of a file."""
    names = [data.name] if isinstance(data, pd.Series) else data.columns
    label = data.index.names[-1]
    if not (len(names) and len(data) and isinstance(label, str) and isinstance(names[-1], str)):
        return
    dated = looks_like_date(label) and (is_number(names[-1]) or names[-1].startswith("Unnamed: "))
    if dated or (label.isdigit() and is_number(names[-1])):
        raise ValueError(
            f"The header of {owner} holds {label!r} and {names[-1]!r}, which are a row of data. "
            "Read the file with pd.read_csv(..., header=None), or rename the index if no row was "
            "lost."
        )


def header_may_be_data(columns: list[Hashable], index: pd.Index) -> list[DeferredWarning]:
    """A warning if a lone column with no labels is named by a decimal number."""
    name = columns[0]
    if len(columns) > 1 or not isinstance(index, pd.RangeIndex) or not isinstance(name, str):
        return []
    message = (
        f"The header of y is {name!r}, which may be its first value. If so, read the file with "
        "pd.read_csv(..., header=None). If not, rename the column."
    )
    return [(DataWarning, message)] if "." in name and is_number(name) else []


def _is_blank(items: pd.Index | pd.Series) -> Bools:
    blank: Bools = np.asarray(pd.isna(items))
    if is_string_dtype(items.dtype):
        spaces = [isinstance(item, str) and not item.strip() for item in items]
        return blank | np.array(spaces, dtype=np.bool_)
    return blank
