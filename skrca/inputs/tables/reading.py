"""Convert the user's containers to float64 arrays with sorted time labels."""

import datetime
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

from skrca.inputs.tables.categories import (
    Categories,
    encode,
    is_categorical,
    learn_categories,
    with_unseen,
)
from skrca.inputs.tables.coded_dates import refuse_swapped_order
from skrca.inputs.tables.labels import parse_labels
from skrca.inputs.tables.stray_rows import (
    refuse_data_as_header,
    without_blank_columns,
    without_blank_rows,
)
from skrca.inputs.tables.table_shapes import refuse_misplaced_time
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import MAX_MAGNITUDE
from skrca.utils.messages import EXPECTED_SHAPE

PANDAS_MTYPES = ["pd.Series", "pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]

_NUMBER_TEXT = re.compile(r"\s*[+-]?[.,]?\d[\d.,\s]*([eE][+-]?\d+)?\s*")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True, eq=False)
class Table:
    """One or more series, each a block of rows in time order."""

    values: Floats  # (n_rows, n_columns)
    columns: list[Any]
    #: The distinct time labels, ascending, and for a panel each row's index into them.
    times: pd.Index
    time_codes: Ints | None = None
    #: For a panel, the series' keys and the rows at which they start, then the number of rows.
    keys: pd.Index | None = None
    bounds: Ints | None = None
    #: False for arrays and lists, whose rows are placed by position.
    labelled: bool = True
    #: If a single series had to be sorted, each row's original position, to sort arrays alike.
    order: Ints | None = None
    #: The columns of X that ``columns`` holds as indicators, and their categories.
    categories: Categories = field(default_factory=dict)
    #: Why some series of a panel could not be read, by position. Each has one row of NaN.
    faults: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def series(self, position: int) -> "Table":
        """One series of a panel. A single series gives itself. A fault is raised here."""
        if position in self.faults:
            raise ValueError(self.faults[position])
        if self.bounds is None or self.time_codes is None:
            return self
        rows = slice(self.bounds[position], self.bounds[position + 1])
        codes = self.time_codes[rows]
        unbroken = codes[-1] - codes[0] < codes.size
        times = self.times[codes[0] : codes[-1] + 1] if unbroken else self.times[codes]
        values, labelled = self.values[rows], self.labelled
        return Table(values, self.columns, times, labelled=labelled, categories=self.categories)

    @property
    def series_values(self) -> Floats:
        """The values as a model takes them: (n,) if there is one column."""
        return self.values[:, 0] if len(self.columns) == 1 else self.values

    @property
    def faults_by_key(self) -> dict[Any, str]:
        """`faults`, with the series' keys in place of their positions."""
        keys = self.keys
        return {} if keys is None else {keys[at]: why for at, why in self.faults.items()}

    def select(self, columns: list[Any]) -> "Table":
        """Some of the columns, in the order asked for."""
        if columns == self.columns:
            return self
        values = self.values[:, [self.columns.index(column) for column in columns]]
        return replace(self, values=np.ascontiguousarray(values), columns=columns)

    def to_frame(self) -> pd.DataFrame:
        """The table as pandas, without the series that could not be read."""
        if self.keys is None or self.bounds is None:
            return pd.DataFrame(self.values, self.times, self.columns)
        index = panel_index(self.keys, np.diff(self.bounds), self.times, self.time_codes)
        frame = pd.DataFrame(self.values, index, self.columns)
        return frame.drop(index[self.bounds[list(self.faults)]]) if self.faults else frame


def panel_index(keys: pd.Index, lengths: Ints, times: pd.Index, time_codes: Any) -> pd.MultiIndex:
    """The row index of a panel whose series have the given lengths."""
    keys = keys if isinstance(keys, pd.MultiIndex) else pd.MultiIndex.from_arrays([keys])
    return pd.MultiIndex(
        levels=[*keys.levels, times],
        codes=[*(np.repeat(codes, lengths) for codes in keys.codes), time_codes],
        names=[*keys.names, times.name],
        verify_integrity=False,
    )


def read_table(
    data: Any, owner: str, *, labels_only: bool = False, keep_faults: bool = False
) -> Table:
    """Validate and copy ``y`` or ``X``.

    With ``labels_only``, the values are left out. With ``keep_faults``, a series of a panel that
    cannot be read is noted in `Table.faults`, and is no error unless that goes for them all.
    """
    return read_container(data, owner, labels_only=labels_only, keep_faults=keep_faults)[0]


def read_container(
    data: Any,
    owner: str,
    *,
    labels_only: bool = False,
    keep_faults: bool = False,
    store: dict[str, Any] | None = None,
    fitted: tuple[list[Any], Categories] | None = None,
) -> tuple[Table, str]:
    """As `read_table`, and sktime's name for the container in which to return forecasts.

    ``fitted`` holds the columns that X had in ``fit``, and their categories.
    """
    if isinstance(data, Table):
        return data, PANDAS_MTYPES[1 if data.keys is None else 2]
    given, mtype, labelled = to_pandas(data, owner, store)
    frame = without_blank_rows(without_blank_columns(given))
    refuse_data_as_header(frame, owner)
    if not isinstance(data, np.ndarray):
        refuse_misplaced_time(frame, owner)
    categories: Categories = {}
    if labels_only:
        frame = pd.DataFrame(index=frame.index)
    elif owner == "X":
        frame, categories = _encoded(pd.DataFrame(frame), labelled, fitted)
    read = partial(_to_table, owner=owner, labelled=labelled, categories=categories)
    if keep_faults and frame.index.nlevels > 1:
        return _read_with_faults(frame, read), mtype
    return read(frame), mtype


def _read_with_faults(panel: pd.Series | pd.DataFrame, read: Callable[[Any], Table]) -> Table:
    """Read the series of a panel that can be read, and note why each of the others cannot."""
    try:
        return read(panel)
    except (TypeError, ValueError):
        if not len(panel) or any(codes.min() < 0 for codes in panel.index.codes[:-1]):
            raise  # a row with no key belongs to no series
        row_keys = panel.index.droplevel(-1)
        keys = row_keys.unique()
        positions = keys.get_indexer(row_keys)
        order = np.argsort(positions, kind="stable")
        bounds = np.r_[0, np.cumsum(np.bincount(positions))]
        faults = _find_faults(
            lambda part: read(panel.iloc[order[bounds[part.start] : bounds[part.stop]]]),
            range(len(keys)),
        )
        if len(faults) in (0, len(keys)):
            raise
    is_read = ~np.isin(np.arange(len(keys)), list(faults))
    table = read(panel[is_read[positions]])
    assert table.bounds is not None
    assert table.time_codes is not None
    places = table.bounds[np.cumsum(is_read)[~is_read]]
    lengths = np.ones(len(keys), dtype=np.int64)
    lengths[is_read] = np.diff(table.bounds)
    return replace(
        table,
        values=np.insert(table.values, places, np.nan, axis=0),
        time_codes=np.insert(table.time_codes, places, 0),
        keys=keys,
        bounds=np.r_[0, np.cumsum(lengths)],
        faults=faults,
    )


def _find_faults(read: Callable[[range], Table], positions: range) -> dict[int, str]:
    """The error of each series that cannot be read. Bisection finds a few among many quickly."""
    try:
        read(positions)
    except (TypeError, ValueError) as error:
        if not (half := len(positions) // 2):
            return {positions[0]: str(error)}
    else:
        return {}
    return _find_faults(read, positions[:half]) | _find_faults(read, positions[half:])


def _encoded(
    frame: pd.DataFrame, labelled: bool, fitted: tuple[list[Any], Categories] | None
) -> tuple[pd.DataFrame, Categories]:
    """X with indicators in place of its category columns. An unseen category gets one too."""
    _refuse_repeated(frame.columns.tolist(), "X")
    if fitted is None:
        categories = learn_categories(frame)
    else:
        if not labelled and frame.columns.tolist() == list(range(len(fitted[0]))):
            frame = frame.set_axis(fitted[0], axis="columns")
        categories = with_unseen(frame, {c: known for c, known in fitted[1].items() if c in frame})
    return encode(frame, categories), categories


def _to_table(frame: Any, owner: str, labelled: bool, categories: Categories) -> Table:
    if isinstance(frame, pd.Series):
        columns, parts = [0 if frame.name is None else frame.name], [frame]
    else:
        columns, parts = frame.columns.tolist(), [part for _, part in frame.items()]
    _refuse_repeated(columns, owner)
    values = np.empty((len(frame), len(parts)))
    for position, (column, part) in enumerate(zip(columns, parts, strict=True)):
        alone = isinstance(frame, pd.Series)
        values[:, position] = to_floats(part, owner if alone else f"Column {column!r} of {owner}")
    sort = _sorted_panel if isinstance(frame.index, pd.MultiIndex) else _sorted_series
    table = sort(values, columns, frame.index, owner, labelled)
    return replace(table, categories=categories) if categories else table


def _refuse_repeated(columns: list[Any], owner: str) -> None:
    if len(set(columns)) < len(columns):
        twice = next(column for column in columns if columns.count(column) > 1)
        raise ValueError(f"{owner} has two columns named {twice!r}. Rename or drop one.")


def to_pandas(data: Any, owner: str, store: dict[str, Any] | None = None) -> tuple[Any, str, bool]:
    """Any container as pandas, with sktime's name for it and whether it has time labels."""
    if isinstance(data, pd.Series | pd.DataFrame):
        if data.index.nlevels > 1:
            return data, PANDAS_MTYPES[min(data.index.nlevels, 3)], True
        if isinstance(data, pd.Series):
            return data, "pd.Series", True
        if not (data.size and isinstance(data.iloc[0, 0], pd.Series)):
            return data, "pd.DataFrame", True
    elif isinstance(data, np.ndarray) and data.ndim in (1, 2) and data.dtype.names is None:
        frame = pd.DataFrame(data.astype(data.dtype.newbyteorder("="), copy=False))
        return frame[0] if data.ndim == 1 else frame, "np.ndarray", False
    elif isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(data), "pd.Series", False
    elif isinstance(data, list | tuple | range) and data and not isinstance(data[0], pd.DataFrame):
        if isinstance(data[0], list | tuple | np.ndarray):
            return pd.DataFrame(list(data)), "pd.DataFrame", False
        return pd.Series(list(data)), "pd.Series", False

    scitypes = ["Series", "Panel", "Hierarchical"]
    valid, _, found = check_is_scitype(data, scitypes, return_metadata=[], var_name=owner)
    if not valid and hasattr(data, "to_numpy") and len(getattr(data, "shape", ())) == 1:
        return (
            pd.Series(data.to_numpy(), name=getattr(data, "name", "") or None),
            "pd.Series",
            False,
        )
    if not valid or not len(data):
        raise TypeError(
            f"{owner} must be a pandas Series or DataFrame, an array, a list of numbers or another "
            f"type that sktime takes, and not empty; got type {type(data).__name__}."
        )
    frames = PANDAS_MTYPES[1:]  # conversion to a Series would lose the column's name
    store = {} if store is None else store
    frame = convert_to(data, frames, found["scitype"], store=store, store_behaviour="reset")
    if owner == "X" and isinstance(data, np.ndarray):  # sktime would name them as it does y's
        frame = frame.set_axis(range(frame.shape[1]), axis="columns")
    numbered = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    return frame, found["mtype"], not (numbered or isinstance(data, np.ndarray))


def to_floats(column: pd.Series, place: str) -> Floats:
    """A column as float64, or an error that names ``place`` and the first row at fault."""
    if column.dtype.kind in "fiub":
        plain = isinstance(column.dtype, np.dtype)
        values = column.to_numpy() if plain else column.to_numpy(np.float64, na_value=np.nan)
    else:
        items = column.tolist()
        numbers = [_to_float(item) for item in items]
        if None in numbers:
            # Where every value is complex, one that has an imaginary part shows the cause.
            row = np.iscomplex(items).argmax() if column.dtype.kind == "c" else numbers.index(None)
            raise _not_a_number(items[row], _label(column.index, row), place)
        values = np.array(numbers)
    values = values.astype(np.float64, copy=False)
    if values.size and max(np.fmax.reduce(values), -np.fmin.reduce(values)) > MAX_MAGNITUDE:
        row = int((np.abs(values) > MAX_MAGNITUDE).argmax())
        problem = (
            "an infinite value" if np.isinf(values[row]) else f"a value beyond {MAX_MAGNITUDE:g}"
        )
        raise ValueError(
            f"{place} has {problem} ({values[row]}) at {_label(column.index, row)}. Rescale the "
            "data, or replace the value by NaN to mark it as missing."
        )
    return values


def _label(index: pd.Index, row: Any) -> Any:
    """A row's label with Python's numbers, since NumPy's show their type inside a tuple."""
    return index[[row]].tolist()[0]


def holds_labels(column: pd.Series) -> bool:
    """Whether a column holds labels. Text among numbers does only under category dtype."""
    if column.dtype.kind != "O" and not pd.api.types.is_string_dtype(column.dtype):
        return False
    items = column.dropna().tolist()
    if is_categorical(column):
        return any(_to_float(item) is None for item in items)
    return bool(items) and all(isinstance(i, Hashable) and not _is_number_or_date(i) for i in items)


def _is_number_or_date(item: Any) -> bool:
    if isinstance(item, str) and (_NUMBER_TEXT.fullmatch(item) or _ISO_DATE.match(item)):
        return True
    return isinstance(item, complex | datetime.date) or _to_float(item) is not None


def _to_float(item: Any) -> float | None:
    if item is None or item is pd.NA:
        return np.nan
    if isinstance(item, int):
        return float(Decimal(item))  # infinite, and not an error, if it is too large
    return float(item) if isinstance(item, Real | Decimal | np.bool_) else None


def _not_a_number(item: Any, label: Any, place: str) -> TypeError:
    remedy = "Use NaN for a missing value, as pd.read_csv(..., na_values=[...]) does."
    if place.endswith(" of X"):
        remedy += ' If the column holds categories, convert it with astype("category") before fit.'
    else:
        remedy += (
            ' Only X may be categorical. For a y of labels, use astype("category"), make_lags and '
            "MTDClassifier."
        )
    if isinstance(item, complex):
        remedy = "Forecast the real and imaginary parts of complex values separately."
    elif isinstance(item, datetime.date) or _ISO_DATE.match(str(item)):
        remedy = f"If these are the time labels, they belong in the index. {EXPECTED_SHAPE}"
    elif isinstance(item, str | bytes):
        remedy = (
            "Text is never read as a number, since '1.027' may mean one or a thousand. Give "
            f"pd.read_csv the file's decimal= and thousands=, or use astype(float). {remedy} "
            f"{EXPECTED_SHAPE}"
        )
    return TypeError(
        f"{place} must hold real numbers, but has {item!r} of type {type(item).__name__} at "
        f"{label}. {remedy}"
    )


def _sorted_series(
    values: Floats, columns: list[Any], index: pd.Index, owner: str, labelled: bool
) -> Table:
    times, order = parse_labels(index, owner), None
    if not times.is_monotonic_increasing:
        refuse_swapped_order(times)
        order = times.argsort()
        times, values = times[order], values[order]
    if not times.is_unique:
        raise _duplicate_error(owner, times[int(times.duplicated().argmax())])
    return Table(values, columns, times, labelled=labelled, order=order)


def _sorted_panel(
    values: Floats, columns: list[Any], index: pd.MultiIndex, owner: str, labelled: bool
) -> Table:
    if not len(index):
        raise ValueError(f"{owner} is a panel with no rows.")
    if any(codes.min() < 0 for codes in index.codes):
        raise ValueError(
            f"The index of {owner} has a missing label. Drop those rows, or label them. "
            f"{EXPECTED_SHAPE}"
        )
    try:
        times = parse_labels(index.levels[-1], owner)
    except (TypeError, ValueError):  # the labels of dropped rows stay in the level
        index = index.remove_unused_levels()
        times = parse_labels(index.levels[-1], owner)
    time_codes = index.codes[-1]
    if not (times.is_monotonic_increasing and times.is_unique):
        ranks, distinct = times.factorize(sort=True)
        times, time_codes = distinct.rename(times.name), ranks[time_codes]

    changes = np.logical_or.reduce([codes[1:] != codes[:-1] for codes in index.codes[:-1]])
    starts = np.r_[0, np.flatnonzero(changes) + 1]
    keys = index[starts].droplevel(-1)
    if not (keys.is_unique and (changes | (time_codes[1:] > time_codes[:-1])).all()):
        numbers = np.repeat(keys.factorize()[0], np.diff(starts, append=len(index)))
        refuse_swapped_order(times[time_codes[numbers == 0]])
        order = np.lexsort((time_codes, numbers))
        values, numbers, time_codes = values[order], numbers[order], time_codes[order]
        repeats = (np.diff(numbers) == 0) & (np.diff(time_codes) == 0)
        if repeats.any():
            raise _duplicate_error(owner, _label(index, order[repeats.argmax()]))
        starts, keys = np.r_[0, np.flatnonzero(np.diff(numbers)) + 1], keys.unique()
    return Table(values, columns, times, time_codes, keys, np.r_[starts, len(index)], labelled)


def _duplicate_error(owner: str, label: Any) -> ValueError:
    return ValueError(
        f"{owner} has duplicate rows for {label}. Keep one row for each time, or average them. "
        f"If the clocks went back at that time, give the index its time zone. {EXPECTED_SHAPE}"
    )
