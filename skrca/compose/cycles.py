"""Where each row stands in a season: by the clock and the calendar, or by counting rows."""

from dataclasses import dataclass

import numpy as np

from skrca.inputs.design import Data
from skrca.utils.arrays import Floats, Ints
from skrca.utils.saving import Saved

_YEAR = 365.2425
_DAY = 86_400_000  # milliseconds


@dataclass(frozen=True, eq=False)
class Cycle(Saved, saved_as="cycle"):
    """A period, and the stretch of the calendar that it stands for."""

    #: "day", "week", "year", or "rows" if the period is none of those.
    kind: str
    #: The positions in a cycle. Rows are about one position apart, or less in a year.
    length: float
    #: The rows in a cycle, on average.
    n_rows: float
    #: For a day or a week, the times in it at which there are rows, in milliseconds.
    slots: Ints | None = None

    @classmethod
    def of(cls, period: float, data: Data) -> "Cycle":
        """Read a period in steps against the series' dates.

        A series that closes may count either its open steps or all of them: on trading days a
        week is 5 or 7, and a year is 250 to 261, or 365.
        """
        if data.times is None or not data.dated or data.times.size < 3:
            return cls("rows", period, period)
        clock = _milliseconds(data.times)
        step = float(np.median(np.diff(clock))) / _DAY
        if not 1e-6 < step < 27:  # months and quarters are exact in rows
            return cls("rows", period, period)
        per_day = (clock.size - 1) * _DAY / (clock[-1] - clock[0])
        open_in_year = _YEAR / step
        for kind, days in (("day", 1), ("week", 7)):
            slots = _slots(clock, days)
            if 2 <= slots.size <= days / step + 0.5:
                if period == slots.size or abs(period * step - days) < 1e-6:
                    return cls(kind, slots.size, slots.size, slots)
                open_in_year = slots.size * _YEAR / days
        in_year = _YEAR * per_day
        is_year = abs(period - _YEAR / step) < max(0.8, 1e-3 * period)
        if open_in_year < 0.9 * _YEAR / step:
            is_year |= 0.95 * open_in_year <= period <= 1.005 * open_in_year
        if is_year:
            return cls("year", 365 if step <= 1 else _YEAR / step, in_year)
        return cls("rows", period, period)

    def positions(self, rows: Ints, times: Floats | None) -> Floats:
        """The position, from 0 to ``length``, of rows with these numbers and times."""
        if self.kind == "rows":
            return rows.astype(np.float64) % self.length
        assert times is not None
        if self.slots is not None:
            span = _DAY if self.kind == "day" else 7 * _DAY
            since = (_milliseconds(times) - self.slots[0]) % span
            edges = np.append(self.slots - self.slots[0], span)
            return np.interp(since, edges, np.arange(edges.size))
        years = np.floor(times).astype("datetime64[D]").astype("datetime64[Y]")
        first, following = (year.astype("datetime64[D]").astype(int) for year in (years, years + 1))
        days = times - first
        days -= (following - first == 366) & (days >= 59)  # 29 February repeats the 28th
        return days * (self.length / 365)

    def bins(self, positions: Floats) -> Ints:
        """The nearest of ``round(length)`` evenly spaced positions."""
        n_bins = round(self.length)
        return np.floor(positions * (n_bins / self.length) + 0.499).astype(np.int64) % n_bins


def calendar_periods(times: Floats) -> tuple[float, ...]:
    """The rows in a day, a week and a year of some dates, where there are two or more."""
    if times.size < 3:
        return ()
    clock = _milliseconds(times)
    step = float(np.median(np.diff(clock))) / _DAY
    if step >= 27:
        return (float(round(_YEAR / step)),) if step < 200 else ()
    if step <= 1e-6:
        return ()
    periods, year = [], 365.25 / step
    for days in (1, 7):
        if 2 <= (size := _slots(clock, days).size) <= days / step + 0.5 and size not in periods:
            periods.append(size)
            year = size * 365.25 / days
    return (*map(float, periods), year)


def _slots(clock: Ints, days: int) -> Ints:
    """The times in a span of so many days at which there is usually a row."""
    times, counts = np.unique(clock % (days * _DAY), return_counts=True)
    return times[counts >= 0.3 * counts.max()]


def _milliseconds(times: Floats) -> Ints:
    return np.rint(times * _DAY).astype(np.int64)
