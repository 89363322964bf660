"""``parameter_uncertainty=True``."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

import skrca
from tests.base.estimation.test_fixed import by_likelihood
from tests.estimators import FORECASTERS, each
from tests.inputs.support import outlook, series, whole_for

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
SEEDS = range(8)


def uncertain(model, **settings):
    return clone(model).set_params(parameter_uncertainty=True, **settings)


def test_a_normal_sample_gets_nearly_students_prediction_interval():
    y, model = np.random.default_rng(0).normal(5, 2, 12), skrca.ARIMAForecaster((0, 0, 0))
    found = [
        uncertain(model, random_state=s).fit(y).predict_interval(1, coverage=0.95) for s in SEEDS
    ]
    half = stats.t.ppf(0.975, 11) * y.std(ddof=1) * np.sqrt(1 + 1 / 12)
    assert np.diff(np.mean(found, axis=0)).item() / 2 == pytest.approx(half, rel=0.05)
    assert stats.norm.ppf(0.975) * y.std() < 0.85 * half, "the plain interval is as good"


def test_an_overdifferenced_series_gets_the_draws_that_quadrature_gives():
    y = np.diff(np.random.default_rng(1).normal(size=31))
    model = skrca.ARIMAForecaster((0, 0, 1), fit_intercept=False, fixed={"noise_var": 1.0})
    fits = [uncertain(model, random_state=seed).fit(y) for seed in SEEDS]
    # The prior is normal about the estimate in the angle whose sine is the coefficient.
    angles, lags = np.linspace(-4, 4, 600), np.eye(30, k=1) + np.eye(30, k=-1)
    ma = np.sin(np.arcsin(fits[0].params_["ma.L1"]) + angles)
    density = [stats.multivariate_normal.pdf(y, cov=(1 + m**2) * np.eye(30) + m * lags) for m in ma]
    expected = np.average(ma, weights=density * stats.norm.pdf(angles))
    draws = [fit._fits()[1][0].estimate.param_draws[:, 0] for fit in fits]
    assert 1 + np.mean(draws) == pytest.approx(1 + expected, rel=0.2)


@each(FORECASTERS, where=by_likelihood)
def test_it_is_seeded_keeps_the_estimates_and_survives_saving_and_updating(model):
    y, X = whole_for(model)
    plain, fitted = clone(model).fit(y[:80], X), uncertain(model).fit(y[:80], X)
    assert fitted.params_.equals(plain.params_)
    assert not np.allclose(outlook(fitted, X), outlook(plain, X), rtol=1e-3)
    # GARCH's next variance is itself very uncertain on 80 rows. Its own tests use quadrature.
    if not isinstance(model, skrca.GARCHForecaster):
        assert_allclose(fitted.predict_var(1, X), plain.predict_var(1, X), rtol=0.6)
    assert_array_equal(outlook(uncertain(model).fit(y[:80], X), X), outlook(fitted, X))
    loaded = pickle.loads(pickle.dumps(fitted))
    assert_allclose(outlook(loaded, X), outlook(fitted, X), rtol=1e-12)
    expected = fitted.predict_one_step(y[80:90], X).mean().iloc[-1]
    loaded.update(y[80:89], X, update_params=False)
    assert_allclose(loaded.predict(1, X), expected, rtol=1e-9)


def test_a_panel_gives_each_series_its_own_results_on_any_number_of_threads():
    y, model = series()[:50], uncertain(skrca.RCAForecaster())
    panel = pd.concat({key: y[key:] for key in range(4)}).to_frame()
    threads = {"backend:parallel": "threading", "backend:parallel:params": {"n_jobs": 2}}
    found = clone(model).set_config(**threads).fit(panel).predict_quantiles([1, 5])
    assert_array_equal(found.loc[2], clone(model).fit(y[2:]).predict_quantiles([1, 5]))

    def with_generator(**config):
        own = clone(model).set_params(random_state=np.random.default_rng(3))
        return own.set_config(**config).fit(panel).predict_quantiles([1, 5])

    assert_array_equal(with_generator(**threads), with_generator())


def test_a_regressor_gives_its_forecasters_distribution():
    y = series()[:40]
    rows, target = skrca.make_lags(y, 1)
    found = uncertain(skrca.RCARegressor()).fit(rows, target).predict_quantiles(rows[-1:], [0.1])
    expected = uncertain(skrca.RCAForecaster()).fit(y).predict_quantiles([0], alpha=[0.1])
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("model", [skrca.ARIMAForecaster(), skrca.RCAForecaster(covariance="none")])
def test_a_level_far_from_zero_only_shifts_the_intervals(model):
    near, far = (uncertain(model).fit(series()[:30] + level) for level in (100, 1e6))
    assert_allclose(
        far.predict_interval([1, 9]) - 1e6, near.predict_interval([1, 9]) - 100, atol=0.4
    )


def test_a_long_horizon_does_not_explode_near_a_unit_root():
    y = skrca.RCAProcess([0.97], [[0.0]], 1.0).simulate(30, random_state=0)
    assert np.abs(uncertain(skrca.RCAForecaster()).fit(y).predict(range(1, 300))).max() < 300


def test_a_constant_series_is_still_continued():
    assert_allclose(uncertain(skrca.ARIMAForecaster()).fit(np.full(30, 4.0)).predict([1, 9]), 4)
