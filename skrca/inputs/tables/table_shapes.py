"""Refuse a table that could be read, but whose time is not the last level of its index."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from skrca.inputs.tables.date_text import looks_like_date
from skrca.inputs.tables.stray_rows import is_number

_UNIT = re.compile(r"(?<![a-z])(year|yr|quarter|qtr|month|week|day|hour)(s|of[a-z]+)?(?![a-z])")
_STEP = re.compile(
    r"(?<![a-z])(t|ds|date|datetime|time|timestamp|timepoint|period|step|age)s?(?![a-z])"
)
#: The first and last numbers of the quarters, months or weeks of a year.
_PARTS_OF_A_YEAR = [(1, 4), (1, 12), (1, 52), (1, 53)]


def refuse_misplaced_time(data: pd.Series | pd.DataFrame, owner: str) -> None:
    """Refuse a table whose times are in an earlier level, in the header or in a column."""
    index, fault = data.index, None
    if isinstance(index, pd.MultiIndex):
        fault = _misplaced_level(index, owner)
    elif data.ndim == 2 and data.shape[1] >= 3 and index.dtype.kind in "iu":
        fault = _wide_table(data, owner)
        if owner == "y" and index.name is None and data.shape[1] <= 12:
            fault = fault or _long_table(data)
    if fault:
        raise ValueError(fault)


def _wide_table(data: pd.DataFrame, owner: str) -> str | None:
    if not looks_like_date(data.columns[-1]):
        return None
    times = [name for name in data.columns if looks_like_date(name)]
    if len(times) < 3 or 2 * len(times) <= data.shape[1]:
        return None
    return (
        f"{owner} is a wide table: its columns {times[0]!r} to {times[-1]!r} are times, which "
        "must run down the rows. Use stack() to make a panel, or transpose it."
    )


def _long_table(data: pd.DataFrame) -> str | None:
    """The message if one column counts time, and others that repeat tell the series apart."""
    repeating = [
        position
        for position, (_, column) in enumerate(data.items())
        if _holds_integers(column) and column.nunique() <= 0.75 * len(data)
    ]
    columns = data.iloc[:, repeating].dropna(how="all")
    times = [name for name, column in columns.items() if _counts_steps(column)]
    if not times or columns.duplicated().any():
        return None
    return (
        f"y is a long table: its column {times[0]!r} counts time, again for each series. Make it "
        "a panel with set_index, with the names of the series first and time last."
    )


def _misplaced_level(index: pd.MultiIndex, owner: str) -> str | None:
    """The message if a panel's time is in an earlier level, or is spread over several."""
    *earlier, last = index.levels
    if not len(index) or last.dtype.kind == "m" or _unit(last) in ("date", "year"):
        return None
    titles = [place if name is None else name for place, name in enumerate(index.names)]
    units = [_unit(level) for level in index.levels]
    counts_a_year = last.dtype.kind in "iu" and (last.min(), last.max()) in _PARTS_OF_A_YEAR
    if counts_a_year and units[-2:] == ["year", None] and last.name in (None, earlier[-1].name):
        units[-1] = "month"
    divides_years = "year" in units and {"quarter", "month", "week", "day"} & set(units)
    if divides_years or {"date", "hour"} <= set(units):
        parts = [title for title, unit in zip(titles, units, strict=True) if unit]
        return (
            f"The time of {owner} is spread over the index levels {parts}, and a panel has it in "
            "the last level alone. Combine them into one level of dates or periods."
        )
    if _is_time_name(last.name):
        return None
    counters = [place for place, level in enumerate(earlier) if _holds_integers(level)]
    found = [place for place, unit in enumerate(units) if unit == "date"]
    found += [place for place in counters if _is_time_name(earlier[place].name)]
    if last.dtype.kind == "O" and not _mostly(is_number, last):
        found += counters
    if not found:
        return None
    return (
        f"The times of {owner} are in the index level {titles[found[0]]!r}, but a panel has time "
        "as its last level. Use reorder_levels. If the last level does count time, name it 'step'."
    )


def _unit(level: pd.Index) -> str | None:
    """The unit of time that a level holds, by its values or its name."""
    if level.dtype.kind == "M" or (level.dtype.kind == "O" and _mostly(looks_like_date, level)):
        return "date"
    if match := _UNIT.search(str(level.name).lower()):
        return {"yr": "year", "qtr": "quarter"}.get(match[1], match[1])
    unnamed = level.name is None or _is_time_name(level.name)
    return "year" if unnamed and len(level) and _is_year(level[0]) and _is_year(level[-1]) else None


def _counts_steps(column: pd.Series) -> bool:
    """Whether a column of five values or more nearly always moves by one step, in one direction."""
    steps = np.diff(column.dropna().to_numpy(np.float64))
    moves = np.abs(steps[steps != 0])
    if column.nunique() < 5:
        return False
    return bool(abs(np.sign(steps[np.abs(steps) == moves.min()]).sum()) >= 0.75 * moves.size)


def _is_time_name(name: object) -> bool:
    return isinstance(name, str) and any(form.search(name.lower()) for form in (_UNIT, _STEP))


def _is_year(item: object) -> bool:
    return str(item).isdecimal() and 1800 <= int(str(item)) <= 2100


def _holds_integers(items: pd.Index | pd.Series) -> bool:
    if items.dtype.kind == "f":
        return bool((items.dropna() % 1 == 0).all())
    if items.dtype.kind == "O":
        return _mostly(lambda item: str(item).isdecimal(), items)
    return items.dtype.kind in "iu"


def _mostly(test: Callable[[object], bool], items: pd.Index | pd.Series) -> bool:
    """Whether most of a few evenly spaced items pass a test."""
    sample = items.array[:: len(items) // 7 + 1].tolist()
    return 2 * sum(map(test, sample)) > len(sample)
