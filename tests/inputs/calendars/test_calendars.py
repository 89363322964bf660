"""Each case is a whole calendar written out with pandas. Its start must predict the rest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from skrca.inputs.calendars.inference import infer_calendar

NEW_YORK = "America/New_York"
HOLIDAYS = USFederalHolidayCalendar().holidays("2015", "2024")


def bare(labels):
    return pd.DatetimeIndex(labels, freq=None) if isinstance(labels, pd.DatetimeIndex) else labels


def dates(freq, start="2019-01-07", n=200, **options):
    return bare(pd.date_range(start, periods=n, freq=freq, **options))


def day_of_month(day, months=1, n=200):
    start = pd.Timestamp(2000, 1, day)
    return pd.DatetimeIndex([start + pd.DateOffset(months=months * k) for k in range(n)])


def trading_hours(freq, opens, closes, n_days=60, start="2021-02-01", tz=None):
    days = pd.bdate_range(start, periods=n_days).strftime("%Y-%m-%d")
    parts = [pd.date_range(f"{day} {opens}", f"{day} {closes}", freq=freq, tz=tz) for day in days]
    return bare(parts[0].append(parts[1:]))


def currency_hours():
    hours = dates("h", "2021-01-03 17:00", 24 * 70)
    since_sunday = (hours.dayofweek + 1) % 7 * 24 + hours.hour
    return hours[(since_sunday >= 17) & (since_sunday < 5 * 24 + 17)]


def with_lunch_break():
    bars = trading_hours("30min", "09:00", "15:00")
    return bars[bars.hour != 12]


FREQUENCIES = (
    "D 3D W-SUN W-WED 2W-FRI MS ME 2MS QS QE QE-NOV YS YE-JUN SMS SME h 15min 90min s 10ms"
)
WITHOUT_HOLIDAYS = {freq: dates(freq) for freq in FREQUENCIES.split()} | {
    "every 30 days": dates("30D"),
    "every four weeks": dates("4W-MON"),
    "last weekdays of months": dates("BME"),
    "first weekdays of quarters": dates("BQS", "2017-01-01"),
    "1st and 16th": dates("SMS-16"),
    "mid-month": day_of_month(15),
    "the 30th": day_of_month(30),
    "mid-quarter": day_of_month(15, months=3),
    "mid-january": day_of_month(15, months=12),
    "before 1677": dates("10YS", "1000-01-01", unit="s"),
    "noon": dates("D", "2019-01-07 12:00"),
    "hours over spring": dates("h", "2021-03-08", tz=NEW_YORK),
    "hours over autumn": dates("h", "2021-11-01", tz=NEW_YORK),
    "days over spring": dates("D", "2020-10-01", tz=NEW_YORK),
    "24 hours over spring": dates("24h", "2020-12-01", tz=NEW_YORK),
    "months in a zone": dates("MS", tz="Europe/Berlin"),
    "mid-month in a zone": day_of_month(15).tz_localize("Europe/Berlin"),
    "six hours by the clock": dates("6h", "2021-02-20").tz_localize(NEW_YORK),
    "a midnight that is skipped": dates("D", "2018-05-25").tz_localize(
        "America/Sao_Paulo", nonexistent="shift_forward"
    ),
    "integers": pd.Index(np.arange(200) - 50),
    "years by five": pd.Index(np.arange(1000, 2000, 5)),
    "range by five": pd.RangeIndex(1000, 2000, 5),
    "seconds since 1970": pd.Index(1_600_000_000 + 60 * np.arange(200)),
    "months as periods": pd.period_range("2000-01", periods=200, freq="M"),
    "days as periods": pd.period_range("2000-01", periods=200, freq="D"),
    "two-month periods": pd.period_range("2000-01", periods=200, freq="2M"),
    "15-minute periods": pd.period_range("2000-01", periods=200, freq="15min"),
    "durations": pd.timedelta_range(0, periods=200, freq="250ms"),
}
TIMETABLES = {
    "weekdays": dates("B"),
    "weekdays in a zone": dates("B", "2020-06-01 16:00", tz=NEW_YORK),
    "sunday to thursday": dates(pd.offsets.CustomBusinessDay(weekmask="1111001")),
    "six days": dates(pd.offsets.CustomBusinessDay(weekmask="1111110")),
    "monday, wednesday, friday": dates(pd.offsets.CustomBusinessDay(weekmask="1010100")),
    "weekdays as periods": dates("B").to_period("D"),
    "five-minute bars": trading_hours("5min", "09:30", "16:00"),
    "hourly bars": trading_hours("h", "09:30", "15:30"),
    "office hours": trading_hours("h", "09:00", "16:00"),
    "bars over a clock change": trading_hours("30min", "09:30", "16:00", tz=NEW_YORK),
    "a lunch break": with_lunch_break(),
    "currency hours": currency_hours(),
}


def next_labels(calendar, labels, n):
    return calendar.shift(labels[-1:], np.arange(1, n + 1))


def assert_same_labels(found, expected):
    assert found.tolist() == expected.tolist()
    assert found.dtype == expected.dtype


def cases(table):
    return pytest.mark.parametrize("whole", table.values(), ids=table)


@cases(WITHOUT_HOLIDAYS | TIMETABLES)
def test_the_start_of_a_calendar_predicts_the_rest(whole):
    n = 3 * len(whole) // 4
    calendar, positions = infer_calendar(whole[:n])
    np.testing.assert_array_equal(positions, np.arange(n))
    assert_same_labels(next_labels(calendar, whole[:n], len(whole) - n), whole[n:])
    np.testing.assert_array_equal(calendar.positions(whole[n - 1 :]), np.arange(len(whole) - n + 1))
    np.testing.assert_array_equal(
        calendar.steps_to(whole[n - 1 : n], whole[[n + 2, -1]]), [3, len(whole) - n]
    )


@cases(WITHOUT_HOLIDAYS)
def test_absent_rows_keep_their_places(whole):
    kept = np.delete(np.arange(150), [1, 20, 21, 22, 77, 148])
    calendar, positions = infer_calendar(whole[kept])
    np.testing.assert_array_equal(positions, kept)
    assert_same_labels(
        calendar.absent_labels(whole[kept], positions), whole[[1, 20, 21, 22, 77, 148]]
    )
    assert_same_labels(next_labels(calendar, whole[kept], 50), whole[150:])


@cases(WITHOUT_HOLIDAYS)
def test_eight_rows_are_enough(whole):
    calendar, positions = infer_calendar(whole[:8])
    np.testing.assert_array_equal(positions, np.arange(8))
    assert_same_labels(next_labels(calendar, whole[:8], 4), whole[8:12])


@cases(TIMETABLES)
def test_rows_around_holidays_are_consecutive(whole):
    n = 3 * len(whole) // 4
    days = (whole.to_timestamp() if isinstance(whole, pd.PeriodIndex) else whole).normalize()
    labels = whole[:n][~days[:n].isin(days.unique()[[3, 14, 15, 30]])]
    calendar, positions = infer_calendar(labels)
    np.testing.assert_array_equal(positions, np.arange(len(labels)))
    assert_same_labels(next_labels(calendar, labels, len(whole) - n), whole[n:])


@cases(WITHOUT_HOLIDAYS | TIMETABLES)
def test_a_calendar_survives_saving(whole):
    labels = whole[:-10].delete(5)
    calendar = pickle.loads(pickle.dumps(infer_calendar(labels)[0]))
    assert_same_labels(next_labels(calendar, labels, 10), whole[-10:])


@pytest.mark.parametrize(
    "offset",
    [
        pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar()),
        pd.offsets.CustomBusinessMonthEnd(holidays=["2019-05-31"]),
        pd.offsets.BusinessHour(start="10:00", end="14:00"),
        pd.offsets.WeekOfMonth(week=2, weekday=4),
        pd.DateOffset(months=1),
    ],
    ids=lambda offset: type(offset).__name__,
)
def test_a_stated_frequency_is_followed_and_saved(offset):
    whole = pd.date_range("2019-01-15", periods=60, freq=offset)
    calendar = pickle.loads(pickle.dumps(infer_calendar(whole[:3])[0]))
    assert_same_labels(next_labels(calendar, whole[:3], 57), whole[3:])
    np.testing.assert_array_equal(calendar.positions(whole[[2, 3, 9]]), [0, 1, 7])


@pytest.mark.parametrize("n_rows", [6, 10, 19, 25, 60])
@pytest.mark.parametrize("start", ["2019-01-14", "2019-01-17", "2019-12-20"])
def test_a_few_trading_days_are_enough(start, n_rows):
    labels = dates("B", start, 80).difference(HOLIDAYS)[:n_rows]
    calendar, positions = infer_calendar(labels)
    np.testing.assert_array_equal(positions, np.arange(n_rows))
    assert_same_labels(next_labels(calendar, labels, 7), dates("B", labels[-1], 8)[1:])


@pytest.mark.parametrize("mask", ["1111110", "0111111", "1111001", "1101111", "0111110", "1101100"])
@pytest.mark.parametrize("start", ["2019-02-04", "2019-02-07"])
@pytest.mark.parametrize("n_weeks", [3, 4, 6])
@pytest.mark.parametrize("hours", [[0], [9, 10, 11, 12]])
def test_a_few_weeks_show_the_closed_weekdays(mask, start, n_weeks, hours):
    days = dates(pd.offsets.CustomBusinessDay(weekmask=mask), start, 60)
    whole = days.repeat(len(hours)) + pd.to_timedelta(np.tile(hours, 60), unit="h")
    n = n_weeks * mask.count("1") * len(hours)
    calendar, positions = infer_calendar(whole[:n])
    np.testing.assert_array_equal(positions, np.arange(n))
    assert_same_labels(next_labels(calendar, whole[:n], len(whole) - n), whole[n:])


@pytest.mark.parametrize("n_days", [2, 3, 5, 6])
def test_a_few_days_of_trading_hours_are_enough(n_days):
    whole = trading_hours("30min", "09:30", "16:00", n_days + 5)
    calendar, positions = infer_calendar(whole[: 14 * n_days])
    np.testing.assert_array_equal(positions, np.arange(14 * n_days))
    assert_same_labels(next_labels(calendar, whole[: 14 * n_days], 70), whole[-70:])


@pytest.mark.parametrize(("n_absent", "n_missing"), [(9, 0), (15, 15)])
def test_a_closure_of_over_sixteen_days_is_missing_data(n_absent, n_missing):
    labels = dates("B").delete(range(50, 50 + n_absent))
    assert infer_calendar(labels)[1][-1] + 1 == len(labels) + n_missing


@pytest.mark.parametrize("n_rows", [36, 72, 2000])
def test_a_sensor_outage_is_not_a_timetable(n_rows):
    kept = np.delete(np.arange(n_rows), range(14, 20))
    np.testing.assert_array_equal(infer_calendar(dates("h", n=n_rows)[kept])[1], kept)


def test_an_outage_may_be_far_longer_than_the_data():
    kept = np.r_[0:100, 5000:5100]
    np.testing.assert_array_equal(infer_calendar(dates("h", n=5100)[kept])[1], kept)


@pytest.mark.parametrize(("period", "freq"), [("W", "W-FRI"), ("M", "BME"), ("Q", "BQE")])
def test_the_last_trading_day_stands_for_its_period(period, freq):
    closed = HOLIDAYS.append(pd.to_datetime(["2018-03-30", "2019-04-19", "2021-04-02"]))
    days = pd.bdate_range("2016-01-04", "2021-12-31").difference(closed)
    labels = pd.DatetimeIndex(days.to_series().groupby(days.to_period(period)).last().to_numpy())
    assert labels[-1] == pd.Timestamp("2021-12-30")  # the 31st was a holiday
    calendar, positions = infer_calendar(labels)
    np.testing.assert_array_equal(positions, np.arange(len(labels)))
    assert_same_labels(next_labels(calendar, labels, 6), dates(freq, "2022-01-01", 6))


@pytest.mark.parametrize("zone", [NEW_YORK, "Europe/London", "Australia/Sydney"])
@pytest.mark.parametrize("freq", ["B", "D"])
def test_local_midnights_written_in_utc(zone, freq):
    whole = dates(freq, "2019-01-07", 650 if freq == "B" else 910, tz=zone).tz_convert("UTC")
    calendar, positions = infer_calendar(whole[:-10])
    np.testing.assert_array_equal(positions, np.arange(len(whole) - 10))
    assert_same_labels(next_labels(calendar, whole[:-10], 10), whole[-10:])


def test_an_early_close_is_still_one_day():
    closes = dates("B", "2019-01-07 16:00").to_series()
    closes.iloc[[30, 189]] -= pd.Timedelta(hours=3)
    labels = pd.DatetimeIndex(closes.to_numpy())
    calendar, positions = infer_calendar(labels[:190])
    np.testing.assert_array_equal(positions, np.arange(190))
    assert_same_labels(next_labels(calendar, labels[:190], 10), labels[190:])


@pytest.mark.parametrize(("freq", "jitter"), [("min", 3), ("10min", 50), ("h", 200), ("D", 3000)])
@pytest.mark.parametrize("tz", [None, NEW_YORK])
def test_jittered_stamps_stand_for_round_times(freq, jitter, tz):
    whole, kept = dates(freq, "2021-11-03", tz=tz), np.delete(np.arange(190), [8, 9, 100])
    delays = np.random.default_rng(0).integers(-jitter, jitter + 1, kept.size)
    labels = (whole[kept] + pd.to_timedelta(delays, unit="s")).as_unit(whole.unit)
    calendar, positions = infer_calendar(labels)
    np.testing.assert_array_equal(positions, kept)
    assert_same_labels(next_labels(calendar, labels, 10), whole[190:])


@pytest.mark.parametrize("unit", ["s", "min", "h", "D"])
def test_times_of_events_are_refused(unit):
    waits = np.random.default_rng(0).exponential(40, 200).astype(int) + 1
    with pytest.raises(ValueError, match=r"no regular calendar.*reset_index"):
        infer_calendar(pd.Timestamp("2000-01-01") + pd.to_timedelta(waits.cumsum(), unit=unit))


@pytest.mark.parametrize(
    ("labels", "stray"),
    [
        (dates("h"), pd.Timestamp("2019-01-08 10:30")),
        (dates("B"), pd.Timestamp("2019-01-08 01:00")),
        (dates("MS"), pd.Timestamp("2020-03-02")),
        (dates("W-SUN"), pd.Timestamp("2019-02-04")),
        (pd.Index(range(0, 500, 5)), 101),
    ],
)
def test_a_stray_row_is_named(labels, stray):
    with pytest.raises(ValueError, match=f"no regular calendar: the closest rows .*{stray}"):
        infer_calendar(labels.union([stray]))
