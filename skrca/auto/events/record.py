"""The events of a series, and the series as it would have been without them."""

from dataclasses import dataclass, replace

import numpy as np

from skrca.inputs.design import Data
from skrca.utils.arrays import Floats
from skrca.utils.saving import Saved

OUTLIER, SHIFT, CLOSURE, LAUNCH = "outlier", "level shift", "closure", "launch"


@dataclass(frozen=True)
class Event(Saved, saved_as="event"):
    """Something that happened once, from one of `Data.times` to another."""

    kind: str
    start: float
    end: float
    #: The mean change that it made to y, in y's units.
    size: float
    #: Whether the models treat its rows as missing.
    is_left_out: bool = True
    #: ``offset + slope * y`` takes a value from before a level shift to the level after it.
    offset: float = 0.0
    slope: float = 1.0
    #: Its size in standard deviations of the errors, or 0 if it is not one that could recur.
    score: float = 0.0


def times_of(data: Data) -> Floats:
    """The times of some rows, or else their numbers."""
    return np.arange(float(data.values.size)) if data.times is None else data.times


def levels(events: tuple[Event, ...], times: Floats) -> tuple[Floats, Floats]:
    """The offset and the slope that take each row to the level after the last shift."""
    offsets, slopes = np.zeros(times.size), np.ones(times.size)
    for event in events:
        if event.kind == SHIFT:
            before = times < event.start
            offsets[before] = event.offset + event.slope * offsets[before]
            slopes[before] *= event.slope
    return offsets, slopes


def without(events: tuple[Event, ...], data: Data) -> Data:
    """A copy of the rows with NaN where an event is left out, and all at the latest level."""
    if not events or not data.values.size:
        return data
    times = times_of(data)
    offsets, slopes = levels(events, times)
    values = offsets + slopes * data.values
    for event in events:
        if event.is_left_out:
            values[(event.start <= times) & (times <= event.end)] = np.nan
    return replace(data, values=values)
