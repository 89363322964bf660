"""Batch results equal single-series results."""

import numpy as np
import pandas as pd
import pytest

from skrca import ARIMAForecaster
from skrca.arima.estimation import ARIMA
from skrca.base.estimation.batch import Batch
from skrca.base.panels.fits import fit_and_screen
from tests.base.panels.support import as_panel, each_alone, noise_series, ragged

SETTINGS = [
    {"order": (0, 0, 0)},
    {"order": (1, 1, 1)},
    {"order": (0, 1, 2), "fit_intercept": False},
    {"order": (3, 0, 1)},
    {"order": ((1, 4), 0, (2, 3))},
    {"order": (1, 0, 1), "P": 1, "Q": 1, "sp": 4},
    {"order": (0, 1, 1), "D": 1, "Q": 1, "sp": 12},
]


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_estimates_and_forecasts_are_those_of_each_series_alone(settings):
    series, forecaster, fh = ragged(), ARIMAForecaster(**settings), [1, 2, 5, 13, 30]
    series["s01"].iloc[:3] = series["s02"].iloc[[30, 70]] = series["s03"].iloc[-1] = np.nan
    series["s05"], series["s06"] = series["s05"] * 1e-8, series["s06"] + 1e6
    alone = {key: forecaster.clone().fit(own.to_frame()) for key, own in series.items()}
    fitted = forecaster.fit(as_panel(series))
    expected = pd.DataFrame({key: own.params_ for key, own in alone.items()}).T
    np.testing.assert_allclose(fitted.params_, expected, rtol=1e-12)
    for name in ("loglik_", "n_obs_", "n_params_", "n_iter_"):
        np.testing.assert_allclose(
            getattr(fitted, name), [getattr(own, name) for own in alone.values()], rtol=1e-14
        )
    forecasts = fitted.predict(fh)
    for key, own in alone.items():
        pd.testing.assert_frame_equal(
            forecasts.loc[key],
            own.predict(fh),
            check_names=False,
            check_index_type=False,
            rtol=1e-12,
            atol=1e-8 * series[key].std(),
        )


def test_ordinary_panel_needs_no_fit_of_a_single_series(monkeypatch):
    expected = each_alone(ARIMAForecaster((1, 1, 1)), ragged(), lambda f, _: f.predict(3))
    monkeypatch.setattr(ARIMA, "fit", None)
    monkeypatch.setattr(ARIMA, "process", None)
    forecasts = ARIMAForecaster((1, 1, 1)).fit(as_panel(ragged())).predict(3)
    np.testing.assert_allclose(forecasts, expected, atol=1e-8)


def test_declines_the_series_that_would_warn_or_fail():
    ordinary, time = noise_series(pd.RangeIndex(100), 0).to_numpy(), np.arange(100.0)
    declined = [np.ones(50), ordinary[:4], np.full(9, np.nan), time, np.sin(time), 0.5**time]
    series = [ordinary, ordinary.cumsum(), *declined]
    batch = Batch(np.concatenate(series), np.cumsum([0, *map(len, series)]))
    accepted = fit_and_screen(ARIMAForecaster((2, 0, 1))._family(), batch)[0].accepted
    assert accepted.tolist() == [True, True] + [False] * len(declined)


def test_a_series_beyond_the_size_limit_is_refused_as_it_is_alone():
    series = ragged() | {"long": pd.Series(np.random.default_rng(0).normal(size=260_000), name="y")}
    with pytest.raises(ValueError, match="above the limit of 50,000,000"):
        ARIMAForecaster((0, 0, 0), Q=1, sp=200, n_init=1).fit(as_panel(series))
