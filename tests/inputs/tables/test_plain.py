"""Indexes and calendars come back from plain data as they were."""

import datetime
import decimal
import io
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import pytz
from dateutil import relativedelta, tz
from pandas.tseries.holiday import USFederalHolidayCalendar

from skrca import RCAForecaster
from skrca.inputs.tables.plain import index_from_plain, index_to_plain

DAYS = pd.date_range("2021-03-25", periods=6, name="day")
HOLIDAYS = ["2021-01-18", "2021-01-23", "2021-03-01"]
ZONES = [
    pytz.utc,
    pytz.FixedOffset(330),
    pytz.FixedOffset(-210),
    pytz.timezone("Europe/Berlin"),
    pytz.timezone("Etc/GMT+5"),
    ZoneInfo("UTC"),
    ZoneInfo("America/New_York"),
    tz.tzutc(),
    tz.tzlocal(),
    tz.tzoffset("IST", 19800),
    tz.gettz("UTC"),
    datetime.UTC,
    datetime.timezone(datetime.timedelta(hours=-3), "BRT"),
]
OFFSETS = [
    pd.offsets.Minute(15),
    pd.offsets.Week(2, weekday=3),
    pd.offsets.WeekOfMonth(week=2, weekday=4),
    pd.offsets.LastWeekOfMonth(weekday=4),
    pd.offsets.SemiMonthEnd(day_of_month=12),
    pd.offsets.MonthEnd(normalize=True),
    pd.offsets.BQuarterEnd(startingMonth=2),
    pd.offsets.YearBegin(month=4),
    pd.offsets.Easter(),
    pd.offsets.FY5253(weekday=5, startingMonth=1, variation="last"),
    pd.offsets.FY5253Quarter(weekday=4, startingMonth=12, qtr_with_extra_week=4),
    pd.offsets.BusinessDay(offset=pd.Timedelta(0)),
    pd.offsets.BusinessHour(start=["08:00", "13:00"], end=["12:00", "16:00"]),
    pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu", holidays=HOLIDAYS),
    pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar()),
    pd.offsets.CustomBusinessDay(calendar=np.busdaycalendar("1111110", HOLIDAYS)),
    pd.offsets.CustomBusinessHour(start="10:00", holidays=HOLIDAYS),
    pd.offsets.CustomBusinessMonthBegin(holidays=HOLIDAYS),
    pd.DateOffset(2),
    pd.DateOffset(months=1, days=2),
    pd.DateOffset(months=1, day=1, weekday=relativedelta.FR(3)),
]
INDEXES = [
    pd.RangeIndex(3, 30, 3, name="step"),
    pd.Index([3, 1], dtype="uint8", name=("a", 1)),
    pd.Index([0.5, np.nan], dtype="float32"),
    pd.Index([True, False]),
    pd.Index([1, 2], dtype=object),
    pd.Index([("a", 1), ("b", 2)], tupleize_cols=False),
    pd.Index(["a", 1, None, datetime.date(2020, 1, 1)]),
    pd.Index([2**62 + 1, None], dtype="Int64"),
    pd.Index([0.5, None], dtype="Float32"),
    pd.Index([True, None], dtype="boolean"),
    pd.Index(["a", None], dtype="string[python]"),
    pd.CategoricalIndex(["b", None, "a"], ["c", "b", "a"], ordered=True, name="size"),
    pd.CategoricalIndex(DAYS.tz_localize("Asia/Tokyo")),
    pd.interval_range(0, 3, closed="left"),
    pd.CategoricalIndex(pd.cut([1, 5], [0, 2, 9])),
    *(DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
    DAYS[:0],
    DAYS[::-2],
    DAYS.delete(2),
    DAYS.tz_localize("UTC").tz_convert("Europe/Berlin"),
    *(pd.date_range("2021-03-27", periods=48, freq="h", tz=zone, unit="s") for zone in ZONES),
    *(pd.date_range("2021-01-04", periods=5, freq=offset) for offset in OFFSETS),
    DAYS.to_period("Q-NOV"),
    pd.period_range("2020", periods=3, freq="15min"),
    pd.timedelta_range(0, periods=3, freq="90s", unit="s"),
    pd.MultiIndex.from_product([["b", "a"], DAYS], names=["shop", None]),
    pd.MultiIndex.from_product([pd.CategoricalIndex([2, 1]), pd.Index([7, 8], dtype="Int8")])[:2],
    pd.MultiIndex.from_arrays([["a", None], DAYS[:2].to_period()]),
]


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.partition(".")[0] in ("numpy", "datetime") or name == "RCAForecaster"
        return super().find_class(module, name)


def reloaded(value):
    return PlainUnpickler(io.BytesIO(pickle.dumps(value))).load()


def assert_identical(found, index):
    pd.testing.assert_index_equal(found, index, exact=True)
    assert found.dtype == index.dtype
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        assert found.freq == index.freq
    if isinstance(index, pd.DatetimeIndex):
        assert repr(found.tz) == repr(index.tz)
    if isinstance(index, pd.MultiIndex):
        for found_level, level in zip(found.levels, index.levels, strict=True):
            assert_identical(found_level, level)


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_an_index_is_exact(index):
    assert_identical(index_from_plain(reloaded(index_to_plain(index))), index)


def test_arrow_indexes_are_exact():
    pa = pytest.importorskip("pyarrow")
    arrays = [
        pa.array([1, None], pa.int16()),
        pa.array(["a", None]),
        pa.array(["a", "b", "a"]).dictionary_encode(),
        pa.array([decimal.Decimal("1.50")]),
        pa.array([1, 2], pa.timestamp("ns", "Europe/Paris")),
        pa.array([1, 2], pa.date32()),
    ]
    indexes = [pd.Index(pd.arrays.ArrowExtensionArray(array)) for array in arrays]
    for index in [*indexes, pd.Index(["a", None], dtype="string[pyarrow]")]:
        assert_identical(index_from_plain(reloaded(index_to_plain(index))), index)


@pytest.mark.parametrize("offset", OFFSETS, ids=lambda offset: type(offset).__name__)
def test_a_loaded_model_goes_on_by_its_offset(offset):
    times = pd.date_range("2020-11-02", periods=70, freq=offset)
    y = pd.Series(np.random.default_rng(0).normal(size=40), times[:40])
    loaded = reloaded(RCAForecaster().fit(y))
    assert_identical(loaded.predict(range(1, 26)).index, times[40:65])
    assert loaded.cutoff.freq == offset


class FourDayWeek(pd.offsets.CustomBusinessDay):
    pass


def test_an_offset_of_another_library_is_kept_as_it_is():
    times = pd.date_range("2021-01-04", periods=45, freq=FourDayWeek(weekmask="1111000"))
    fitted = RCAForecaster().fit(pd.Series(np.random.default_rng(0).normal(size=40), times[:40]))
    assert pickle.loads(pickle.dumps(fitted)).predict(range(1, 6)).index.equals(times[40:])
