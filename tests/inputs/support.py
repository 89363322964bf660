"""One clean series with its input, and ways to compare what models make of its other forms."""

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from tests.estimators import FORECASTERS, each, uses_exog

N, HORIZON = 160, 3
STEPS = list(range(1, HORIZON + 1))
_CLEAN_OUTLOOKS = {}

#: For what `base` does before a family sees the data, or after it has answered.
once = each({"rcdr": FORECASTERS["rcdr"]})
#: The same, where `base` treats a model that ignores X differently from one that takes it.
with_and_without_exog = each(
    {"rca": FORECASTERS["rca"].clone().set_params(exog_lags=()), "rcdr": FORECASTERS["rcdr"]}
)


def _simulate(n_rows):
    """An autoregression with two noise levels, in 64ths so that float32 holds it exactly."""
    rng = np.random.default_rng(7)
    exog = np.round(64 * rng.normal(size=(n_rows, 2))) / 64
    noise = rng.normal(size=n_rows) * np.where(np.arange(n_rows) // 20 % 2, 3.0, 1.0)
    values = np.zeros(n_rows)
    for t in range(1, n_rows):
        values[t] = 1 + 0.6 * values[t - 1] + exog[t - 1, 0] + noise[t]
    return np.round(64 * values) / 64, exog


VALUES, EXOG = _simulate(N + 60)


def series(index=None):
    """The first values of the series, on any index."""
    index = pd.RangeIndex(N) if index is None else index
    return pd.Series(VALUES[: len(index)], index, name="level", copy=True)


def inputs(index=None):
    """The first rows of its exogenous columns."""
    index = pd.RangeIndex(N) if index is None else index
    return pd.DataFrame(EXOG[: len(index)], index, ["rain", "wind"], copy=True)


def whole(index=None):
    """The series and its input, with later rows beyond the first N."""
    index = pd.RangeIndex(VALUES.size) if index is None else index
    return series(index), inputs(index)


def whole_for(model, index=None):
    """As `whole`, with no input for a model that takes none."""
    y, X = whole(index)
    return y, X if uses_exog(model) else None


def trading_days(n_rows=VALUES.size):
    """Weekdays less some holidays, of which two fall just after the first N rows."""
    days = pd.bdate_range("2019-01-07", periods=N + 100)
    return days.delete([9, 31, 64, 65, 99, 128, N + 7, N + 20, N + 21])[:n_rows]


def absolute(labels):
    return ForecastingHorizon(labels, is_relative=False)


def fit(model, y, X=None):
    return model.clone().fit(y, X)


def outlook(fitted, X=None, fh=STEPS):
    """Means, variances and two quantiles, as an array with a row for each step."""
    parts = (
        fitted.predict(fh, X),
        fitted.predict_var(fh, X),
        fitted.predict_quantiles(fh, X, alpha=[0.1, 0.8]),
    )
    return np.column_stack([np.asarray(part, dtype=float) for part in parts])


def assert_same(found, expected, *, rtol=1e-9):
    expected = np.asarray(expected)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=rtol * np.abs(expected).min())


def clean_outlook(model, *, with_exog=False):
    """What a model makes of the clean series: float64 values on rows 0 to N."""
    key = repr(model), with_exog
    if key not in _CLEAN_OUTLOOKS:
        X = whole()[1] if with_exog else None
        _CLEAN_OUTLOOKS[key] = outlook(fit(model, series(), X), X)
    return _CLEAN_OUTLOOKS[key]
