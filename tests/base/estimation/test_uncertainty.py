"""``parameter_uncertainty``."""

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


def textbook(model):
    return clone(model).set_params(parameter_uncertainty=False)


def automatic(model):
    return clone(model).set_params(parameter_uncertainty="auto")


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
    plain, fitted = textbook(model).fit(y[:80], X), uncertain(model).fit(y[:80], X)
    assert_allclose(fitted.params_, plain.params_, rtol=1e-14)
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


def test_by_default_a_small_normal_sample_gets_nearly_students_interval():
    ratios = []
    for y in np.random.default_rng(0).normal(5, 2, (8, 12)):
        low, high = (
            skrca.ARIMAForecaster((0, 0, 0)).fit(y).predict_interval(1, coverage=0.95).values[0]
        )
        ratios.append((high - low) / 2 / y.std(ddof=1))
    assert np.mean(ratios) == pytest.approx(stats.t.ppf(0.975, 11) * np.sqrt(13 / 12), rel=0.07)


@each(FORECASTERS, where=by_likelihood)
def test_auto_widens_one_distribution_about_the_plain_mean(model):
    (y, X), steps = whole_for(model), [1, 2, 6]
    model = clone(model).set_params(n_paths=5000)
    plain, fitted = textbook(model).fit(y[:40], X), automatic(model).fit(y[:40], X)
    distribution = fitted.predict_proba(steps, X)
    assert_allclose(fitted.predict(steps, X), plain.predict(steps, X))
    assert_allclose(np.ravel(distribution.mean()), fitted.predict(steps, X))
    assert_allclose(distribution.var()[:1], fitted.predict_var(1, X))
    # Beyond one step the distribution is simulated, and the variance has a formula.
    assert_allclose(distribution.var(), fitted.predict_var(steps, X), rtol=0.2)
    assert fitted.predict_var([6], X).iloc[0, 0] > plain.predict_var([6], X).iloc[0, 0]


@pytest.mark.parametrize("distribution", ["negative_binomial", "gamma"])
def test_auto_keeps_the_mean_and_the_range_of_counts_and_amounts(distribution):
    y = 1.0 + np.random.default_rng(0).negative_binomial(2, 0.3, 30)
    model = skrca.MTDForecaster(distribution=distribution)
    fitted, steps = clone(model).fit(y), [1, 4]
    found = fitted.predict_proba(steps)
    assert_allclose(fitted.predict(steps), textbook(model).fit(y).predict(steps))
    assert_allclose(np.ravel(found.mean()), np.ravel(fitted.predict(steps)))
    assert_allclose(np.ravel(found.var()), np.ravel(fitted.predict_var(steps)))
    quantiles = fitted.predict_quantiles(steps, alpha=[1e-4, 0.7]).to_numpy()
    assert (quantiles > 0).all() if distribution == "gamma" else not (quantiles % 1).any()


@each(FORECASTERS, where=by_likelihood)
def test_auto_gives_the_same_after_saving_and_whenever_the_draws_are_made(model):
    y, X = whole_for(model)
    early = automatic(model).fit(y[:40], X)
    late = pickle.loads(pickle.dumps(early))
    expected = early.predict_one_step(y[40:46], X).var().iloc[-1].item()
    for fitted in early, late:
        fitted.update(y[40:42], X, update_params=False).update(y[42:45], X, update_params=False)
        assert fitted.predict_var(1, X).iloc[0, 0] == pytest.approx(expected)


def test_auto_draws_nothing_for_a_point_forecast_or_a_long_series(monkeypatch):
    monkeypatch.setattr("skrca.base.family.draw_parameters", None)
    model = skrca.MarkovARForecaster(n_init=2)
    clone(model).fit(series()[:30]).predict([1, 5])
    y = skrca.ARMAProcess([0.5]).simulate(1000, 0)
    assert_array_equal(outlook(clone(model).fit(y)), outlook(textbook(model).fit(y)))


@pytest.mark.parametrize("setting", ["auto", True])
def test_simulated_moments_are_those_of_the_distribution(setting):
    model, steps = skrca.TimeVaryingARForecaster(parameter_uncertainty=setting), [2, 6]
    distribution = model.fit(series()[:40]).predict_proba(steps)
    assert_allclose(np.ravel(distribution.mean()), model.predict(steps))
    assert_allclose(distribution.var(), model.predict_var(steps))


def test_auto_gives_the_same_in_worker_processes():
    y, model = series()[:40], skrca.MarkovARForecaster(n_init=2, n_paths=200)
    panel = pd.concat({key: y[key:] for key in range(3)}).to_frame()
    workers = {"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": 2}}
    found = clone(model).set_config(**workers).fit(panel).predict_quantiles([1, 5])
    assert_allclose(found.loc[2], clone(model).fit(y[2:]).predict_quantiles([1, 5]))


def test_auto_reaches_regime_forecasts():
    model = skrca.MarkovARForecaster(switching_variance=True)
    found, plain = (
        own(model).fit(series()[:60]).predict_regimes([0, 3]) for own in (clone, textbook)
    )
    assert_allclose(found.sum(axis=1), 1)
    assert_allclose(found.iloc[0], plain.iloc[0])
    assert not np.allclose(found.iloc[1], plain.iloc[1], atol=1e-3)


def test_auto_gives_a_regressor_its_forecasters_distribution():
    rows, target = skrca.make_lags(series()[:40], 1)
    regressor, forecaster = skrca.RCARegressor().fit(rows, target), skrca.RCAForecaster()
    expected = forecaster.fit(series()[:40]).predict_quantiles([0], alpha=[0.1])
    assert_allclose(regressor.predict_quantiles(rows[-1:], [0.1]), expected, rtol=1e-6)
    assert_allclose(regressor.predict(rows), regressor.predict(rows, return_std=True)[0])
