import numpy as np
import pandas as pd
import pytest

from skrca import ARIMAForecaster
from skrca.inputs.tables.labels import parse_labels

DAYS = pd.date_range("1998-12-20", periods=30)
HOURS = pd.date_range("2021-01-12", periods=50, freq="h")


@pytest.mark.parametrize(
    ("times", "code"),
    [
        *((DAYS, code) for code in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m-%d-%Y", "%d. %m. %Y")),
        *((DAYS, code) for code in ("%d/%m/%y", "%m/%d/%y", "%y-%m-%d")),
        (pd.date_range("2021-01-01", periods=30), "%m/%d/%y"),
        (pd.date_range("2020-01-31", periods=5, freq="ME"), "%d/%m/%Y"),
        (pd.date_range("2001", periods=5, freq="YS"), "%d/%m/%Y"),
        (HOURS, "%d/%m/%Y %H:%M"),
        (HOURS, "%d.%m.%Y, %H:%M:%S"),
        (HOURS, "%m/%d/%Y %I:%M:%S %p"),
        (HOURS.tz_localize("UTC"), "%d-%m-%YT%H:%M%z"),
    ],
)
def test_the_one_reading_that_fits_is_used(times, code):
    assert parse_labels(times.strftime(code), "y").tolist() == times.tolist()


def test_numbers_need_no_leading_zeros():
    text = [f"{time.month}/{time.day}/{time.year} {time.hour}:00" for time in HOURS]
    assert parse_labels(pd.Index(text), "y").tolist() == HOURS.tolist()


@pytest.mark.parametrize(
    ("times", "code"),
    [
        (pd.date_range("2020-01-01", periods=30, freq="MS"), "%d/%m/%Y"),
        (pd.date_range("2020-03-01", periods=12), "%m.%d.%Y"),
        (pd.date_range("2021-01-01", periods=60), "%d/%m/%y"),
        (pd.date_range("2021-01-01", periods=60), "%y-%m-%d"),
        (HOURS[:24], "%d/%m/%Y %H:%M"),
    ],
)
def test_two_readings_are_refused(times, code):
    with pytest.raises(ValueError, match=r"ambiguous.*format=") as caught:
        parse_labels(times.strftime(code), "y")
    assert any(f"'{time.strftime(code)}'" in str(caught.value) for time in times)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["13/01/2020", "14/01/2020", "01/15/2020"], "'01/15/2020'"),
        (["30/01/2020", "30/02/2020"], "'30/02/2020'"),
        (["30/01/2020", "2020-01-31"], "'2020-01-31' in"),
        (["31/12/49", "31/12/50"], "'31/12/49'.*century"),
        (["date", "30/01/2020", "31/01/2020"], "'date'"),
        (["2020Q1", "2020Q2", "Total"], "'Total'"),
        (["1", "2", "Total"], "'Total'"),
        (["30012020", "31012020"], "'30012020'"),
    ],
)
def test_text_with_no_single_reading(labels, message):
    with pytest.raises(ValueError, match=message):
        parse_labels(pd.Index(labels), "y")


@pytest.mark.parametrize("labels", [["1", "2", "10"], ["202001", "202002"], ["0998", "0999"]])
def test_digits_that_are_no_date_are_integers(labels):
    assert parse_labels(pd.Index(labels), "y").tolist() == list(map(int, labels))


def test_later_labels_are_not_guessed_from_earlier_ones():
    days = pd.date_range("2021-01-01", periods=50)
    y = pd.Series(np.sin(np.arange(50.0) ** 2), days.strftime("%d/%m/%Y"))
    model = ARIMAForecaster().fit(y[:32])
    with pytest.raises(ValueError, match="'03/02/2021' in the index of y is ambiguous"):
        model.update(y[32:35])
    with pytest.raises(ValueError, match=r"'03/02/2021'.*ambiguous"):
        model.predict(y.index[33:35].tolist())
    assert model.update(y[32:]).cutoff[0] == days[-1]
