"""All the rows of one series, on its calendar, with NaN where a step was not observed."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrca.inputs.calendars.calendar import Calendar, OffsetCalendar, check_span
from skrca.inputs.calendars.clock import are_dates, date_grid, row_times
from skrca.inputs.calendars.inference import infer_calendar
from skrca.inputs.calendars.seasonal import SeasonalCalendar
from skrca.inputs.design import Data, has_value
from skrca.inputs.tables.coded_dates import read_as_dates
from skrca.inputs.tables.labels import conform
from skrca.inputs.tables.reading import Table, read_table
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy
from skrca.utils.messages import FILL_BLANKS, list_some


class Rows(NamedTuple):
    """Labelled rows in time order."""

    labels: pd.Index
    values: Floats  # as in `Data`
    exog: Floats  # (n, n_columns)

    def take(self, selection: object) -> "Rows":
        """Some of the rows."""
        return Rows(*(part[selection] for part in self))  # type: ignore[call-overload, index, unused-ignore]


def join(*blocks: Rows) -> Rows:
    """Blocks of rows, one after another."""
    if len(blocks) == 1:
        return blocks[0]
    labels, values, exog = zip(*blocks, strict=True)
    joined = labels[0].append(list(labels[1:])).rename(labels[0].name)
    return Rows(joined, np.concatenate(values), np.concatenate(exog))


def match_rows(y: Table, X: Table | None, labels: pd.Index) -> Rows:
    """Give each row of one series its label and its row of X."""
    values = y.series_values
    if X is None or not X.columns:
        return Rows(labels, values, np.empty((len(y), 0)))
    if not X.labelled or (not y.labelled and len(X) == len(y)):
        if len(X) != len(y):
            raise ValueError(
                f"X has {len(X)} rows and y has {len(y)}. Without time labels they must be equal."
            )
        if X.order is not None:
            values = values[X.order]
        return Rows(labels, values, X.values if y.order is None else X.values[y.order])
    exog = look_up(X, labels)
    lacking = ~labels.isin(conform(X.times, labels, "X")) if np.isnan(exog).any() else False
    if (lacking := lacking & has_value(values)).any():
        raise ValueError(
            f"X has no row for {list_some(labels[lacking])}. Add the rows, or use "
            "X.reindex(y.index) to treat them as missing."
        )
    return Rows(labels, values, exog)


def look_up(X: Table, labels: pd.Index) -> Floats:
    """The rows of X at some labels, with NaN where it has none."""
    times = conform(X.times, labels, "X")
    if times.equals(labels):
        return X.values
    rows = times.get_indexer(labels)
    return np.vstack([X.values, np.full(len(X.columns), np.nan)])[rows]


@dataclass(frozen=True, eq=False)
class History:
    """A series' rows. Appending costs time in proportion to the new rows alone."""

    calendar: Calendar
    #: Each block is over twice as long as the next, so there are few and merging is rare.
    blocks: tuple[Rows, ...]
    #: How many steps had no row when the series was read for a fit.
    n_absent: int = 0

    @classmethod
    def read(
        cls, y: Table, X: Table | None, calendar: Calendar | None = None, *, period: int = 1
    ) -> "History":
        """Place one series on its calendar, for a model with the given seasonal period.

        Give the calendar only if the rows are consecutive on it.
        """
        if np.isnan(y.values).all():
            raise ValueError(
                f"y has no observed value: 0 points were supplied in {len(y)} rows, and any model "
                "needs at least 2."
            )
        borrowed = not y.labelled and X is not None and X.columns and len(X) == len(y)
        rows = match_rows(y, X, X.times if borrowed and X is not None else y.times)
        if X is not None and rows.exog.size and (empty := np.isnan(rows.exog).all(axis=0)).any():
            raise ValueError(
                f"Column {X.columns[empty.argmax()]!r} of X is blank (NaN) at all the times of y. "
                f"{FILL_BLANKS} Otherwise drop the column."
            )
        if calendar is not None:
            return cls(calendar, (rows,))
        calendar, positions = infer_calendar(rows.labels, period)
        filled = _fill(calendar, rows, positions, X)
        return cls(calendar, (filled,), n_absent=len(filled.values) - len(rows.values))

    def __len__(self) -> int:
        return sum(len(block.values) for block in self.blocks)

    @lazy
    def rows(self) -> Rows:
        """All the rows."""
        return join(*self.blocks)

    @lazy
    def open_rows(self) -> Ints:
        """The rows that are observed or at an open time. A relative horizon counts these."""
        if self.calendar.schedule is self.calendar:
            return np.arange(len(self))
        return np.flatnonzero(self.calendar.is_open(self.rows.labels) | has_value(self.rows.values))

    @lazy
    def last(self) -> pd.Index:
        """An index that holds the last label."""
        return self.blocks[-1].labels[-1:]

    @property
    def cutoff(self) -> pd.Index:
        """The last label as sktime requires it: with its frequency, if it has one."""
        last, frequency = self.last, self.calendar.frequency
        if frequency is None or last.freq is not None or not frequency.is_on_offset(last[0]):
            return last
        stamped = date_grid(last[0], frequency, periods=1).rename(last.name)
        return stamped if stamped[0] == last[0] else last

    def data(self, exog_names: tuple[str, ...], *, timed: bool = False) -> Data:
        """All the rows, as arrays; with ``timed``, their times too."""
        labels, values, exog = self.rows
        if timed:
            return Data(values, exog, exog_names, row_times(labels), are_dates(labels))
        return Data(values, exog, exog_names)

    def label(self, y: Table, X: Table | None) -> Rows:
        """Label further rows. Those that come without labels follow the last one."""
        if y.labelled:
            return match_rows(y, X, conform(y.times, self.last, "the new rows"))
        if X is not None and X.labelled and X.columns and len(X) == len(y):
            return match_rows(y, X, conform(X.times, self.last, "X"))
        return match_rows(y, X, self.calendar.schedule.shift(self.last, np.arange(1, len(y) + 1)))

    def refuse_coded_dates(self, later: pd.Index) -> None:
        """Refuse integers that skip steps where a date code would, as from 202052 to 202101."""
        if later.dtype.kind == "i":
            labels = self.blocks[0].labels[:100].union(self.last).union(later)
            if (reading := read_as_dates(labels)) and reading.is_evident:
                raise ValueError(reading.message(labels))

    def continuation(self, rows: Rows, X: Table | None = None) -> tuple[Rows, Ints]:
        """Later rows with their gaps filled, and the positions of the given rows among them."""
        return self._continue(rows, X)[1:]

    def absorb(self, rows: Rows, X: Table | None = None) -> tuple["History", Rows | None]:
        """The history with some more rows, and the steps appended: None if the past changed."""
        identify = self.calendar.identify
        n_past = int(identify(rows.labels).searchsorted(identify(self.last)[0], side="right"))
        if n_past and not self._contains(rows.take(slice(n_past))):
            revised = identify(self.rows.labels).isin(identify(rows.labels))
            merged = join(self.rows.take(~revised), rows)
            merged = merged.take(merged.labels.argsort())
            calendar, positions = self._place(merged.labels)
            return History(calendar, (_fill(calendar, merged, positions, X),)), None
        new = rows.take(slice(n_past, None))
        if not len(new.values):
            return self, new
        calendar, new, _ = self._continue(new, X)
        blocks = [*self.blocks, new]
        while len(blocks) > 1 and len(blocks[-2].values) <= 2 * len(blocks[-1].values):
            blocks[-2:] = [join(*blocks[-2:])]
        return History(calendar, tuple(blocks)), new

    def before(self, label: object) -> "History":
        """The rows before a label, which must be later than the first row."""
        n_rows = int(self.rows.labels.searchsorted(label))
        if n_rows == len(self):
            return self
        return replace(self, blocks=(self.rows.take(slice(n_rows)),))

    def _continue(self, rows: Rows, X: Table | None) -> tuple[Calendar, Rows, Ints]:
        calendar, steps = self._place(self.last.append(rows.labels))
        if steps[-1] > len(rows.values):
            self.refuse_coded_dates(rows.labels)
            anchored = join(self.blocks[-1].take(slice(-1, None)), rows)
            rows = _fill(calendar, anchored, steps, X).take(slice(1, None))
        return calendar, rows, steps[1:] - 1

    def _place(self, labels: pd.Index) -> tuple[Calendar, Ints]:
        """A calendar for the history and some labels, and the labels' positions on it.

        An inferred calendar may be too strict, such as "every Friday" once a Friday is a holiday.
        It is then replaced by a more tolerant one that gives the history the same positions.
        """
        try:
            return self.calendar, self.calendar.positions(labels)
        except ValueError as refusal:
            declared = isinstance(self.calendar, OffsetCalendar) and self.calendar.declared
            if declared or isinstance(self.calendar, SeasonalCalendar):
                raise
            with suppress(ValueError):
                calendar = infer_calendar(self.rows.labels.union(labels))[0]
                if calendar.has_holidays and calendar.positions(self.rows.labels)[-1] < len(self):
                    return calendar, calendar.positions(labels)
            raise refusal from None

    def _contains(self, rows: Rows) -> bool:
        """Whether identical rows are in the history already."""
        for block in reversed(self.blocks):
            first = int(rows.labels.searchsorted(block.labels[0]))
            given, rows = rows.take(slice(first, None)), rows.take(slice(first))
            held = block.take(
                block.labels.searchsorted(given.labels).clip(max=len(block.values) - 1)
            )
            if not (
                (held.labels == given.labels).all()
                and np.array_equal(held.values, given.values, equal_nan=True)
                and np.array_equal(held.exog, given.exog, equal_nan=True)
            ):
                return False
            if not len(rows.values):
                return True
        return False


def one_series(data: Any, owner: str) -> Floats:
    """The values of a single series on consecutive steps, for a statistical test."""
    table = read_table(data, owner)
    if table.keys is not None or len(table.columns) != 1:
        raise ValueError(f"{owner} must be one series. Test each series of a panel on its own.")
    return History.read(table, None).rows.values


def _fill(calendar: Calendar, rows: Rows, positions: Ints, X: Table | None) -> Rows:
    """Add a row for each absent step. Its y is missing, but X may still have it."""
    n_absent = int(positions[-1]) + 1 - positions.size
    if not n_absent:
        return rows
    check_span(int(positions[-1]), rows.labels)
    labels = calendar.absent_labels(rows.labels, positions)
    exog = np.full((n_absent, rows.exog.shape[1]), np.nan)
    if exog.size and X is not None and X.labelled:
        exog = look_up(X, labels)
    filled = join(rows, Rows(labels, np.full((n_absent, *rows.values.shape[1:]), np.nan), exog))
    return filled.take(filled.labels.argsort())
