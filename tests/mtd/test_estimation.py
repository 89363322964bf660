"""Likelihoods, estimates and refusals of the models of numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import LogLoss
from sktime.split import SlidingWindowSplitter
from statsmodels.discrete.count_model import ZeroInflatedPoisson
from statsmodels.discrete.discrete_model import NegativeBinomial

from skrca import MTDForecaster, MTDRegressor, TransformedForecaster, make_lags
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data
from skrca.metrics import log_score
from tests.mtd import oracle
from tests.mtd.oracle import CASES
from tests.mtd.support import every_case, known, sample


@every_case
def test_the_likelihood_and_its_gradient(name):
    (settings, params), y = CASES[name], sample(name)[:200]
    forecaster = known(name, y)
    assert forecaster.loglik_ == pytest.approx(oracle.loglik(settings, params, y), abs=1e-9)
    likelihood = forecaster._family().likelihood(Data.of(y))
    objective = likelihood.objective({})
    point = objective.point(likelihood.parameters.to_working(params))
    slopes = optimize.approx_fprime(point, objective.value, 1e-7)
    assert_allclose(objective.gradient(point), slopes, atol=1e-3)


@every_case
def test_known_parameters_are_recovered(name):
    settings, params = CASES[name]
    fit = MTDForecaster(**settings).fit(sample(name))
    assert (np.abs(fit.params_ - pd.Series(params)[fit.params_.index]) < 4 * fit.std_errors_).all()
    assert fit.std_errors_.max() < 0.2
    assert fit.loglik_ > oracle.loglik(settings, params, sample(name))


def test_independent_counts_agree_with_statsmodels():
    y = sample("inflated_negative_binomial")
    for settings, peer in [
        ({"distribution": "negative_binomial"}, NegativeBinomial(y, np.ones(y.size))),
        ({"zero_inflated": True}, ZeroInflatedPoisson(y, np.ones(y.size))),
    ]:
        fit, expected = (
            MTDForecaster(0, **{"distribution": "poisson"} | settings).fit(y),
            peer.fit(disp=0),
        )
        assert_allclose([fit.loglik_, fit.aic_], [expected.llf, expected.aic], atol=1e-4)


@pytest.mark.parametrize(("distribution", "level"), [("poisson", 1e9), ("gamma", 1e6)])
def test_a_high_level_is_fitted_as_its_normal_limit(distribution, level):
    y = np.round(level + np.sqrt(level / 2) * (sample("normal")[:400] - 2))
    fixed = {"noise_var": level} if distribution == "poisson" else None
    limit = MTDForecaster(distribution="normal", fixed=fixed).fit(y)
    fit, names = MTDForecaster(distribution=distribution).fit(y), ["coef", "weight.L1"]
    assert_allclose(fit.params_[names], limit.params_[names], rtol=5e-3)
    assert_allclose(fit.std_errors_[names], limit.std_errors_[names], rtol=1e-2)


def test_a_falling_series_at_a_high_level_reaches_an_intercept_of_zero():
    rng, y = np.random.default_rng(0), [1e6]
    for _ in range(100):
        y.append(rng.poisson(y[-1] - 600 - 0.01 * (1e6 - y[-1])))
    with pytest.warns(BoundaryWarning, match="floor"):
        fit = MTDForecaster(1, distribution="poisson").fit(np.array(y))
    ratio = np.sum(y[1:]) / np.sum(y[:-1])
    assert fit.loglik_ == pytest.approx(
        stats.poisson.logpmf(y[1:], ratio * np.array(y[:-1])).sum(), abs=1e-5
    )


def test_underdispersed_counts_make_a_negative_binomial_a_poisson():
    y = sample("binomial")
    fit = MTDForecaster(distribution="negative_binomial").fit(y)
    assert fit.loglik_ == pytest.approx(MTDForecaster().fit(y).loglik_, abs=1e-3)
    assert np.isnan(fit.std_errors_["dispersion"])


@pytest.mark.filterwarnings("error")
def test_a_constant_count_is_forecast_as_independent_draws():
    found = MTDForecaster().fit(np.full(40, 5)).predict_quantiles([1, 9], alpha=[0.01, 0.99])
    assert_allclose(found, 2 * [stats.poisson.ppf([0.01, 0.99], 5)])


def test_a_count_whose_probability_underflows():
    y = np.r_[sample("poisson")[:50], 5000]
    means = 0.8 + 0.6 * y[[-2, -3]]
    last = np.logaddexp.reduce(stats.poisson.logpmf(5000, means) + np.log([0.7, 0.3]))
    assert known("poisson", y).loglik_ == pytest.approx(known("poisson", y[:-1]).loglik_ + last)


@pytest.mark.parametrize(
    "name", [name for name in CASES if "normal" not in name and name != "gamma"]
)
def test_a_series_of_zeros_is_forecast_as_zero_with_a_warning(name):
    with pytest.warns(BoundaryWarning, match="floor"):
        fit = MTDForecaster(**CASES[name][0], parameter_uncertainty=False).fit(np.zeros(40))
    assert not np.any(fit.predict_quantiles([1, 5], alpha=[0.01, 0.999]))
    assert np.isfinite(fit.predict_proba([1, 5]).log_pdf(3)).all(axis=None)


@pytest.mark.parametrize(
    ("name", "value", "rule"),
    [
        ("poisson", -1, "whole numbers"),
        ("negative_binomial", 1000000.5, "whole numbers"),
        ("binomial", 8, "n_trials=7"),
        ("gamma", 0, "zero_inflated"),
        ("inflated_gamma", -0.5, "positive"),
    ],
)
def test_an_impossible_value_is_refused_by_its_row(name, value, rule):
    y = pd.Series(sample(name)[:60].copy(), pd.period_range("2020-01", periods=60, freq="M"))
    y["2024-06"], settings = value, CASES[name][0]
    fit = MTDForecaster(**settings).fit(y[:50])
    before = fit.predict([1])
    for call in (
        lambda: MTDForecaster(**settings).fit(y),
        lambda: MTDForecaster(**settings).fit(pd.concat({"a": y[:50], "b": y})),
        lambda: fit.update(y[50:]),
        lambda: fit.update(y[50:], update_params=False),
        lambda: fit.predict_one_step(y[50:]),
        lambda: MTDRegressor(**settings).fit(*make_lags(y, 2)),
    ):
        with pytest.raises(ValueError, match=rf"y is {value} at (row )?2024-06.*{rule}"):
            call()
    pd.testing.assert_series_equal(fit.predict([1]), before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"distribution": "binomial"}, "n_trials must be"),
        ({"n_trials": 9, "distribution": "poisson"}, "n_trials is for distribution='binomial'"),
        ({"order": 101}, "limit of 100.*long_memory"),
        ({"fixed": {"coef": 1.2}}, "at most 1"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MTDForecaster(**settings).fit(sample("poisson"))


@pytest.mark.parametrize("transform", [{"power": 0.5}, {"seasons": (7,)}])
def test_transformed_counts_are_refused(transform):
    weekly = sample("poisson")[:140] + 20 * (np.arange(140) % 7 == 0)
    with pytest.raises(ValueError, match=r"After its transform.*whole numbers"):
        TransformedForecaster(MTDForecaster(distribution="poisson"), **transform).fit(weekly)


@every_case
def test_the_regressor_is_the_forecaster_even_behind_a_scaler(name):
    settings, y = CASES[name][0], pd.Series(sample(name)[:300])
    X, target = make_lags(y, settings.get("order", 2))
    forecaster = pickle.loads(pickle.dumps(MTDForecaster(**settings).fit(y[:250])))
    pipeline = make_pipeline(StandardScaler(), MTDRegressor(**settings)).fit(X[:-50], target[:-50])
    expected = forecaster.predict_one_step(y[250:])
    assert_allclose(pipeline.predict(X[-50:]), expected.mean().iloc[:, 0], rtol=1e-6)
    score = expected.log_pdf(y[250:]).mean(axis=None)
    assert log_score(pipeline, X[-50:], y[250:]) == pytest.approx(score)


def test_a_lag_may_be_a_fraction_but_not_negative():
    fit = MTDRegressor(distribution="poisson", fixed=CASES["poisson"][1]).fit(
        *(p.to_numpy() for p in make_lags(sample("poisson"), 2))
    )
    assert fit.predict([[0.5, 0.5]]) == pytest.approx(1.1)
    with pytest.raises(ValueError, match="Lag 2 is -3 at position 1"):
        fit.predict([[1, 1], [1, -3]])


@pytest.mark.parametrize("name", ["inflated_negative_binomial", "inflated_gamma"])
def test_a_weight_repeats_a_row(name):
    (X, y), weights = make_lags(sample(name)[:300], 2), np.arange(298) % 3
    rows = np.repeat(np.arange(298), weights)
    weighted = MTDRegressor(**CASES[name][0]).fit(X, y, sample_weight=weights)
    repeated = MTDRegressor(**CASES[name][0]).fit(X.iloc[rows], y.iloc[rows])
    assert weighted.loglik_ == pytest.approx(repeated.loglik_, abs=1e-6)
    assert_allclose(weighted.conf_int(), repeated.conf_int(), rtol=2e-3)


def test_grid_searches_find_the_lag():
    truth = {"intercept": 1.0, "coef": 0.8}
    y = pd.Series(
        MTDForecaster((3,), distribution="poisson", fixed=truth)
        .fit(np.ones(5))
        .process_.simulate(400, 0)
    )
    grid = {"order": [0, 1, 3]}
    search = GridSearchCV(MTDRegressor(), grid, scoring=log_score, cv=TimeSeriesSplit(3))
    assert search.fit(*make_lags(y, 3)).best_params_ == {"order": 3}
    splitter = SlidingWindowSplitter(fh=[1, 2, 3], window_length=300, step_length=33)
    search = ForecastingGridSearchCV(MTDForecaster(), splitter, grid, LogLoss(), backend=None)
    assert search.fit(y).best_params_ == {"order": 3}


@pytest.mark.parametrize(
    ("name", "shift", "expected"),
    [
        ("poisson", 0, {"distribution": "negative_binomial"}),
        ("poisson", 1000, {"distribution": "gamma"}),
        ("gamma", 0, {"distribution": "gamma"}),
        ("inflated_gamma", 0, {"distribution": "gamma", "zero_inflated": True}),
        ("poisson", -3, {"distribution": "normal"}),
    ],
)
def test_by_default_the_distribution_suits_the_values(name, shift, expected):
    y = sample(name)[:300] + shift
    assert MTDForecaster().fit(y).params_.equals(MTDForecaster(**expected).fit(y).params_)


def test_a_number_of_trials_chooses_the_binomial():
    assert MTDForecaster(n_trials=7).fit(sample("binomial")).process_.distribution == "binomial"
