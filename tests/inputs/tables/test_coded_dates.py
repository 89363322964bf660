"""Dates in integer codes, and dates with day and month swapped, made here from true dates."""

import numpy as np
import pandas as pd
import pytest

from skrca import RCAForecaster
from skrca.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error")


def dates(freq, n=150, start="2019-01-07"):
    return pd.date_range(start, periods=n, freq=freq)


def series(labels):
    return pd.Series(np.random.default_rng(0).normal(size=len(labels)), labels)


def coded(labels, code):
    return labels.strftime(code).astype(np.int64)


QUARTERS, HALVES = dates("QS", 40, "2005"), dates("6MS", 40, "1995")
CODES = {
    "months": coded(dates("MS"), "%Y%m"),
    "months with one digit": pd.Index([int(f"{t:%Y}{t.month}") for t in dates("MS")]),
    "iso weeks": coded(dates("W-MON"), "%G%V"),
    "two quarters of weeks": coded(dates("W-MON", 26, "2019-10-01"), "%G%V"),
    "days of the year": coded(dates("D", 500), "%Y%j"),
    "days": coded(dates("D"), "%Y%m%d"),
    "weekdays": coded(dates("B"), "%Y%m%d"),
    "months as days": coded(dates("MS"), "%Y%m%d"),
    "hours": coded(dates("h"), "%Y%m%d%H"),
    "minutes": coded(dates("15min"), "%Y%m%d%H%M"),
    "seconds": coded(dates("10s"), "%Y%m%d%H%M%S"),
    "months of short years": coded(dates("MS", start="2005"), "%y%m"),
    "days of short years": coded(dates("D"), "%y%m%d"),
    "days first": coded(dates("D"), "%d%m%Y"),
    "months first": coded(dates("D"), "%m%d%Y"),
    "quarters": QUARTERS.year * 10 + QUARTERS.quarter,
    "quarters with two digits": QUARTERS.year * 100 + QUARTERS.quarter,
    "halves": HALVES.year * 10 + HALVES.month // 6 + 1,
    "a spreadsheet's weekdays": (dates("B") - pd.Timestamp("1899-12-30")).days,
    "a spreadsheet's months": (dates("MS") - pd.Timestamp("1899-12-30")).days,
    "weekdays in seconds": pd.Index(dates("B").as_unit("s").asi8),
    "months in milliseconds": pd.Index(dates("MS").as_unit("ms").asi8),
}


@pytest.mark.parametrize("index", CODES.values(), ids=CODES)
def test_coded_dates_are_refused(index):
    with pytest.raises(ValueError, match=f"such as {index.min()}, look like dates written as"):
        RCAForecaster().fit(series(index))


def test_weeks_that_start_at_zero_are_refused():
    with pytest.raises(ValueError, match="a year and a week"):
        RCAForecaster().fit(series(coded(dates("W-SAT", start="2019-01-01"), "%Y%W")))


def test_coded_dates_are_refused_in_a_panel():
    y = series(CODES["iso weeks"])
    with pytest.raises(ValueError, match="a year and a week"):
        RCAForecaster().fit(pd.concat({"a": y, "b": y}))


@pytest.mark.parametrize("first", [0, 1, 101, 1900, 1901, 20191, 43000, 201901, 2019001, 20190101])
@pytest.mark.parametrize("absent", [[], [7, 40, 41, 42]])
def test_integers_that_count_on_are_steps(first, absent):
    index = pd.Index(np.arange(first, first + 400)).delete(absent)
    assert RCAForecaster().fit(series(index)).predict([1]).index.item() == first + 400


@pytest.mark.parametrize(("first", "step"), [(1900, 5), (195001, 100), (19500101, 10_000)])
def test_whole_years_are_steps(first, step):
    index = pd.Index(first + step * np.arange(40))
    assert RCAForecaster().fit(series(index)).predict([1]).index.item() == first + 40 * step


def test_one_year_of_weeks_gets_a_warning_and_the_next_year_an_error():
    with pytest.warns(DataWarning, match="a year and a week"):
        fitted = RCAForecaster().fit(series(pd.Index(np.arange(201901, 201953))))
    with pytest.raises(ValueError, match="a year and a week"):
        fitted.update(pd.Series([0.0], [202001]))
    with pytest.raises(ValueError, match="a year and a week"):
        fitted.predict_residuals(pd.Series([0.0], [202001]))


@pytest.mark.parametrize("numbers", [np.arange(1950, 2020), CODES["days"]])
def test_numbers_that_pandas_took_for_nanoseconds_are_refused(numbers):
    with pytest.raises(ValueError, match="nanoseconds since 1970"):
        RCAForecaster().fit(series(pd.to_datetime(numbers)))


SWAPPED = {
    "months": dates("MS", 60),
    "18 months": dates("MS", 18, "2019"),
    "quarters": QUARTERS,
    "the fifth of each month": dates("MS", 60) + pd.Timedelta(days=4),
    "days": dates("D"),
    "weekdays": dates("B", 700),
    "weeks": dates("W-MON"),
    "hours": dates("h", 240, "2019-03-01"),
}


def misparsed(labels):
    return pd.to_datetime(labels.strftime("%d/%m/%Y %H:%M"), format="mixed")


@pytest.mark.parametrize("true", SWAPPED.values(), ids=SWAPPED)
def test_swapped_dates_are_refused_even_once_sorted(true):
    with pytest.raises(ValueError, match=r"day and month were swapped.*dayfirst=True"):
        RCAForecaster().fit(series(misparsed(true)).sort_index())


@pytest.mark.parametrize("panel", [False, True])
def test_whole_years_of_swapped_days_show_in_their_order(panel):
    y = series(misparsed(pd.date_range("2019", "2020-12-31")))
    with pytest.raises(ValueError, match="dayfirst=True"):
        RCAForecaster().fit(pd.concat({"a": y, "b": y}) if panel else y)


@pytest.mark.parametrize("freq", ["D", "B", "W-MON", "MS", "h"])
def test_true_dates_with_many_gaps_and_in_any_order_are_kept(freq):
    labels = dates(freq, 400, "2019-01-01")
    y = series(labels[:-2]).sample(frac=0.8, random_state=0)
    y[labels[-2]] = 0.0
    assert RCAForecaster().fit(y).predict([1]).index.item() == labels[-1]
