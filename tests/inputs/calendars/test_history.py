import numpy as np
import pandas as pd
import pytest

from skrca.inputs.calendars.history import History
from skrca.inputs.calendars.horizon import Request, read_horizon, resolve
from skrca.inputs.tables.reading import read_table
from tests.inputs.calendars.test_calendars import TIMETABLES, WITHOUT_HOLIDAYS, cases, dates


def table(labels, first=0):
    return read_table(pd.Series(first + np.arange(len(labels)), labels), "y")


def extended(history, labels, first=0):
    return history.absorb(history.label(table(labels, first), None))[0]


@cases(WITHOUT_HOLIDAYS | TIMETABLES)
def test_one_row_at_a_time_keeps_the_calendar(whole):
    history = History.read(table(whole[:-12]), None)
    for row in range(len(whole) - 12, len(whole) - 3):
        history = extended(history, whole[[row]], row)
        assert history.cutoff.tolist() == [whole[row]]
    assert history.rows.labels.tolist() == whole[:-3].tolist()
    np.testing.assert_array_equal(history.rows.values, np.arange(len(whole) - 3))
    assert resolve(history, Request.next_steps(3), None).labels.tolist() == whole[-3:].tolist()


@cases(WITHOUT_HOLIDAYS)
def test_rows_may_come_after_a_gap_or_before_the_start(whole):
    history = extended(History.read(table(whole[5:100], 5), None), whole[[103]], 103)
    history = extended(history, whole[:3])
    assert history.rows.labels.tolist() == whole[:104].tolist()
    assert np.flatnonzero(np.isnan(history.rows.values)).tolist() == [3, 4, 100, 101, 102]


def test_appending_leaves_the_early_rows_uncopied():
    history = History.read(table(pd.RangeIndex(5000)), None)
    early = history.blocks[0]
    for row in range(5000, 5300):
        history = extended(history, pd.Index([row]))
    assert history.blocks[0] is early
    assert len(history.blocks) < 10


@pytest.mark.parametrize(
    ("labels", "moved", "following"),
    [
        (dates("W-FRI", "2019-01-04", 15), "2019-04-18", "2019-04-26"),
        (dates("BME", "2016-01-01", 26), "2018-03-29", "2018-04-30"),
        (dates("BMS", "2017-02-01", 11), "2018-01-02", "2018-02-01"),
        (dates("B", "2021-01-04 05:00Z", 50), "2021-03-15 04:00Z", "2021-03-16 05:00Z"),
        (dates("D", "2021-01-01 05:00Z", 73), "2021-03-15 04:00Z", "2021-03-16 05:00Z"),
    ],
)
def test_an_inferred_calendar_gives_way_to_a_moved_label(labels, moved, following):
    history = extended(History.read(table(labels), None), pd.to_datetime([moved]))
    assert len(history) == len(labels) + 1
    label = resolve(history, Request.next_steps(1), None).labels[0]
    assert label.date() == pd.Timestamp(following).date()


@pytest.mark.parametrize(
    ("labels", "stray"),
    [
        (pd.date_range("2019-01-04", periods=15, freq="W-FRI"), pd.Timestamp("2019-04-18")),
        (dates("MS", "2019-01-01", 24), pd.Timestamp("2021-01-15")),
        (dates("2h", "2019-01-01", 240), pd.Timestamp("2019-01-21 01:00")),
        (pd.RangeIndex(0, 100, 5), 101),
    ],
)
def test_a_label_off_the_calendar_is_refused(labels, stray):
    with pytest.raises(ValueError, match=f"{stray} is not on the series' calendar"):
        extended(History.read(table(labels), None), pd.Index([stray]))


def test_a_late_row_with_a_jittered_stamp_fills_its_gap():
    labels = dates("min") + pd.to_timedelta(np.resize([1, -2, 0, 2, -1], 200), unit="s")
    history = extended(History.read(table(labels.delete(50)), None), labels[[50]])
    assert history.rows.labels.tolist() == labels.tolist()
    assert not np.isnan(history.rows.values).any()


def test_a_later_close_revises_a_month_that_was_not_over():
    labels = dates("BME", "2016-01-01", 24).append(pd.to_datetime(["2018-01-17"]))
    history = extended(History.read(table(labels), None), pd.to_datetime(["2018-01-31"]), 99)
    assert (len(history), history.last[0]) == (25, pd.Timestamp("2018-01-31"))
    assert history.rows.values[-2:].tolist() == [23, 99]


def test_a_horizon_of_durations():
    history = History.read(table(dates("15min")), None)
    request = Request(pd.to_timedelta(["-1h", "0h", "30min"]), relative=True)
    assert resolve(history, request, None).steps.tolist() == [-4, 0, 2]


def test_a_horizon_beyond_the_dates_that_pandas_holds():
    history = History.read(table(dates("YS", n=20, unit="ns")), None)
    with pytest.raises(ValueError, match="beyond the dates that pandas can hold"):
        resolve(history, Request.next_steps(500), None)


@pytest.mark.parametrize(
    "fh",
    [pd.Timestamp("2020-01-31"), [pd.Timestamp("2020-01-31").date()], pd.Index(["2020-01-31"])],
)
def test_a_horizon_may_be_written_as_the_labels_were(fh):
    horizon = read_horizon(fh)
    assert not horizon.is_relative
    assert horizon.to_pandas().tolist() == [pd.Timestamp("2020-01-31")]
