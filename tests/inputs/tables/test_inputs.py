import datetime

import numpy as np
import pandas as pd
import pytest

from skrca.inputs.tables.labels import conform, parse_labels
from skrca.inputs.tables.reading import read_table

DAYS = pd.to_datetime(["2020-01-31", "2020-02-29", "2020-03-31"])


@pytest.mark.parametrize(
    "code",
    [
        "%Y-%m-%d",
        " %Y-%m-%d ",
        "%Y/%m/%d",
        "%Y%m%d",
        "%Y-%m-%dT%H:%M:%S",
        "%d %b %Y",
        "%d-%b-%Y",
        "%B %d, %Y",
    ],
)
def test_text_that_can_only_mean_one_date(code):
    assert parse_labels(DAYS.strftime(code), "y").tolist() == DAYS.tolist()


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["Jan 2020", "May 2020"], pd.to_datetime(["2020-01-01", "2020-05-01"])),
        (["2020-01", "2020-05"], pd.to_datetime(["2020-01-01", "2020-05-01"])),
        (["2020Q1", "2020-Q2"], pd.period_range("2020Q1", periods=2, freq="Q")),
        (
            ["2021-03-12 00:00-05:00", "2021-03-15 00:00-04:00"],
            pd.to_datetime(["2021-03-12 05:00Z", "2021-03-15 04:00Z"]),
        ),
        ([datetime.date(2020, 1, 31), datetime.datetime(2020, 2, 29)], DAYS[:2]),
        (pd.CategoricalIndex(DAYS), DAYS),
        (DAYS.astype("timestamp[us][pyarrow]"), DAYS),
        ([1900.0, 1905.0], pd.Index([1900, 1905])),
        (pd.Index([1, 2], dtype="uint8"), pd.Index([1, 2])),
        (pd.Index([1, 2], dtype="Int32"), pd.Index([1, 2])),
    ],
)
def test_other_ways_to_write_labels(labels, expected):
    parsed = parse_labels(pd.Index(labels, name="when"), "y")
    assert (parsed.tolist(), type(parsed), parsed.name) == (
        expected.tolist(),
        type(expected),
        "when",
    )


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        (["2020-01-31", "2020-02-30"], ValueError, "'2020-02-30' in the index of y is not a date"),
        (["2020-01-31", "Total"], ValueError, "'Total' in the index of y is not a date"),
        (["Jan 2020", "Total 2020"], ValueError, "'Total 2020' in the index of y is not a date"),
        (["2020-01-31", "today"], ValueError, "'today' in the index of y is not a date"),
        (["01/01/2020", "01/02/2020"], ValueError, "'01/02/2020'.*format="),
        (["2020-01-31 00:00Z", "2020-02-01 00:00"], ValueError, "'2020-02-01 00:00'.*time zone"),
        ([DAYS[0].tz_localize("UTC"), DAYS[1]], ValueError, "2020-02-29.*time zone"),
        ([DAYS[0], pd.NaT], ValueError, "Row 1 of y has no time label"),
        ([1949.0, 1949.25], TypeError, r"found 1949\.25"),
        ([1, "2"], TypeError, "found '2'"),
        ([1.0, np.inf], TypeError, "found inf"),
    ],
)
def test_labels_that_cannot_be_read_are_named(labels, error, message):
    with pytest.raises(error, match=message):
        parse_labels(pd.Index(labels), "y")


def test_labels_take_the_zone_and_unit_of_the_series_without_being_rounded():
    like = DAYS.tz_localize("Asia/Tokyo").as_unit("s")
    pd.testing.assert_index_equal(conform(like.tz_convert("UTC").as_unit("ns"), like, "X"), like)
    finer = like + pd.Timedelta(milliseconds=1)
    assert conform(finer, like, "X").tolist() == finer.tolist()


@pytest.mark.parametrize(
    ("item", "value"),
    [
        (True, 1),
        (10**30, 1e30),
        (None, np.nan),
    ],
)
def test_objects_that_are_plainly_numbers(item, value):
    np.testing.assert_array_equal(
        read_table(pd.Series([0, item], dtype=object), "y").values[1], value
    )


@pytest.mark.parametrize("item", ["", "nan", "inf", "12%", "$3", "1 000", "0x10", "(4)", b"1", [1]])
def test_objects_that_are_not(item):
    with pytest.raises(TypeError, match=r"y must hold real numbers.* at 1\."):
        read_table(pd.Series([0, item], dtype=object), "y")


@pytest.mark.parametrize("value", [1e101, 10**400])
def test_values_too_large_to_square(value):
    with pytest.raises(ValueError, match=r"at 1\. Rescale"):
        read_table(pd.Series([0, value], dtype=object), "y")


@pytest.mark.parametrize("dates", [DAYS, DAYS.strftime("%Y-%m-%d")])
def test_dates_left_in_a_column(dates):
    with pytest.raises(TypeError, match=r"Column 'date' of y.*set_index"):
        read_table(pd.DataFrame({"date": dates, "price": 1.0}), "y")


@pytest.mark.parametrize(
    "data", ["prices.csv", 3.0, [], {"a": 1}, {1, 2}, iter([1]), np.array(1.0)]
)
def test_what_is_not_a_series(data):
    with pytest.raises(TypeError, match=f"y must be a pandas Series.*{type(data).__name__}"):
        read_table(data, "y")


def test_two_columns_of_one_name():
    with pytest.raises(ValueError, match="X has two columns named 'a'"):
        read_table(pd.DataFrame([[1, 2]], columns=["a", "a"]), "X")


def test_a_shuffled_panel_is_grouped_and_sorted():
    index = pd.MultiIndex.from_product([["b", "a"], DAYS.strftime("%d %b %Y")])
    panel = pd.DataFrame({"y": np.arange(6.0)}, index)
    table = read_table(panel.iloc[[2, 5, 0, 3, 1]], "y")
    assert table.keys.tolist() == ["b", "a"]
    assert table.series(0).to_frame().y.to_dict() == dict(zip(DAYS, [0, 1, 2], strict=True))
    assert table.series(1).to_frame().y.to_dict() == {DAYS[0]: 3, DAYS[2]: 5}
    with pytest.raises(ValueError, match=r"duplicate rows for \('a', '31 Jan 2020'\)"):
        read_table(panel.iloc[[3, 0, 3]], "y")
