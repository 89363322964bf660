"""Tables in the wrong shape. Each test applies the remedy that the error prints."""

import io
import re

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


def refusal(y, X=None):
    with pytest.raises((ValueError, TypeError)) as caught:
        forecast(y, X)
    return str(caught.value)


def remedied(message, **tables):
    call = re.search(r"[Pp]ass ([yX]\.\S.*?[)\]])(\.$|\. |, or| for a panel)", message)[1]
    return eval(call, {"pd": pd} | tables)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **{"index_col": 0} | options)


def reread(message, text, **options):
    arguments = re.search(r"read_csv\(\.\.\., (.*?)\)", message)[1]
    return read(text, **options | eval(f"dict({arguments})"))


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
    ("top", "bottom", "word"),
    [
        ("Monthly sales,\ndate,sales\n", "", "header"),
        ("Monthly sales\ndate,sales\n", "", "header"),
        ("Monthly sales,\n\nSource: shop,\n,\ndate,sales\n", "", "header"),
        ("Monthly sales,\ndate,sales\n,EUR\n", "", "header"),
        ("date,sales\n,%\n", "", "units"),
        ("date,sales\nmonth,tonnes\n", "", "units"),
        ("", "", "header=None"),
        ("date,sales\n", "Total,240\n", "total"),
        ("date,sales\n", ",240\n", "total"),
        ("date,sales\n", ",\nSum,240\nSource: shop,\n", "total"),
    ],
)
def test_rows_that_are_not_data(top, bottom, word, dates):
    text = top + ROWS + bottom
    y = read(text, **dates).iloc[:, 0]
    message = refusal(y)
    assert word in message
    assert_means(forecast(reread(message, text, **dates)))


def test_files_read_with_the_wrong_options():
    text = "date,sales\n" + ROWS
    assert_means(forecast(reread(refusal(read(text, header=None)), text)))
    assert_means(forecast(reread(refusal(read(ROWS, index_col=None)), ROWS)))
    text = text.replace(",", ";")
    assert_means(forecast(reread(refusal(read(text)), text)))


def test_other_layouts_of_a_file():
    assert_means(forecast(read(("date,sales\n" + ROWS).replace("\n", ",,\n"))))
    y = LONG[:N].astype({"ds": str}).set_index("y")[["ds"]]
    assert_means(forecast(remedied(refusal(y), y=y)))
    with pytest.warns(DataWarning, match="header=None"):
        forecast(read("\n".join(map(str, VALUES[0])), index_col=None))


def test_text_beside_good_labels_is_not_taken_for_a_key():
    y = pd.Series(VALUES[0], MONTHS)
    assert 'astype("category")' in refusal(
        y, pd.DataFrame({"era": list("ab" * 12)}, MONTHS).sort_values("era")
    )


def test_totals_among_the_rows():
    lines = ROWS.splitlines(keepends=True)
    y = read("date,sales\n" + "".join(lines[:12]) + "Total 2020,120\n" + "".join(lines[12:]))
    assert_means(forecast(remedied(refusal(y), y=y)))
    text = LONG.to_csv(index=False).replace("b,", "a,Total,240\nb,", 1)
    y = read(text, index_col=[0, 1])
    assert_means(forecast(remedied(refusal(y), y=y)), 3)


SHAPES = {
    "long": (LONG, "set_index(['id', 'ds'])"),
    "long, text dates": (LONG.astype({"ds": str}), "set_index(['id', 'ds'])"),
    "long, by time": (LONG.sort_values(["ds", "id"])[["y", "ds", "id"]], "['id', 'ds']"),
    "long, integer ids": (NUMBERED, "set_index(['id', 'ds'])"),
    "long, category ids": (NUMBERED.astype({"id": "category"}), "set_index(['id', 'ds'])"),
    "long, all numbers": (YEARLY, "set_index(['id', 'year'])"),
    "long, numbers by time": (YEARLY.sort_values(["year", "id"]), "set_index(['id', 'year'])"),
    "long, time in index": (LONG.set_index("ds"), "set_index(['id', 'ds'])"),
    "long, ids, time in index": (NUMBERED.set_index("ds"), "set_index(['id', 'ds'])"),
    "long, years in index": (YEARLY.set_index("year"), "set_index(['id', 'year'])"),
    "long, id in index": (LONG.set_index("id"), "set_index(['id', 'ds'])"),
    "long, with a note": (LONG.assign(unit="kg"), "set_index(['id', 'ds'])[['y']]"),
    "long, two keys": (
        LONG.assign(id=np.repeat(list("aab"), N), item=np.repeat([1, 2, 1], N)),
        "set_index(['id', 'item', 'ds'])",
    ),
    "long, repeated row numbers": (LONG[["id", "y"]].set_axis([*range(N)] * 3), "'id', 'index'"),
    "long, values in index": (LONG.set_index(["y", "ds"]), "set_index(['id', 'ds'])"),
    "long, year and quarter": (
        YEARLY.assign(year=YEARLY.year.sub(2) // 4 + 1500, quarter=np.tile([1, 2, 3, 4], 18)),
        "set_index(['id', 'year', 'quarter'])",
    ),
    "long, year and month": (PARTS, "level"),
    "wide": (LONG.pivot(index="id", columns="ds", values="y"), "wide"),
    "wide, integer ids": (NUMBERED.pivot(index="id", columns="ds", values="y"), "wide"),
    "wide, from a file": (
        read(NUMBERED.pivot(index="id", columns="ds", values="y").to_csv(), index_col=None),
        "wide",
    ),
    "wide, years": (
        YEARLY.assign(id=LONG.id).pivot(index="id", columns="year", values="y").reset_index(),
        "wide",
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
    message = refusal(y)
    assert words in message
    assert_means(forecast(remedied(message, y=y)), 3)


@pytest.mark.parametrize(
    ("levels", "names", "following"),
    [
        ([[2020, 2021], range(1, 13)], ["Year", "Month"], "2022-01"),
        ([[2020, 2021], range(1, 13)], [None, None], "2022-01"),
        ([[2020, 2021], MONTHS[:12].strftime("%b")], ["year", "month"], "2022-01"),
        ([range(2016, 2022), range(1, 5)], ["date", "date"], "2022Q1"),
        ([[2021], range(1, 25)], ["year", "week"], "2021-06-21"),
        ([[2021], [3], range(1, 25)], ["year", "month", "day"], "2021-03-25"),
        ([["2021-03-01"], range(24)], ["date", "hour"], "2021-03-02"),
    ],
)
def test_one_time_in_several_levels(levels, names, following):
    y = pd.Series(VALUES[0], pd.MultiIndex.from_product(levels, names=names))
    message = refusal(y)
    found = forecast(remedied(message, y=y))
    assert "level" in message
    assert str(found.index[0]).startswith(following)
    assert_means(found)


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


def test_x_gets_the_same_remedies():
    y = LONG.set_index(["id", "ds"]).drop(MONTHS[-1], level=1)
    for X in LONG, NUMBERED.assign(id=LONG.id).set_index(["ds", "id"]):
        X = X.rename(columns={"y": "x"}).assign(x=VALUES[::-1].ravel() ** 2)
        assert len(forecast(y, remedied(refusal(y, X), X=X))) == 3
