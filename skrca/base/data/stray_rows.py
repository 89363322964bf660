"""Rows of a file that are not data: blank ones, titles, headers, units and totals."""

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from skrca.base.data.date_text import looks_like_date
from skrca.base.utils.arrays import Bools
from skrca.base.utils.messages import DeferredWarning
from skrca.exceptions import DataWarning

_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d([eE][+-]?\d+)?\s*")
_WORD = re.compile(r"[^\W\d_]{2}")
_MISSING = {"n/a", "na", "nan", "null", "none", "missing", "inf"}


def without_blank_rows(data: Any) -> Any:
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
    if not any(own.any() for own in blank):
        return data
    empty = [_is_blank(column) for _, column in pd.DataFrame(data).items()]
    data = data[~np.all([np.any(blank, axis=0), *empty], axis=0)]
    if isinstance(index, pd.MultiIndex):  # the blanks have made floats of integer keys
        index = data.index.remove_unused_levels()
        whole = [level.dtype.kind == "f" and (level % 1 == 0).all() for level in index.levels]
        restored = [
            v.astype(np.int64) if w else v for v, w in zip(index.levels, whole, strict=True)
        ]
        data = data.set_axis(index.set_levels(restored))
    return data


def without_blank_columns(data: Any) -> Any:
    """A DataFrame without the empty last columns that come from trailing separators."""
    while data.ndim == 2 and data.shape[1] > 1 and str(data.columns[-1]).startswith("Unnamed: "):
        if not _is_blank(data.iloc[:, -1]).all():
            break
        data = data.iloc[:, :-1]
    return data


def is_number(item: Any) -> bool:
    """Whether an item is a number other than NaN, or text in the form of one."""
    if isinstance(item, str):
        return bool(_NUMBER.fullmatch(item))
    return isinstance(item, Real) and not pd.isna(item)


def header_is_data(data: Any, owner: str) -> str | None:
    """The error message if the names of the index and the columns are the first row of a file."""
    names = [data.name] if isinstance(data, pd.Series) else data.columns
    label = data.index.names[-1]
    if not (len(names) and len(data) and isinstance(label, str) and isinstance(names[-1], str)):
        return None
    if not (looks_like_date(label) or (label.isdigit() and is_number(names[-1]))):
        return None
    if not (is_number(names[-1]) or names[-1].startswith("Unnamed: ")):
        return None
    return _headerless(owner, label, names[-1])


def header_may_be_data(columns: list[Any], index: pd.Index) -> list[DeferredWarning]:
    """A warning if a lone column with no labels is named by a decimal number."""
    name = columns[0]
    if len(columns) > 1 or not isinstance(index, pd.RangeIndex) or not isinstance(name, str):
        return []
    message = (
        f"The header of y is {name!r}, which may be its first value. If so, read the file with "
        "pd.read_csv(..., header=None). If not, rename the column."
    )
    return [(DataWarning, message)] if "." in name and is_number(name) else []


def stray_rows(data: Any, owner: str) -> str | None:
    """The error message for a refused table, if the cause is in how its file was read."""
    frame = pd.DataFrame(data)
    names = [name for name in (*frame.index.names, *frame.columns) if isinstance(name, str)]
    for separator in ";\t|":
        if any(separator in name for name in names) and any(
            separator in str(item) for item in (*frame.index[:1], *frame.to_numpy()[:1].ravel())
        ):
            return (
                f"The columns of {owner} were not split at {separator!r}. Read the file with "
                f"pd.read_csv(..., sep={separator!r}), and decimal=',' if it has decimal commas."
            )
    numbered = isinstance(frame.index, pd.RangeIndex)
    fields = (
        [] if numbered else [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    )
    fields += [column for _, column in frame.items()]
    if not fields or len(frame) < 3:
        return None
    dated = [(field, _each(looks_like_date, field)) for field in fields]
    labels, is_data = next(((f, ok) for f, ok in dated if ok.mean() > 0.5), (None, None))
    if labels is None or is_data is None:
        labels = fields[0 if numbered else frame.index.nlevels - 1]
        is_data = _each(is_number, labels)
        if is_data.mean() <= 0.5:
            return None
        if numbered:  # these may be values, so only the top rows count as stray
            is_data[int(is_data.argmax()) :] = True
    elif looks_like_date(labels.name) and len(frame.columns) and is_number(frame.columns[-1]):
        return _headerless(owner, labels.name, frame.columns[-1])
    items = labels.tolist()
    words = ~is_data & _each(_is_words, items)
    n_top = int(is_data.argmax())
    text = frame.iloc[:n_top].map(_is_words).to_numpy(bool)
    if words[:n_top].any() or text.any() or _has_units(frame.iloc[:n_top], items[:n_top]):
        return _top_rows(frame, owner, n_top, items)
    filled = ~np.all([_is_blank(field) for field in fields], axis=0)
    return _totals(frame, owner, items, words, filled & (words | _is_blank(labels)), is_data)


def _top_rows(frame: pd.DataFrame, owner: str, n_top: int, labels: list[Any]) -> str:
    """The remedy for text above the data. Lines count from 0, which pandas took as the header."""
    cells = frame.iloc[:n_top].to_numpy()
    row = int(np.argmax([np.count_nonzero(~_is_blank(pd.Series(own))) for own in cells]))
    unnamed = any(str(name).startswith("Unnamed: ") for name in frame.columns[-1:])
    # Under a title that has fewer fields than the rows, pandas makes an index of the others.
    numbered = isinstance(frame.index, pd.RangeIndex)
    shifted = not numbered and frame.index.names[-1] is None and isinstance(labels[row], str)
    first = int(any(isinstance(name, str) for name in frame.columns))  # 0 if header=None was used
    if unnamed or shifted or not first:
        what, options, below = "a header", [f"header={first + row}"], row + 1
    else:
        what, options, below = "a row of units or a second header", [], 0
    if below < n_top:
        options.append(f"skiprows={list(range(first + below, first + n_top))}")
    shown = [item for item in dict.fromkeys([labels[row], *cells[row]]) if isinstance(item, str)]
    return (
        f"Row {row} of {owner}, {shown[:4]}, is {what} that was read as data. Read the file with "
        f"pd.read_csv(..., {', '.join(options)})."
    )


def _totals(
    frame: pd.DataFrame, owner: str, labels: list[Any], words: Bools, stray: Bools, is_data: Bools
) -> str | None:
    """The remedy for rows, below the data or among it, whose label is a word or is missing."""
    if not stray.any():
        return None
    row, n_below = int(stray.argmax()), int(is_data[::-1].argmax())
    found = f"The label {labels[row]!r} in row {row} of {owner} is not a date"
    if not words[row]:
        found = f"Row {row} of {owner} has no time label"
    if row >= len(frame) - n_below:
        return (
            f"{found}. If the row is a total or a footnote, pass {owner}.iloc[:-{n_below}], or "
            f"read the file with pd.read_csv(..., skipfooter={n_below}, engine='python')."
        )
    names = list(dict.fromkeys(label for label, word in zip(labels, words, strict=True) if word))
    if not words[row] or labels[row] not in frame.index.get_level_values(-1):
        return None
    level = ", level=-1" * (frame.index.nlevels > 1)
    return (
        f"{found}. If such rows are totals or repeated headers, pass "
        f"{owner}.drop({names[:20]}{level})."
    )


def _headerless(owner: str, label: str, value: str) -> str:
    return (
        f"The header of {owner} holds {label!r} and {value!r}, which are a row of data. Read the "
        "file with pd.read_csv(..., header=None), or rename the index if no row was lost."
    )


def _has_units(top: pd.DataFrame, labels: list[Any]) -> bool:
    """Whether a row that has no label holds text such as "%" or "m3"."""
    text = top.map(
        lambda item: isinstance(item, str) and bool(item.strip()) and not is_number(item)
    )
    return bool((text.to_numpy(bool).any(axis=1) & _is_blank(pd.Index(labels, dtype=object))).any())


def _is_words(item: Any) -> bool:
    return isinstance(item, str) and bool(_WORD.search(item)) and item.lower() not in _MISSING


def _is_blank(items: pd.Index | pd.Series) -> Bools:
    blank: Bools = np.asarray(pd.isna(items))
    if is_string_dtype(items.dtype):
        return blank | _each(lambda item: isinstance(item, str) and not item.strip(), items)
    return blank


def _each(test: Any, items: Any) -> Bools:
    return np.fromiter(map(test, items), np.bool_, len(items))
