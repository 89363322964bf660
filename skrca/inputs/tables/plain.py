"""Indexes, time zones and offsets as plain data, since pandas' pickles may not load later.

Each form is exact. A zone may also be given by name, and a dtype or frequency left out.
"""

import datetime
from importlib import import_module
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from dateutil import relativedelta, tz
from numpy.typing import NDArray


def index_to_plain(index: pd.Index) -> dict[str, Any]:
    """An index as arrays and text, with its dtype, names, zone and frequency."""
    if isinstance(index, pd.MultiIndex):
        levels = [index_to_plain(level) for level in index.levels]
        return {"levels": levels, "codes": [np.array(codes) for codes in index.codes]}
    return {"name": index.name} | _values_to_plain(index)


def index_from_plain(state: dict[str, Any]) -> pd.Index:
    """Undo `index_to_plain`."""
    if "levels" not in state:
        return _values_from_plain(state).rename(state["name"])
    levels = [index_from_plain(level) for level in state["levels"]]
    return pd.MultiIndex(levels, state["codes"], names=[level.name for level in levels])


def _values_to_plain(index: pd.Index) -> dict[str, Any]:
    dtype = index.dtype
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step)}
    if isinstance(index, pd.PeriodIndex):
        return {"ordinals": index.asi8, "dtype": str(dtype)}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        state = {"values": index.values, "freq": index.freq and tuple(offset_to_plain(index.freq))}
        if isinstance(dtype, pd.DatetimeTZDtype):
            state["zone"] = _zone_to_plain(dtype.tz)
        return state
    if isinstance(index, pd.CategoricalIndex):
        categories = index_to_plain(index.categories)
        return {"categories": categories, "codes": np.array(index.codes), "ordered": index.ordered}
    if isinstance(index, pd.IntervalIndex):
        ends = [index_to_plain(index.left), index_to_plain(index.right)]
        return {"ends": ends, "closed": index.closed}
    if isinstance(dtype, pd.ArrowDtype):
        return {"arrow": _arrow_stream(index)}
    if isinstance(dtype, np.dtype):
        values = index.tolist() if dtype.kind == "O" else index.to_numpy()
        return {"values": values, "dtype": str(dtype)}
    values = index.to_numpy(object, na_value=None).tolist()
    if isinstance(dtype, pd.StringDtype):
        return {"values": values, "storage": dtype.storage, "nullable": dtype.na_value is pd.NA}
    return {"values": values, "dtype": str(dtype)}


def _values_from_plain(state: dict[str, Any]) -> pd.Index:
    if "range" in state:
        return pd.RangeIndex(*state["range"])
    if "ordinals" in state:
        return pd.Index(pd.arrays.PeriodArray(state["ordinals"], pd.PeriodDtype(state["dtype"])))
    if "categories" in state:
        categories = index_from_plain(state["categories"])
        return pd.Index(pd.Categorical.from_codes(state["codes"], categories, state["ordered"]))
    if "ends" in state:
        return pd.IntervalIndex.from_arrays(*map(index_from_plain, state["ends"]), state["closed"])
    if "arrow" in state:
        table = import_module("pyarrow.ipc").open_stream(state["arrow"]).read_all()
        return pd.Index(pd.arrays.ArrowExtensionArray(table.column(0)))
    dtype = state.get("dtype")
    if "storage" in state:
        missing = {} if state["nullable"] else {"na_value": np.nan}
        dtype = pd.StringDtype(state["storage"], **missing)
    index = pd.Index(state["values"], dtype, tupleize_cols=False)
    if "zone" in state:
        index = index.tz_localize("UTC").tz_convert(_zone_from_plain(state["zone"]))
    if state.get("freq"):
        # The public setter refuses some frequencies that pandas itself sets, such as that of
        # days converted to another zone.
        index.array._freq = offset_from_plain(PlainOffset(*state["freq"]))
    return index


def _arrow_stream(index: pd.Index) -> NDArray[np.uint8]:
    """The bytes of Arrow's own stable format, since pandas cannot parse every type's name."""
    arrow = import_module("pyarrow")
    table, sink = arrow.table({"labels": arrow.array(index.array)}), arrow.BufferOutputStream()
    with arrow.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue().to_pybytes(), np.uint8)


def _zone_to_plain(zone: Any) -> tuple[Any, ...] | datetime.tzinfo | str:
    """The module, public function and arguments that make a zone; or its name, or itself."""
    if isinstance(zone, ZoneInfo) and zone.key:
        return "zoneinfo", "ZoneInfo", zone.key
    if type(zone).__module__.startswith("pytz"):
        # pandas 2 takes a name to pytz unasked, and pandas 3 may lack it. So the name is saved.
        if zone.zone and pd.DatetimeTZDtype(tz=zone.zone).tz is zone:
            return str(zone.zone)
        if zone.zone:
            return "pytz", "timezone", zone.zone
        return "pytz", "FixedOffset", zone.utcoffset(None) // datetime.timedelta(minutes=1)
    if isinstance(zone, tz.tzutc | tz.tzlocal):
        return "dateutil.tz", type(zone).__name__
    if isinstance(zone, tz.tzoffset):
        return "dateutil.tz", "tzoffset", zone.tzname(None), zone.utcoffset(None)
    if isinstance(zone, tz.tzfile):  # only the file's path, which varies by machine, has the name
        name = zone._filename.rpartition("zoneinfo/")[2]
        if tz.gettz(name) == zone:
            return "dateutil.tz", "gettz", name
    return zone


def _zone_from_plain(state: tuple[Any, ...] | datetime.tzinfo | str) -> datetime.tzinfo | str:
    if not isinstance(state, tuple):
        return state
    module, function, *arguments = state
    return getattr(import_module(module), function)(*arguments)


class PlainOffset(NamedTuple):
    """The constructor of a pandas offset, and its arguments."""

    #: The name of a class in ``pd.offsets``. An offset of any other class stands for itself.
    kind: str | pd.DateOffset
    n: int
    options: dict[str, Any]


def offset_to_plain(offset: pd.DateOffset) -> PlainOffset:
    """An offset as text and numbers."""
    kind = type(offset).__name__
    if getattr(pd.offsets, kind, None) is not type(offset):
        return PlainOffset(offset, offset.n, {})
    options = dict(offset.kwds)
    if offset.normalize:
        options["normalize"] = True
    if (days := options.get("calendar")) is not None:
        options["calendar"] = days.weekmask.tolist(), days.holidays.astype(str).tolist()
        options["holidays"] = np.array(options["holidays"], "datetime64[D]").astype(str).tolist()
        if not isinstance(options["weekmask"], str):
            options["weekmask"] = tuple(options["weekmask"])
    if isinstance(options.get("offset"), pd.Timedelta):
        options["offset"] = options["offset"].to_pytimedelta()
    if isinstance(weekday := options.get("weekday"), relativedelta.weekday):
        options["weekday"] = weekday.weekday, weekday.n
    return PlainOffset(kind, offset.n, options)


def offset_from_plain(state: PlainOffset) -> pd.DateOffset:
    """Undo `offset_to_plain`."""
    if not isinstance(state.kind, str):
        return state.kind
    options = dict(state.options)
    if "calendar" in options:
        options["calendar"] = np.busdaycalendar(*options["calendar"])
        options["holidays"] = tuple(np.array(options["holidays"], "datetime64[D]"))
    if isinstance(options.get("weekday"), tuple):
        options["weekday"] = relativedelta.weekday(*options["weekday"])
    return getattr(pd.offsets, state.kind)(state.n, **options)
