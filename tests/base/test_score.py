"""A forecaster's score compares each forecast with the outcome that has its label."""

import numpy as np
import pandas as pd
import pytest

from skrca import ARIMAForecaster, RCAForecaster
from skrca.exceptions import DataWarning
from tests.base.panels.support import as_panel, noise_series, ragged

#: Trading days, with a holiday between rows 187 and 188.
DAYS = pd.bdate_range("2024-01-01", periods=203).delete([30, 80, 190])


def percentage_error(outcomes, forecasts):
    return np.mean(np.abs(np.ravel(forecasts) / np.ravel(outcomes) - 1))


def test_rows_are_matched_by_label_whatever_else_y_holds():
    y = 20 + noise_series(pd.date_range("2024", periods=60), 0)
    fitted = RCAForecaster().fit(y[:50])
    forecasts = fitted.predict([1, 2, 3])
    for outcomes in (y[50:53], y[50:53][::-1], y, y[50:53].to_numpy()):
        assert fitted.score(outcomes) == pytest.approx(percentage_error(y[50:53], forecasts))
    for outcomes in (y[51:54], y.mask(y.index == y.index[50])):
        assert fitted.score(outcomes) == pytest.approx(percentage_error(y[51:53], forecasts[1:]))
    with pytest.raises(ValueError, match=r"no value at the times of the forecasts.*2024-02-20"):
        fitted.score(y[55:58])
    with pytest.raises(ValueError, match="y has 2 rows, but fh gives 3"):
        fitted.score([1.0, 2.0])


def test_a_weekly_season_is_scored_on_its_own_weekdays_across_a_holiday():
    y = 100 + 10.0 * DAYS.dayofweek.to_numpy() + noise_series(DAYS, 0)
    fitted = ARIMAForecaster((1, 0, 0), D=1, sp=5).fit(y[:185])
    forecasts, common = fitted.predict(range(1, 6)), DAYS[185:189]
    assert not forecasts.index.equals(DAYS[185:190])
    assert fitted.score(y[185:190]) == pytest.approx(percentage_error(y[common], forecasts[common]))


def test_trading_days_without_a_season_are_consecutive_steps():
    y = 20 + noise_series(DAYS, 0)
    fitted = RCAForecaster().fit(y[:185])
    expected = percentage_error(y[185:190], fitted.predict(range(1, 6)))
    assert fitted.score(y[185:190]) == pytest.approx(expected)


def test_a_panel_is_matched_by_key_and_time():
    series = {key: 50 + values for key, values in ragged(n_series=3).items()}
    fitted = RCAForecaster().fit(as_panel({key: values[:-2] for key, values in series.items()}))
    y, forecasts = as_panel(series), fitted.predict([1, 2])
    assert fitted.score(y[::-1]) == pytest.approx(
        percentage_error(y.loc[forecasts.index], forecasts)
    )
    y.loc["s01"], rest = np.inf, forecasts.drop("s01")
    with pytest.warns(DataWarning, match="not scored: 's01'"):
        score = fitted.set_config(on_error="skip").score(y)
    assert score == pytest.approx(percentage_error(y.loc[rest.index], rest))
