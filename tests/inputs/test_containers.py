"""Whatever holds a series, and however its times are written, the numbers are the same."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skrca import ARIMAForecaster, make_lags
from tests.estimators import FORECASTERS, each
from tests.inputs.support import (
    HORIZON,
    STEPS,
    N,
    absolute,
    assert_same,
    clean_outlook,
    fit,
    once,
    outlook,
    series,
    trading_days,
)


def read_only(y):
    values = y.to_numpy(copy=True)
    values.flags.writeable = False
    return values


CONTAINERS = {
    "frame": (pd.Series.to_frame, pd.DataFrame),
    "array": (np.array, np.ndarray),
    "column array": (lambda y: np.array(y)[:, None], np.ndarray),
    "read-only array": (read_only, np.ndarray),
    "strided array": (lambda y: np.repeat(y.to_numpy(), 2)[::2], np.ndarray),
    "big-endian array": (lambda y: y.to_numpy().astype(">f8"), np.ndarray),
    "list": (list, pd.Series),
    "float32": (lambda y: y.astype("float32"), pd.Series),
    "nullable": (lambda y: y.astype("Float64"), pd.Series),
    "arrow": (lambda y: y.astype("float64[pyarrow]"), pd.Series),
    "objects": (lambda y: y.astype(object), pd.Series),
    "decimals": (lambda y: y.map(Decimal), pd.Series),
    "polars series": (lambda y: pl.Series(y.to_numpy()), pd.Series),
}


@once
@pytest.mark.parametrize(("convert", "returned"), CONTAINERS.values(), ids=CONTAINERS)
def test_any_container_is_read_as_float64(model, convert, returned):
    fitted = fit(model, convert(series()))
    assert isinstance(fitted.predict(STEPS), returned)
    assert_same(outlook(fitted), clean_outlook(model))


@once
def test_a_polars_frame_gets_one_back(model):
    forecast = fit(model, pl.DataFrame({"level": series().to_numpy()})).predict(STEPS)
    assert_same(forecast["level"].to_numpy(), clean_outlook(model)[:, 0])


@once
def test_integers_are_read_as_float64(model):
    counts = (series() * 64 + 2000).astype(int)
    expected = fit(model, counts.astype(float)).predict(STEPS)
    for dtype in ("int64", "uint16", "Int32", "int64[pyarrow]"):
        pd.testing.assert_series_equal(fit(model, counts.astype(dtype)).predict(STEPS), expected)


@once
def test_every_mark_of_a_missing_value_is_nan(model):
    y = series().mask(lambda y: y.index == 40)
    expected = fit(model, y).predict(STEPS)
    masked = np.ma.masked_array(series().to_numpy(), y.isna())
    for marked in (y.astype("Float64"), y.astype(object).where(y.notna(), None), masked):
        assert_same(np.ravel(fit(model, marked).predict(STEPS)), expected)


@once
@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        ("1,5", TypeError, r"'1,5'.* at 2020-01-18.*decimal="),
        ("1.027", TypeError, r"'1.027'.* at 2020-01-18.*decimal=.*thousands=.*astype\(float\)"),
        ("12", TypeError, r"'12'.* at 2020-01-18.*astype\(float\)"),
        (b"12", TypeError, r"'12'.* at 2020-01-18.*astype\(float\)"),
        ("n/a", TypeError, r"'n/a'.* at 2020-01-18.*Use NaN"),
        ("1_000", TypeError, r"'1_000'.* at 2020-01-18"),
        (1 + 2j, TypeError, r"\(1\+2j\).* at 2020-01-18.*complex"),
        (np.inf, ValueError, r"infinite value \(inf\) at 2020-01-18"),
        (-np.inf, ValueError, r"infinite value \(-inf\) at 2020-01-18"),
    ],
)
def test_the_first_value_that_is_no_number_is_named(model, value, error, message):
    y = series(pd.date_range("2020-01-01", periods=N)).astype(object)
    y.iloc[[17, 90]] = value
    with pytest.raises(error, match=message):
        fit(model, y.infer_objects())


def dates(freq, start="1990-01-01", **options):
    return pd.DatetimeIndex(
        pd.date_range(start, periods=N + HORIZON, freq=freq, **options), freq=None
    )


CALENDARS = {
    freq: dates(freq) for freq in ("D", "B", "MS", "ME", "QS", "QE", "YS", "YE", "15min", "2W")
} | {
    "mid-month": dates("MS") + pd.Timedelta(days=14),
    "periods": pd.period_range("1990Q1", periods=N + HORIZON, freq="Q"),
    "hours over a clock change": dates("h", "2021-03-21 09:00", tz="Europe/Paris"),
    "days over a clock change": dates("D", "2021-05-24", tz="Europe/Paris"),
    "holidays": trading_days(N).append(pd.bdate_range(trading_days(N)[-1], periods=4)[1:]),
    "years by five": pd.Index(1900 + 5 * np.arange(N + HORIZON)),
}


@once
@pytest.mark.parametrize("labels", CALENDARS.values(), ids=CALENDARS)
def test_any_calendar_gives_the_same_numbers_and_its_own_labels(model, labels):
    labels = labels.rename("time")
    fitted = fit(model, series(labels[:N]))
    assert_same(outlook(fitted), clean_outlook(model))
    assert_same(outlook(fitted, fh=absolute(labels[N:])), clean_outlook(model))
    assert fitted.cutoff.tolist() == [labels[N - 1]]
    for result in (fitted.predict(STEPS), fitted.predict_interval(STEPS), fitted.simulate(HORIZON)):
        pd.testing.assert_index_equal(result.index, labels[N:])


DISORDERS = {
    "newest first": lambda y: y[::-1],
    "shuffled": lambda y: y.sample(frac=1, random_state=0),
    "iso text": lambda y: y.set_axis(y.index.strftime("%Y-%m-%d")),
    "iso text, newest first": lambda y: y.set_axis(y.index.strftime("%Y-%m-%dT%H:%M"))[::-1],
    "date objects": lambda y: y.set_axis(y.index.date),
}


@once
@pytest.mark.parametrize("disorder", DISORDERS.values(), ids=DISORDERS)
def test_rows_are_sorted_and_their_labels_parsed(model, disorder):
    labels = pd.date_range("2020-01-01", periods=N + HORIZON)
    fitted = fit(model, disorder(series(labels[:N])))
    assert_same(outlook(fitted), clean_outlook(model))
    assert fitted.predict(STEPS).index.tolist() == labels[N:].tolist()


@once
def test_a_duplicate_time_is_named(model):
    y = series(pd.date_range("2020-01-01", periods=N))
    with pytest.raises(ValueError, match="duplicate rows for 2020-02-10"):
        fit(model, pd.concat([y, y.iloc[[40]]]))


@once
@pytest.mark.parametrize("code", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%Y %H:%M"])
def test_a_date_whose_day_and_month_could_be_swapped_is_named(model, code):
    labels = pd.date_range("2020-01-01", periods=N, freq="MS").strftime(code)
    with pytest.raises(ValueError, match=f"'{re.escape(labels[1])}'.* is ambiguous.*format="):
        fit(model, series(labels))


@each(FORECASTERS)
def test_every_forecaster_reads_its_input_this_way(model):
    labels = CALENDARS["holidays"]
    untidy = series(labels[:N].strftime("%Y-%m-%d")).astype("float32[pyarrow]")[::-1]
    fitted = fit(model, untidy)
    assert_same(outlook(fitted), clean_outlook(model))
    assert fitted.predict(STEPS).index.tolist() == labels[N:].tolist()
    assert_same(outlook(fit(model, read_only(series().repeat(2))[::2])), clean_outlook(model))


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_a_whole_column_of_text_is_refused(dtype):
    y = series()
    text = y.map("{:.3f}".format).astype(dtype)
    calls = [lambda: ARIMAForecaster().fit(text), lambda: ARIMAForecaster().fit(y).update(text)]
    if dtype != "category":  # there it holds labels
        calls += [lambda: ARIMAForecaster().fit(y, text), lambda: make_lags(text, 2)]
    for call in calls:
        with pytest.raises(TypeError, match=r"at 0\. .*decimal=.*thousands=.*astype\(float\)"):
            call()
