"""Recognise dates that are written as integers, or whose day and month have been swapped."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrca.utils.arrays import Bools, Ints

_YEARS = (1800, 2200)


class Code(NamedTuple):
    """A way to write a date as digits."""

    name: str
    format: str
    n_digits: int
    #: Integer division by this removes the last field.
    carry: int = 100
    #: Appended before parsing, since pandas needs a weekday to parse a week.
    weekday: str = ""

    def parse(self, labels: pd.Index) -> pd.DatetimeIndex | None:
        """The dates, if every label is one."""
        text = labels.astype(str)
        if self.is_padded:
            text = text.str.zfill(self.n_digits)
        shortest = self.n_digits - (self.n_digits == 6)  # a month or week may have one digit
        if not shortest <= text.str.len().min() <= text.str.len().max() == self.n_digits:
            return None
        dates = pd.to_datetime(text + self.weekday, format=self.format, errors="coerce")
        plausible = (
            not dates.hasnans and _YEARS[0] <= dates.min().year <= dates.max().year < _YEARS[1]
        )
        return dates if plausible else None

    @property
    def is_padded(self) -> bool:
        """Whether the first digit may be a zero, which an integer loses."""
        return self.format[1] not in "YG"


_CODES = (
    Code("a year and a month", "%Y%m", 6),
    Code("a year and a week", "%G%V%u", 6, weekday="1"),
    Code("a year and a week", "%Y%W%w", 6, weekday="1"),
    Code("a year and a day of the year", "%Y%j", 7, carry=1000),
    Code("a year, month and day", "%Y%m%d", 8),
    Code("a date and an hour", "%Y%m%d%H", 10),
    Code("a date and a time", "%Y%m%d%H%M", 12),
    Code("a date and a time", "%Y%m%d%H%M%S", 14),
)
#: Ordinary counts are often valid dates in these codes, so the dates must be evenly spaced as well.
_PADDED_CODES = (
    Code("a year and a month", "%y%m", 4),
    Code("a year and a week", "%y%W%w", 4, weekday="1"),
    Code("a year and a day of the year", "%y%j", 5, carry=1000),
    Code("a year, month and day", "%y%m%d", 6),
    Code("a day, month and year", "%d%m%Y", 8, carry=10_000),
    Code("a month, day and year", "%m%d%Y", 8, carry=10_000),
    Code("a month and a year", "%m%Y", 6, carry=10_000),
)


class Reading(NamedTuple):
    """What some integers would mean as dates."""

    name: str
    #: Whether the integers jump where dates would and a count would not, as from 201912 to 202001.
    is_evident: bool

    def message(self, labels: pd.Index) -> str:
        """What to tell the user."""
        return (
            f"The time labels, such as {labels[0]}, look like dates written as numbers: "
            f"{self.name}. Parse them with pd.to_datetime: see its format=, unit= and origin=. If "
            "they are not dates, number the rows with reset_index(drop=True)."
        )


def read_as_dates(labels: pd.Index) -> Reading | None:
    """The usual code, if any, in which all of some ascending integers are dates."""
    numbers = labels.to_numpy(np.int64)
    if numbers.size < 2 or numbers[0] < 1:
        return None
    strides = np.diff(numbers)
    uneven = bool(np.ptp(strides))
    if uneven and (parts := _parts_of_years(numbers)):
        return parts
    for code in _PADDED_CODES + _CODES if uneven else _CODES:
        if not 0 <= code.n_digits - len(str(numbers[-1])) <= code.is_padded:
            continue
        if code.parse(labels[[0, -1]]) is None or (dates := code.parse(labels)) is None:
            continue
        carries = np.diff(numbers // code.carry) > 0
        if code.is_padded and not _are_evenly_spaced(dates, carries):
            continue
        if not (strides % 10 ** (code.n_digits - 4)).any() and not code.is_padded:
            return None  # whole years, which get the right future labels as plain integers
        return Reading(code.name, uneven and bool(carries.any()))
    return None


def _parts_of_years(numbers: Ints) -> Reading | None:
    """Quarters or halves, written with one digit or two."""
    for base in (10, 100):
        years, parts = np.divmod(numbers, base)
        in_range = _YEARS[0] <= years[0] < years[-1] < _YEARS[1]
        if in_range and 1 == parts.min() < parts.max() <= 4:
            return Reading(f"a year and a {'half' if parts.max() == 2 else 'quarter'}", True)
    return None


def _are_evenly_spaced(dates: pd.DatetimeIndex, carries: Bools) -> bool:
    """Whether long gaps between the dates are rare, also where the integers jump."""
    strides = np.diff(np.sort(dates.asi8))
    usual = strides <= 4 * np.median(strides)
    at_jumps = np.diff(dates.asi8)[carries] <= 3 * np.median(strides)
    in_order = dates.is_monotonic_increasing
    return bool(dates.size >= 8 and carries.any() and usual.mean() > 0.97) and (
        not in_order or bool(at_jumps.mean() > 0.6)
    )


def serial_dates(labels: pd.Index) -> Iterator[tuple[pd.DatetimeIndex, Reading]]:
    """Readings of ascending integers as spreadsheet day numbers or as Unix times."""
    first, last = int(labels[0]), int(labels[-1])
    if 20_000 < first < last - 21 < 60_000:
        dates = pd.to_datetime(labels, unit="D", origin="1899-12-30")
        yield dates, Reading("a spreadsheet's count of days", True)
    for power, unit in enumerate(("s", "ms", "us", "ns")):
        if 3 * 10**8 < first // 1000**power < last // 1000**power < 4 * 10**9:
            yield pd.to_datetime(labels, unit=unit), Reading("the time since 1970", True)


def refuse_nanoseconds(labels: pd.DatetimeIndex) -> None:
    """Refuse years or coded dates that ``pd.to_datetime`` took for nanoseconds since 1970."""
    if labels.unit != "ns" or not 0 < labels.asi8[0] <= labels.asi8[-1] < 3 * 10**13:
        return
    numbers = pd.Index(labels.asi8)
    if _YEARS[0] <= numbers[0] <= numbers[-1] < _YEARS[1] or read_as_dates(numbers):
        raise ValueError(
            f"The time labels, such as {labels[0]}, look like dates written as numbers "
            f"({numbers[0]}) that pandas took for nanoseconds since 1970. Parse the original "
            "numbers with pd.to_datetime(index.astype(str), format=...)."
        )


def swap_day_and_month(labels: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The labels, with no zone, with day and month exchanged wherever that gives a date."""
    times = labels.tz_localize(None).to_numpy()
    day, month = labels.day.to_numpy(), labels.month.to_numpy()
    months = times.astype("datetime64[M]")
    swapped = (months + (day - month)).astype("datetime64[D]") + (month - 1)
    time_of_day = times - times.astype("datetime64[D]")
    return pd.DatetimeIndex(np.where(day <= 12, swapped + time_of_day, times))


def refuse_swapped_order(labels: pd.Index) -> None:
    """Refuse unsorted dates that would be in order with day and month exchanged."""
    if not isinstance(labels, pd.DatetimeIndex) or len(labels) < 8:
        return
    if _in_order(swap_day_and_month(labels)) and not _in_order(labels):
        raise swapped_error(labels)


def _in_order(labels: pd.Index) -> bool:
    return labels.is_monotonic_increasing or labels.is_monotonic_decreasing


def swapped_error(labels: pd.DatetimeIndex) -> ValueError:
    """The error for dates that were parsed with day and month the wrong way round."""
    swapped = swap_day_and_month(labels)
    row = int((swapped != labels.tz_localize(None)).argmax())
    return ValueError(
        f"The time labels look as if their day and month were swapped: {labels[row]:%d %B %Y} "
        f"would fit the other rows as {swapped[row]:%d %B %Y}. Parse the original text again with "
        "dayfirst=True (in pd.read_csv or pd.to_datetime), or with its format."
    )
