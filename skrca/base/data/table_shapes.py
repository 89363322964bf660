"""Tables whose time is not the last level of the index, and the call that puts it there.

`misplaced_time` is cheap and runs on every table. The other checks run after reading has failed.
"""

import re
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.data.date_text import looks_like_date
from skrca.base.data.stray_rows import is_number

_UNIT = re.compile(r"(?<![a-z])(year|yr|quarter|qtr|month|week|day|hour)(s|of[a-z]+)?(?![a-z])")
_STEP = re.compile(
    r"(?<![a-z])(t|ds|date|datetime|time|timestamp|timepoint|period|step|age)s?(?![a-z])"
)
#: A time label from the levels of a row ``i``, by the units that they hold.
_COMBINED = {
    ("year", "month", "day", "hour"): "pd.Timestamp({}, {}, {}, {})",
    ("year", "month", "day"): "pd.Timestamp({}, {}, {})",
    ("year", "month"): "pd.Period(f'{{{}}}-{{{}}}', 'M')",
    ("year", "quarter"): "pd.Period(f'{{{}}}Q{{str({})[-1]}}')",
    ("year", "week"): "pd.Timestamp.fromisocalendar({}, {}, 1)",
    ("year", "day"): "pd.Timestamp({}, 1, 1) + pd.Timedelta(days={} - 1)",
    ("date", "hour"): "pd.Timestamp({}) + pd.Timedelta(hours={})",
}


def misplaced_time(data: Any, owner: str, call: str) -> str | None:
    """The error message for a readable table whose last index level is not time.

    ``call`` is the expression for the table as pandas.
    """
    index = data.index
    if isinstance(index, pd.MultiIndex):
        return _misplaced_level(index, owner, call)
    if isinstance(data, pd.Series) or data.shape[1] < 3 or index.dtype.kind not in "iu":
        return None
    if looks_like_date(data.columns[-1]):
        return wide_table(data, owner, call)
    if owner == "y" and data.shape[1] <= 12 and not _is_labelled(data):
        return (
            long_table(data, owner, call)
            if any(map(_is_repeated_counter, _columns(data)))
            else None
        )
    return None


def wide_table(data: Any, owner: str, call: str) -> str | None:
    """The error message if the table has a row for each series and a column for each time."""
    if isinstance(data, pd.Series) or _holds_dates(data.index.get_level_values(-1)):
        return None
    times = [name for name in data.columns if looks_like_date(name) or _is_year(name)]
    keys = [name for name in data.columns if name not in times]
    if len(times) < 3 or len(times) <= len(keys) or any(map(_holds_dates, _columns(data))):
        return None
    if keys:
        call += f".set_index({keys}{', append=True' * _is_labelled(data)})"
    return (
        f"{owner} is a wide table: its columns {times[0]!r} to {times[-1]!r} are times, which "
        f"must run down the rows. Pass {call}.stack() for a panel, or transpose it."
    )


def long_table(data: Any, owner: str, call: str) -> str | None:
    """The error message if the times or the names of the series are still in columns."""
    if isinstance(data, pd.Series) or not data.columns.is_unique:
        return None
    levels: list[Any] = []
    if _is_labelled(data):
        if data.columns.isin(data.index.names).any():  # set_index(drop=False)
            return None
        call, n_levels, data = f"{call}.reset_index()", data.index.nlevels, data.reset_index()
        levels = data.columns[:n_levels].tolist()
    data = data.dropna(how="all")
    times = [name for name in data if _holds_dates(data[name])][:1]
    if not times:
        names = data.columns if owner == "y" else levels
        times = [name for name in names if _is_repeated_counter(data[name])]
        times.sort(key=lambda name: (not _is_time_name(name), -data[name].nunique()))
    for time in times[:3]:
        if data[time].is_unique and (time in levels or owner == "X"):
            keys: list[Any] | None = []  # a text column is then a category, or a remark
        else:
            keys = _series_keys(data, time, levels)
        if keys is None or {*keys, time} <= {*levels} or (not keys and time in levels):
            continue
        parts = sorted([*keys, time], key=lambda name: _rank(name, time))
        index = parts if keys else time
        call += f".set_index({index!r})"
        rest = [name for name in data if name not in (*keys, time)]
        numbers = [name for name in rest if not _holds_text(data[name])]
        if owner == "y" and numbers and numbers != rest:
            call += f"[{numbers}]"
        if not keys:
            return f"Column {time!r} of {owner} holds the time labels. Pass {call}."
        panel = pd.MultiIndex.from_frame(data[index])
        return _misplaced_level(panel, owner, call) or (
            f"{owner} is a long table, with its times in {time!r} and its series named by "
            f"{', '.join(map(repr, keys))}. Make it a panel: pass {call}."
        )
    return None


def _series_keys(data: pd.DataFrame, time: Any, levels: list[Any]) -> list[Any] | None:
    """The columns that tell apart the rows of one time; None if none do."""
    counts = {name: data[name].nunique() for name in data if name != time}
    text = [name for name in counts if _holds_text(data[name])]
    most = int(data[time].value_counts().max())
    if most == 1:  # series that do not overlap still have their rows together
        runs = {name: (data[name] != data[name].shift()).sum() for name in text}
        return [name for name in text if runs[name] == counts[name] <= len(data) / 3]
    repeated = data[time].duplicated().mean() >= 0.25
    whole = [n for n in counts if repeated and n not in text and _holds_integers(data[n])]
    # A number that names a series takes about as many values as there are rows for one time.
    whole = sorted((name for name in whole if counts[name] <= 2 * most), key=counts.__getitem__)
    candidates = [name for name in text + whole if counts[name] <= len(data) / 2][:8]
    for size in range(1, min(len(counts), 4)):
        for chosen in combinations(candidates, size):
            if not data.duplicated([*chosen, time]).any():
                kept = {*chosen, *(name for name in levels[:-1] if name in text + whole)}
                return [name for name in counts if name in kept]
    return None


def _rank(name: Any, time: Any) -> int:
    """The sort key of a level: series keys, then time, then any subdivision of a year."""
    own, of_time = (_unit(pd.Index([], name=column)) for column in (name, time))
    return 1 if name == time else 2 * (of_time == "year" and own is not None)


def _misplaced_level(index: pd.MultiIndex, owner: str, call: str) -> str | None:
    """The error message if a panel's time is in an earlier level, or is spread over several."""
    levels, names, last = index.levels, list(index.names), index.nlevels - 1
    if not len(index) or levels[last].dtype.kind == "m" or _holds_dates(levels[last]):
        return None
    units = [_unit(level) for level in levels]
    if units[last] == "year":
        return None
    if units[last - 1] == "year" and not units[last] and names[last] in (None, names[last - 1]):
        periods = {(1, 12): "month", (1, 4): "quarter", (1, 52): "week", (1, 53): "week"}
        if levels[last].dtype.kind in "iu":
            units[last] = periods.get((levels[last].min(), levels[last].max()))
    titles = [place if name is None else name for place, name in enumerate(names)]
    for parts, template in _COMBINED.items():
        if set(parts) <= set(units):
            places = [units.index(part) for part in parts]
            label = template.format(*(f"i[{place}]" for place in places))
            if keys := [f"i[{place}]" for place in range(last + 1) if place not in places]:
                label = f"({', '.join(keys)}, {label})"
            return (
                f"The time of {owner} is spread over the index levels "
                f"{[titles[place] for place in places]}, and a panel has it in the last level "
                f"alone. Pass {call}.set_axis(pd.Index([{label} for i in {call}.index]))."
            )
    if _is_time_name(names[last]):
        return None
    found = [p for p in range(last) if units[p] == "date"]
    found += [p for p in range(last) if _is_time_name(names[p]) and _holds_integers(levels[p])]
    if not found and _holds_text(levels[last]):
        found = [place for place in range(last) if _holds_integers(levels[place])]
    if not found:
        return None
    order = [place for place in range(last + 1) if place != found[0]] + found[:1]
    return (
        f"The times of {owner} are in the index level {titles[found[0]]!r}, but a panel has time "
        f"as its last level. Pass {call}.reorder_levels({order}). If the last level does count "
        "time, name it 'step'."
    )


def _unit(level: pd.Index) -> str | None:
    """The unit of time that a level holds, by its values or its name."""
    if _holds_dates(level):
        return "date"
    if match := _UNIT.search(str(level.name).lower()):
        return {"yr": "year", "qtr": "quarter"}.get(match[1], match[1])
    unnamed = level.name is None or _is_time_name(level.name)
    return "year" if unnamed and len(level) and _is_year(level[0]) and _is_year(level[-1]) else None


def _is_repeated_counter(column: pd.Series) -> bool:
    """Whether a column holds evenly stepping integers that repeat, like a panel's times."""
    if not _holds_integers(column):
        return False
    values = column.dropna().to_numpy(np.float64)
    steps = np.diff(values)
    moves = np.abs(steps[steps != 0])
    if moves.size < 4 or not 5 <= np.unique(values).size <= 0.75 * values.size:
        return False
    rises = steps[np.abs(steps) == moves.min()]
    return bool(abs(np.sign(rises).sum()) >= 0.75 * moves.size)


def _columns(frame: pd.DataFrame) -> list[pd.Series]:
    return [column for _, column in frame.items()]


def _is_labelled(frame: pd.DataFrame) -> bool:
    """Whether the index is more than the row numbers of a file, sorted or filtered."""
    index = frame.index
    if index.name is not None or index.dtype.kind not in "iu":
        return True
    # pd.concat repeats row numbers, and they are the times if no column is.
    return not index.is_unique and not any(
        _is_time_name(name) or _holds_dates(column) for name, column in frame.items()
    )


def _is_time_name(name: Any) -> bool:
    return isinstance(name, str) and any(form.search(name.lower()) for form in (_UNIT, _STEP))


def _is_year(item: Any) -> bool:
    return str(item).isdecimal() and 1800 <= int(item) <= 2100


def _holds_dates(items: pd.Index | pd.Series) -> bool:
    if items.dtype.kind != "O":
        return bool(items.dtype.kind == "M")
    return _mostly(looks_like_date, items)


def _holds_text(items: pd.Index | pd.Series) -> bool:
    if isinstance(items.dtype, pd.CategoricalDtype) and isinstance(items, pd.Series):
        return True
    return items.dtype.kind in "OU" and not _mostly(is_number, items)


def _holds_integers(items: pd.Index | pd.Series) -> bool:
    if items.dtype.kind == "f":
        return bool((items.dropna() % 1 == 0).all())
    if items.dtype.kind == "O":
        return _mostly(lambda item: str(item).isdecimal(), items)
    return items.dtype.kind in "iu"


def _mostly(test: Any, items: pd.Index | pd.Series) -> bool:
    """Whether most of a few evenly spaced items pass a test."""
    sample = items.array[:: len(items) // 7 + 1].tolist()
    return 2 * sum(map(test, sample)) > len(sample)
