"""Tables in the wrong shape. The error names the place at fault, and the shape expected."""

import io

import numpy as np
import pandas as pd
import pytest

from skrca import ARIMAForecaster
from skrca.exceptions import DataWarning

N = 24
VALUES = np.random.default_rng(0).normal(10, 1, size=(3, N)).round(3)
MONTHS = pd.date_range("2020-01-01", periods=N, freq="MS")
ROWS = "".join(f"{day:%Y-%m-%d},{value}\n" for day, value in zip(MONTHS, VALUES[0], strict=True))
LONG = pd.DataFrame(
    {"id": np.repeat(["a", "b", "c"], N), "ds": np.tile(MONTHS, 3), "y": VALUES.ravel()}
)
NUMBERED = LONG.assign(id=np.repeat([11, 12, 13], N))
PARTS = NUMBERED.assign(year=LONG.ds.dt.year, month=LONG.ds.dt.month).drop(columns="ds")
YEARLY = NUMBERED.assign(ds=np.tile(np.arange(1990, 1990 + N), 3)).rename(columns={"ds": "year"})


def forecast(y, X=None):
    """The next value of each series, which for this model is its mean."""
    return ARIMAForecaster((0, 0, 0)).fit(y, X).predict([1], X)


def invalid_value(y, X=None):
    with pytest.raises((ValueError, TypeError)) as caught:
        forecast(y, X)
    return str(caught.value)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **{"index_col": 0} | options)


def assert_means(found, n_series=1):
    np.testing.assert_allclose(np.ravel(found), VALUES[:n_series].mean(axis=1))


@pytest.mark.parametrize(
    "options", [{}, {"parse_dates": True}, {"keep_default_na": False, "na_values": {"sales": [""]}}]
)
def test_blank_rows_are_skipped(options):
    found = forecast(read("date,sales\n,\n" + ROWS.replace("\n", "\n,\n", 3) + ",\n", **options))
    assert_means(found)
    assert found.index[0] == pd.Timestamp("2022-01-01")


def test_rows_of_empty_text_in_a_panel_are_skipped():
    text = LONG.to_csv(index=False) + ",,\n"
    assert_means(
        forecast(read(text, index_col=[0, 1], keep_default_na=False, na_values={"y": [""]})), 3
    )


@pytest.mark.parametrize("table", [LONG, NUMBERED, YEARLY])
def test_blank_rows_of_a_panel_are_skipped(table):
    found = forecast(read(table.to_csv(index=False) + ",,\n,,\n", index_col=[0, 1]))
    assert_means(found, 3)
    assert found.index.levels[0].dtype == table.id.dtype


def test_blank_rows_of_x_are_skipped():
    y, X = pd.Series(VALUES[1, :-1], MONTHS[:-1]), read("date,x\n" + ROWS + ",\n,\n")
    line = np.polyfit(VALUES[0, :-1], y, 1)
    np.testing.assert_allclose(forecast(y, X), np.polyval(line, VALUES[0, -1]))


@pytest.mark.parametrize("dates", [{}, {"parse_dates": True, "date_format": "ISO8601"}])
@pytest.mark.parametrize(
    ("top", "bottom", "place"),
    [
        ("Monthly sales,\ndate,sales\n", "", "'sales' of type str at (date|NaT)"),
        ("Monthly sales\ndate,sales\n", "", "'sales' of type str at (date|NaT)"),
        ("Monthly sales,\n\nSource: shop,\n,\ndate,sales\n", "", "'sales'"),
        ("date,sales\n,%\n", "", "'%'"),
        ("date,sales\nmonth,tonnes\n", "", "'tonnes'"),
        ("", "", "'2020-01-01'"),
        ("date,sales\n", "Total,240\n", "'Total'"),
        ("date,sales\n", ",240\n", "Row 24"),
        ("date,sales\n", ",\nSum,240\nSource: shop,\n", "'Sum'"),
    ],
)
def test_rows_that_are_not_data(top, bottom, place, dates):
    with pytest.raises((ValueError, TypeError), match=f"{place}.*header="):
        forecast(read(top + ROWS + bottom, **dates).iloc[:, 0])


def test_files_read_with_the_wrong_options():
    text = "date,sales\n" + ROWS
    assert "header=" in invalid_value(read(text, header=None))
    assert "header=" in invalid_value(read(ROWS, index_col=None))
    assert "sep=" in invalid_value(read(text.replace(",", ";")))


def test_other_layouts_of_a_file():
    assert_means(forecast(read(("date,sales\n" + ROWS).replace("\n", ",,\n"))))
    assert "set_index" in invalid_value(LONG[:N].astype({"ds": str}).set_index("y")[["ds"]])
    with pytest.warns(DataWarning, match="header=None"):
        forecast(read("\n".join(map(str, VALUES[0])), index_col=None))


def test_text_beside_good_labels_is_not_taken_for_a_key():
    y = pd.Series(VALUES[0], MONTHS)
    assert 'astype("category")' in invalid_value(
        y, pd.DataFrame({"era": list("ab" * 12)}, MONTHS).sort_values("era")
    )


def test_totals_among_the_rows():
    lines = ROWS.splitlines(keepends=True)
    y = read("date,sales\n" + "".join(lines[:12]) + "Total 2020,120\n" + "".join(lines[12:]))
    assert "'Total 2020'" in invalid_value(y)
    text = LONG.to_csv(index=False).replace("b,", "a,Total,240\nb,", 1)
    y = read(text, index_col=[0, 1])
    assert "'Total'" in invalid_value(y)


SHAPES = {
    "long": (LONG, "Column 'id'"),
    "long, text dates": (LONG.astype({"ds": str}), "Column 'id'"),
    "long, by time": (LONG.sort_values(["ds", "id"])[["y", "ds", "id"]], "Column 'ds'"),
    "long, integer ids": (NUMBERED, "Column 'ds'"),
    "long, category ids": (NUMBERED.astype({"id": "category"}), "Column 'ds'"),
    "long, all numbers": (YEARLY, "column 'year'"),
    "long, numbers by time": (YEARLY.sort_values(["year", "id"]), "column 'year'"),
    "long, time in index": (LONG.set_index("ds"), "Column 'id'"),
    "long, ids, time in index": (NUMBERED.set_index("ds"), "duplicate rows"),
    "long, years in index": (YEARLY.set_index("year"), "duplicate rows"),
    "long, id in index": (LONG.set_index("id"), "Column 'ds'"),
    "long, with a note": (LONG.assign(unit="kg"), "Column 'id'"),
    "long, two keys": (
        LONG.assign(id=np.repeat(list("aab"), N), item=np.repeat([1, 2, 1], N)),
        "Column 'id'",
    ),
    "long, repeated row numbers": (LONG[["id", "y"]].set_axis([*range(N)] * 3), "Column 'id'"),
    "long, values in index": (LONG.set_index(["y", "ds"]), "Column 'id'"),
    "long, year and quarter": (
        YEARLY.assign(year=YEARLY.year.sub(2) // 4 + 1500, quarter=np.tile([1, 2, 3, 4], 18)),
        "long table",
    ),
    "long, year and month": (PARTS, "long table"),
    "wide": (LONG.pivot(index="id", columns="ds", values="y"), "label 'a'"),
    "wide, integer ids": (NUMBERED.pivot(index="id", columns="ds", values="y"), "wide"),
    "wide, from a file": (
        read(NUMBERED.pivot(index="id", columns="ds", values="y").to_csv(), index_col=None),
        "wide",
    ),
    "wide, years": (
        YEARLY.assign(id=LONG.id).pivot(index="id", columns="year", values="y").reset_index(),
        "Column 'id'",
    ),
    "time first": (NUMBERED.set_index(["ds", "id"]), "level"),
    "time first, text ids": (LONG.set_index(["ds", "id"]).y, "level"),
    "time first, as text": (NUMBERED.astype({"ds": str}).set_index(["ds", "id"]), "level"),
    "time first, unnamed": (NUMBERED.set_index(["ds", "id"]).rename_axis([None, None]), "level"),
    "years first": (YEARLY.set_index(["year", "id"]), "level"),
    "time between": (NUMBERED.assign(area="n").set_index(["area", "ds", "id"]), "level"),
    "id, year, month": (PARTS.set_index(["id", "year", "month"]), "level"),
    "year, month, id": (PARTS.set_index(["year", "month", "id"]), "level"),
}


@pytest.mark.parametrize(("y", "words"), SHAPES.values(), ids=SHAPES)
def test_panels_in_another_shape(y, words):
    message = invalid_value(y)
    assert words in message
    assert "panel" in message or "time as the last level" in message


@pytest.mark.parametrize(
    ("levels", "names"),
    [
        ([[2020, 2021], range(1, 13)], ["Year", "Month"]),
        ([[2020, 2021], range(1, 13)], [None, None]),
        ([[2020, 2021], MONTHS[:12].strftime("%b")], ["year", "month"]),
        ([range(2016, 2022), range(1, 5)], ["date", "date"]),
        ([[2021], range(1, 25)], ["year", "week"]),
        ([[2021], [3], range(1, 25)], ["year", "month", "day"]),
        ([["2021-03-01"], range(24)], ["date", "hour"]),
    ],
)
def test_one_time_in_several_levels(levels, names):
    y = pd.Series(VALUES[0], pd.MultiIndex.from_product(levels, names=names))
    assert "spread over the index levels" in invalid_value(y)


@pytest.mark.parametrize(
    ("levels", "names"),
    [
        ([[2019, 2020, 2021], range(N)], [None, None]),
        ([[2001, 2002, 2003], range(1, N + 1)], ["store", None]),
        ([MONTHS[:3], range(N)], ["cohort", "step"]),
        ([[2019, 2020, 2021], MONTHS], ["year", "date"]),
        ([[1, 2, 3], range(1990, 1990 + N)], ["month", "year"]),
    ],
)
def test_panels_that_only_resemble_those(levels, names):
    assert_means(
        forecast(pd.Series(VALUES.ravel(), pd.MultiIndex.from_product(levels, names=names))), 3
    )


def test_x_is_checked_as_y_is():
    y, X = LONG.set_index(["id", "ds"]), LONG.rename(columns={"y": "x"})
    assert "Column 'id' of X" in invalid_value(y, X)
    assert "The times of X are in the index level 'ds'" in invalid_value(
        y, X.set_index(["ds", "id"])
    )


def test_columns_of_counts_are_not_a_long_table():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(9, size=(60, 4)))
    np.testing.assert_allclose(np.ravel(forecast(counts)), counts.mean())
