"""Batch results equal single-series results."""

import numpy as np
import pandas as pd
import pytest

from skrca import RCAForecaster
from skrca.base.estimation.batch import Batch, batch_means
from skrca.base.panels.fits import fit_and_screen
from skrca.inputs.design import Data
from skrca.rca.estimation import RCA
from tests.base.panels.support import as_panel, assert_same, each_alone, noise_series, ragged

SETTINGS = [
    {},
    {"order": 0},
    {"order": 3, "fit_intercept": False},
    {"order": (1, 4), "covariance": "none"},
    {"order": 2, "d": 1},
    {"d": 1, "D": 1, "sp": 4},
    {"hold_back": 5},
]


def with_gaps():
    series = ragged()
    series["s01"].iloc[:3] = np.nan
    series["s02"].iloc[[30, 31, 70]] = np.nan
    series["s03"].iloc[-1] = np.nan
    series["s04"].iloc[-2] = np.nan
    series["s05"] = series["s05"] * 1e-8
    series["s06"] = series["s06"] + 1e9
    return series


def batch_of(series):
    bounds = np.cumsum([0] + [len(own) for own in series])
    return Batch(np.concatenate(series), bounds)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_estimates_and_forecasts_are_those_of_each_series_alone(settings):
    series, forecaster = with_gaps(), RCAForecaster(**settings)
    alone = {key: forecaster.clone().fit(own.to_frame()) for key, own in series.items()}
    fitted = forecaster.fit(as_panel(series))
    assert_same(fitted.params_, pd.DataFrame({key: f.params_ for key, f in alone.items()}).T)
    for name in ("loglik_", "n_obs_", "n_params_", "n_iter_", "process_"):
        assert getattr(fitted, name).tolist() == [getattr(f, name) for f in alone.values()]
    fh = [1, 2, 12]
    assert_same(fitted.predict(fh), pd.concat({key: f.predict(fh) for key, f in alone.items()}))


def test_ordinary_panel_needs_no_fit_of_a_single_series(monkeypatch):
    expected = each_alone(RCAForecaster(), ragged(), lambda f, _: f.predict(3))
    monkeypatch.setattr(RCA, "fit", None)
    monkeypatch.setattr(RCA, "process", None)
    assert_same(RCAForecaster().fit(as_panel(ragged())).predict(3), expected)


@pytest.mark.parametrize("order", [1, 2])
def test_declines_exactly_the_series_that_would_warn_or_fail(order):
    ordinary = noise_series(pd.RangeIndex(100), 0).to_numpy()
    growing = ordinary + 1.2 ** np.arange(100)
    series = [ordinary, np.ones(50), ordinary[:4], growing, np.full(9, np.nan), ordinary.cumsum()]
    family = RCAForecaster(order)._family()
    estimates, ranges = fit_and_screen(family, batch_of(series))
    assert estimates.accepted.tolist() == [True, False, False, False, False, True]
    assert not family.fit(Data.of(series[-1])).warnings
    assert ranges[0].tolist() == [ordinary.min(), ordinary.max()]


def test_forecasts_follow_the_closed_form():
    series = [noise_series(pd.RangeIndex(80 + i), i).to_numpy() for i in range(3)]
    family, batch = RCAForecaster()._family(), batch_of(series)
    estimates = family.fit_batch(batch)
    steps, schedule = np.array([[1, 2], [3, 9]]), np.array([1, -1, 0])
    means = batch_means(batch, estimates, family.layout, steps, schedule)
    assert np.isnan(means[1]).all()
    for row in (0, 2):
        intercept, coef = estimates.params[row, :2]
        level = intercept / (1 - coef)
        closed_form = level + coef ** steps[schedule[row]] * (series[row][-1] - level)
        np.testing.assert_allclose(means[row], closed_form, rtol=1e-12)


@pytest.mark.parametrize(
    "settings",
    [{"method": "wls"}, {"covariance": "full"}, {"error_order": 1}, {"predictor": "signed_root"}],
    ids=str,
)
def test_other_estimators_are_not_batched(settings):
    assert not RCAForecaster(order=2, **settings)._family().fits_batches
