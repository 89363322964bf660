"""A loaded or copied forecaster gives the original's numbers and labels, on any kind of index."""

import copy
import datetime
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import pytz
from dateutil import tz
from sktime.forecasting.base import ForecastingHorizon

from skrca import ARIMAForecaster, RCAForecaster, TransformedForecaster
from tests.estimators import FORECASTERS, VARIANTS, uses_exog

N_ROWS, N_AHEAD = 70, 6
N = N_ROWS + N_AHEAD
MODELS = [
    *(FORECASTERS | VARIANTS).values(),
    TransformedForecaster(ARIMAForecaster(), seasons=[24]),
    RCAForecaster(fixed={"coef.L1": 0.4}, parameter_uncertainty=True, n_paths=400),
    ARIMAForecaster(D=1, sp=5),
]
ZONES = [
    None,
    "UTC",
    "America/New_York",
    ZoneInfo("Europe/Berlin"),
    pytz.FixedOffset(330),
    datetime.timezone(datetime.timedelta(hours=-3)),
    tz.tzutc(),
    tz.tzoffset(None, 20_700),
]
OFFSETS = [
    *("15min", "h", "D", "B", "2W-WED", "MS", "BME", "SMS", "QE-NOV", "YS"),
    pd.offsets.BusinessHour(start="08:00", end="12:00"),
    pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu", holidays=["2021-03-23"]),
    pd.offsets.FY5253Quarter(weekday=4, startingMonth=12),
    pd.offsets.WeekOfMonth(week=1, weekday=2),
    pd.DateOffset(months=2),
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def dates(rng, freq=None):
    zone, unit = pick(rng, ZONES), pick(rng, ["s", "us", "ns"])
    freq = freq or pick(rng, OFFSETS)
    return pd.date_range("2021-02-01 09:00", periods=N + 2, freq=freq, tz=zone, unit=unit)


def jittered(rng):
    return dates(rng, "min") + pd.to_timedelta(np.resize([1, -2, 0], N + 2), unit="s")


#: Each draws at least N labels.
CALENDARS = [
    dates,
    dates,
    lambda rng: pd.DatetimeIndex(dates(rng, pick(rng, OFFSETS[:7])), freq=None),
    lambda rng: dates(rng, "B").delete([10, 31]),
    lambda rng: dates(rng, "MS") + pd.DateOffset(days=14),
    jittered,
    lambda rng: pd.period_range("2001", periods=N, freq=pick(rng, ["M", "Q-MAR", "W-TUE", "2h"])),
    lambda rng: pd.timedelta_range(0, periods=N, freq=pick(rng, ["90s", "D"])),
    lambda rng: pd.RangeIndex(1500, 1500 + 5 * N, 5),
    lambda rng: pd.Index(np.arange(N), pick(rng, ["int32", "uint16", "Int64", "float64"])),
]
KEYS = [
    pd.Index(["b", "a"]),
    pd.Index(["b", "a"], dtype="string[pyarrow]"),
    pd.Index([7, 3], dtype="int16"),
    pd.Index([7, 3], dtype="Int64"),
    pd.Index([True, False]),
    pd.Index([1, "a"]),
    pd.CategoricalIndex(["b", "a"], categories=["c", "b", "a"], ordered=True),
    pd.interval_range(0, 2),
    pd.MultiIndex.from_arrays([pd.Categorical(["n", "n"]), pd.array([2, 1], "UInt8")]),
]
#: From the labels that follow the data.
HORIZONS = [
    lambda future: [1, 2, 3],
    lambda future: [-1, 0, 4],
    lambda future: ForecastingHorizon(future[:3], is_relative=False),
    lambda future: ForecastingHorizon(future[1:4], is_relative=False),
    lambda future: ForecastingHorizon(future[[0, 1, 4]], is_relative=False),
]


def table(rng, times, keys, column):
    index = times
    if keys is not None:
        outer = keys if keys.nlevels > 1 else pd.MultiIndex.from_arrays([keys])
        codes = [*np.repeat(outer.codes, len(times), axis=1), np.tile(range(len(times)), 2)]
        index = pd.MultiIndex([*outer.levels, times], codes, names=[*outer.names, times.name])
    return pd.DataFrame({column: 20 + rng.standard_t(5, len(index))}, index)


def answers(model, y, X):
    """Forecasts at the horizon of the fit, before and after an update."""
    found = [model.predict(X=X), model.predict_quantiles(X=X), model.predict_residuals()]
    found += [pd.DataFrame(model.params_), pd.DataFrame(index=model.cutoff)]
    found += [pd.DataFrame(index=model.fh.to_pandas())]
    return [*found, model.update(y, X, update_params=False).predict([1, 2], X)]


@pytest.mark.filterwarnings("ignore::skrca.exceptions.SkrcaWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(4 * len(MODELS)))
def test_a_loaded_or_copied_forecaster_is_the_original(seed):
    rng, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)].clone()
    calendar = pick(rng, CALENDARS)
    times = calendar(rng)[:N].rename(pick(rng, [None, "time"]))
    keys = pick(rng, KEYS) if rng.random() < 0.4 else None
    takes_exog = uses_exog(model) and calendar is not jittered  # X needs exact future labels
    X = table(rng, times, keys, "x") if takes_exog and rng.random() < 0.5 else None
    future = times[N_ROWS:].astype(np.int64) if times.dtype.kind in "iuf" else times[N_ROWS:]
    horizons = HORIZONS[:2] if times.dtype.kind == "m" else HORIZONS  # durations are relative
    model.fit(table(rng, times[:N_ROWS], keys, "y"), X, fh=pick(rng, horizons)(future))
    later = table(rng, times[N_ROWS : N_ROWS + 2], keys, "y")
    twins = pickle.loads(pickle.dumps(model)), copy.deepcopy(model), copy.copy(model)
    expected = answers(model, later, X)
    for twin in twins:
        for found, original in zip(answers(twin, later, X), expected, strict=True):
            pd.testing.assert_frame_equal(found, original, check_index_type=True, rtol=1e-10)
