"""Gaps, extreme and degenerate values, and settings that cannot be met."""

import re
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

import skrca
from skrca.exceptions import BoundaryWarning, DivergenceWarning, SkrcaWarning
from tests.estimators import FORECASTERS, VARIANTS, each
from tests.inputs.support import (
    STEPS,
    N,
    absolute,
    assert_same,
    clean_outlook,
    fit,
    once,
    outlook,
    series,
    whole,
)

ALL = FORECASTERS | VARIANTS
may_diverge = pytest.mark.filterwarnings("ignore::skrca.exceptions.DivergenceWarning")


def without(y, rows):
    return y.mask(np.isin(np.arange(len(y)), rows))


def explosive():
    return 1.08 ** np.arange(N) + series()


def assert_sound(fitted):
    """Finite estimates and criteria, and proper distributions in and out of sample."""
    assert np.isfinite([fitted.loglik_, fitted.aic_, fitted.bic_, *fitted.params_]).all()
    forecasts = outlook(fitted, fh=[-1, 0, *STEPS])
    assert np.isfinite(forecasts).all()
    assert (forecasts[:, 1] > 0).all()
    assert (forecasts[:, 2] <= forecasts[:, 3]).all()
    if hasattr(fitted, "regime_probabilities"):
        for kind in ("predicted", "filtered", "smoothed"):
            np.testing.assert_allclose(fitted.regime_probabilities(kind).iloc[-100:].sum(axis=1), 1)


@each(ALL)
def test_leading_nan_changes_nothing(model):
    fitted = fit(model, series().reindex(range(-6, N)))
    assert_same(outlook(fitted), clean_outlook(model), rtol=1e-6)
    assert fitted.predict([1]).index[0] == N


@each(ALL)
def test_forecasts_after_trailing_nan_are_those_of_the_true_horizon(model):
    padded = fit(model, series().reindex(range(N + 2)))
    assert_same(outlook(padded), outlook(fit(model, series()), fh=[3, 4, 5]), rtol=1e-6)
    assert padded.predict([1]).index[0] == N + 2


@each(ALL)
def test_absent_rows_are_nan(model):
    y = without(series(pd.date_range("2020-01-01", periods=N)), [30, 31, 90, N - 2])
    fitted = fit(model, y)
    assert_sound(fitted)
    assert_same(outlook(fit(model, y.dropna())), outlook(fitted))


@pytest.mark.parametrize(
    ("name", "n_lost"),
    [
        ("rca", 5),
        ("rcdr", 5),
        ("bayesian", 5),
        ("markov", 5),
        ("mixture", 5),
        ("gmtd", 7),
        ("arima", 3),
    ],
)
def test_a_gap_costs_its_own_terms_and_those_that_lag_it(name, n_lost):
    model = FORECASTERS[name]
    assert (
        fit(model, series()).n_obs_ - fit(model, without(series(), [30, 31, 90])).n_obs_ == n_lost
    )


def test_lags_are_not_joined_over_a_gap():
    y = without(series(), [30, 31, 90])
    pairs = pd.DataFrame({"lag": y.shift(1), "next": y}).dropna()
    process = skrca.RCAForecaster(covariance="none").fit(y).process_
    assert_same([process.coef[0], process.intercept], np.polyfit(pairs.lag, pairs.next, 1))


@each(ALL)
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_units_scale_the_forecasts_and_leave_the_model(model, factor):
    plain, scaled = fit(model, series()), fit(model, factor * series())
    assert_same(outlook(scaled) / factor ** np.array([1, 2, 1, 1]), outlook(plain), rtol=1e-4)
    assert scaled.params_.index.equals(plain.params_.index)
    coefficients = plain.params_.filter(regex=r"^(?!noise_cov).*\.L\d|^alpha$")  # have no unit
    assert len(coefficients) or isinstance(model, skrca.DirectForecaster)
    np.testing.assert_allclose(scaled.params_[coefficients.index], coefficients, atol=1e-4)
    assert scaled.loglik_ + scaled.n_obs_ * np.log(factor) == pytest.approx(plain.loglik_, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*would be lost in rounding")
@each(ALL)
def test_a_level_of_1e9_with_unit_noise(model):
    fitted = fit(model, pd.Series(1e9 + np.random.default_rng(1).normal(size=N)))
    assert_sound(fitted)
    mean, variance, low, high = outlook(fitted)[0]
    assert abs(mean - 1e9) < 4
    assert 0.4 < variance < 10
    assert 1 < high - low < 7


@each(ALL)
@may_diverge
def test_an_outlier_of_1e4_sigma_in_fit(model):
    y = series()
    y[80] += 1e4 * y.std()
    fitted = fit(model, y)
    assert_sound(fitted)
    assert np.isfinite(fitted.predict_proba(absolute(y.index)).log_pdf(y)).all(axis=None)


@each(ALL)
@may_diverge
@pytest.mark.parametrize("update_params", [False, True])
def test_an_outlier_of_1e4_sigma_in_update(model, update_params):
    later = whole()[0][N : N + 10]
    later[N + 1] += 1e4 * later.std()
    fitted = fit(model, series())
    assert np.isfinite(fitted.predict_one_step(later).log_pdf(later)).all(axis=None)
    assert_sound(fitted.update(later[:2], update_params=update_params))
    assert_sound(fitted.update(later[2:], update_params=update_params))


@each(FORECASTERS)
def test_an_explosive_path_gives_finite_numbers_and_a_warning_exactly_if_they_diverge(model):
    y = explosive()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SkrcaWarning)
        fitted = fit(model, y)
        assert_sound(fitted)
        caught.clear()
        diverges = abs(fitted.predict([200]).iloc[0]) > 2000 * y.max()
    assert any(w.category is DivergenceWarning for w in caught) == diverges


@pytest.mark.parametrize("name", ["rca", "rcdr", "bayesian", "markov", "gmtd", "mixture"])
def test_an_autoregression_continues_an_explosive_path_and_gives_its_rate(name):
    with pytest.warns(DivergenceWarning, match="explosive.* factor of 1.08 a step"):
        fitted = fit(FORECASTERS[name], explosive())
    with pytest.warns(DivergenceWarning, match="explosive"):
        forecast = fitted.predict([200]).iloc[0]
    assert forecast == pytest.approx(1.08 ** (N + 199), rel=0.01)


@pytest.mark.parametrize("name", ["rca", "arima", "auto"])
def test_a_stable_model_warns_of_forecasts_far_outside_its_data(name):
    fitted = fit(FORECASTERS[name], series()).update([1e9], update_params=False)
    with pytest.warns(DivergenceWarning, match="Look for a recent outlier"):
        assert fitted.predict([1]).iloc[0] > 1e8


@each(ALL)
@pytest.mark.parametrize("level", [0.0, 5.0, -3e7])
def test_a_constant_is_forecast_as_itself_with_a_warning(model, level):
    with pytest.warns(BoundaryWarning, match="floor"):
        fitted = fit(model, pd.Series(np.full(N, level)))
    assert_sound(fitted)
    np.testing.assert_allclose(outlook(fitted)[:, [0, 2, 3]], level, rtol=1e-6, atol=1e-6)


@each(FORECASTERS)
@pytest.mark.parametrize("slope", [1.0, -0.1])
def test_a_ramp_is_continued_with_a_warning(model, slope):
    if "switching_intercept" in model.get_params():  # a ramp needs an intercept
        model = model.clone().set_params(switching_intercept=True)
    if isinstance(model, skrca.GMTDForecaster):
        model = model.clone().set_params(fit_intercept=True)
    ramp = 3 + slope * np.arange(N + 3)
    has_errors = isinstance(model, skrca.DirectForecaster)  # its errors are cross-validated
    with nullcontext() if has_errors else pytest.warns(BoundaryWarning, match="floor"):
        fitted = fit(model, pd.Series(ramp[:N]))
    assert_sound(fitted)
    np.testing.assert_allclose(fitted.predict(STEPS), ramp[N:], atol=0.05 * abs(slope))


@each(ALL)
def test_zeros_with_one_spike_are_forecast_as_nearly_zero(model):
    fitted = fit(model, pd.Series(10.0 * (np.arange(N) == 70)))
    assert_sound(fitted)
    assert np.abs(fitted.predict(STEPS)).max() < 0.2


@each(FORECASTERS)
@pytest.mark.parametrize("on_grid", [True, False])
def test_long_runs_of_ties_are_forecast_to_go_on(model, on_grid):
    levels = np.array([4, 5, 7, 6, 8, 7, 5, 6.0])
    y = pd.Series(np.repeat(levels if on_grid else np.log(levels), N // 8))
    fitted = fit(model, y)
    assert_sound(fitted)
    assert abs(fitted.predict([1]).iloc[0] - y.iloc[-1]) < 0.1 * y.std()


@each(ALL)
@pytest.mark.parametrize("n_rows", [1, 2])
def test_a_short_series_is_told_how_many_points_it_needs(model, n_rows):
    with pytest.raises(ValueError, match=f"{n_rows} points? w[a-z]+ supplied") as refusal:
        fit(model, series()[:n_rows])
    needed = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    with pytest.raises(ValueError, match=f"{needed - 1} points were supplied.*{needed} are"):
        fit(model, series()[: needed - 1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DivergenceWarning)
        assert np.isfinite(fit(model, series()[:needed]).predict([1])).all()


@once
@pytest.mark.parametrize("y", [series()[:0], series() * np.nan, np.array([])], ids=range(3))
def test_a_series_without_values_is_refused(model, y):
    with pytest.raises(ValueError, match="0 points were supplied"):
        fit(model, y)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("markov", {"n_regimes": 5}), ("mixture", {"orders": (1,) * 5}), ("gmtd", {"order": 6})],
)
@pytest.mark.parametrize("seed", range(3))
def test_more_components_than_the_data_supports_are_named(name, settings, seed):
    model = FORECASTERS[name].clone().set_params(**settings, random_state=seed)
    y = pd.Series(np.tile([1.0, -1.0], N // 2))  # one component fits this exactly
    with pytest.warns(BoundaryWarning) as caught:
        fitted = fit(model, y)
    assert_sound(fitted)
    named = re.findall(r"(?:regime|component) (\d) is empty", str([w.message for w in caught]))
    assert len(set(named)) == fitted.regime_probabilities().shape[1] - 1
    # With noise, whether one is left empty depends on the local optimum that the search finds.
    assert_sound(fit(model, y + np.random.default_rng(0).normal(size=N) / 100))


@each(
    ALL,
    where=lambda model: "max_iter" in model.get_params() and getattr(model, "method", "ml") == "ml",
)
def test_the_iteration_limit_is_flagged(model):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        stopped = model.clone().set_params(max_iter=1).fit(series())
    assert not stopped.converged_
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        finished = fit(model, series())
    assert finished.converged_
    assert finished.loglik_ >= stopped.loglik_


@each(FORECASTERS)
@pytest.mark.parametrize("value", ["nonsense", -1.5])
def test_every_bad_setting_is_named_at_fit(model, value):
    for name in model.get_params(deep=False):
        spoilt = model.clone().set_params(**{name: value})
        with pytest.raises((TypeError, ValueError), match=rf"\b{name}\b.*must.*{value}"):
            spoilt.fit(series())


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("rca", {"D": 1}, "D=1 needs a seasonal period"),
        ("rca", {"order": 3, "hold_back": 2}, "hold_back must be at least 3"),
        ("rca", {"order": (1, 1)}, "order must list each lag once"),
        ("markov", {"method": "moments", "order": 2}, "moments"),
        ("arima", {"method": "yule_walker"}, "yule_walker"),
    ],
)
def test_an_unsupported_combination_is_named_at_fit(name, settings, message):
    spoilt = FORECASTERS[name].clone().set_params(**settings)
    with pytest.raises(ValueError, match=message):
        spoilt.fit(series())
