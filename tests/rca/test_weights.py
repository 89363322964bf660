"""Weights count rows. The oracle is the unweighted fit to repeated rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skrca import RCAProcess, RCARegressor, RCDRRegressor, make_lags
from skrca.exceptions import BoundaryWarning, DataWarning
from tests.rca import oracle

TRUTH = RCAProcess([0.4, -0.2], [[0.25, 0.05], [0.05, 0.15]], 1.0, 0.5, exog_coef=[0.7], dof=8)
RAIN = pd.DataFrame({"rain": np.random.default_rng(0).normal(size=702)})
SERIES = pd.Series(oracle.simulate(TRUTH, 702, X=RAIN.to_numpy()), name="y")
X, Y = make_lags(SERIES, 2, RAIN, exog_lags=(0,))
COUNTS = np.random.default_rng(1).integers(0, 4, len(Y))
SETTINGS = [
    {},
    {"covariance": "none"},
    {"covariance": "full"},
    {"covariance": "joint"},
    {"noise": "t"},
    {"method": "ls"},
    {"method": "wls", "covariance": "full"},
    {"fixed": {"coef.L1": 0.3}},
]
every_setting = pytest.mark.parametrize("settings", SETTINGS, ids=str)


def repeated(model, counts):
    rows = np.repeat(np.arange(len(Y)), counts)
    return model.fit(X.iloc[rows], Y.iloc[rows])


@every_setting
def test_whole_weights_are_repeated_rows(settings):
    found = RCDRRegressor(**settings).fit(X, Y, sample_weight=COUNTS)
    expected = repeated(RCDRRegressor(**settings), COUNTS)
    assert_allclose(found.params_, expected.params_, rtol=1e-4, atol=1e-5)
    assert_allclose(found.cov_params_, expected.cov_params_, rtol=1e-3, atol=1e-7)
    for name in ("loglik_", "aic_", "bic_", "n_obs_"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-5)
    assert_allclose(pickle.loads(pickle.dumps(found)).std_errors_, found.std_errors_)


def test_least_squares_on_its_boundary_is_that_of_repeated_rows():
    y = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.1, 300).cumsum()))
    lags, target = make_lags(y, 2)
    rows = np.repeat(np.arange(len(target)), COUNTS[: len(target)])
    with pytest.warns(BoundaryWarning, match="Least squares gave"):
        found = RCARegressor(method="ls").fit(lags, target, COUNTS[: len(target)])
    with pytest.warns(BoundaryWarning, match="Least squares gave"):
        expected = RCARegressor(method="ls").fit(lags.iloc[rows], target.iloc[rows])
    assert_allclose(found.params_, expected.params_, rtol=1e-5)


def test_the_likelihood_is_the_weighted_sum_of_log_densities():
    weights = 0.995 ** np.arange(len(Y))[::-1]
    model = RCDRRegressor().fit(X, Y, weights)
    terms = oracle.log_densities(SERIES, model.process_, RAIN)
    assert model.loglik_ == pytest.approx(weights @ terms, rel=1e-10)
    assert model.score(X, Y, weights) == r2_score(Y, model.predict(X), sample_weight=weights)


def test_fixed_coefficients_give_weighted_least_squares():
    weights = np.random.default_rng(2).exponential(size=len(Y))
    found = RCDRRegressor(covariance="none").fit(X, Y, weights)
    assert_allclose(found.predict(X), LinearRegression().fit(X, Y, weights).predict(X), atol=1e-9)


@pytest.mark.parametrize("settings", SETTINGS[:5], ids=str)
def test_the_size_of_the_weights_changes_only_the_errors(settings):
    usual = RCDRRegressor(**settings).fit(X, Y, COUNTS)
    large = RCDRRegressor(**settings).fit(X, Y, 1e10 * COUNTS)
    with pytest.warns(DataWarning, match="sample_weight sums to 1.0"):
        small = RCDRRegressor(**settings).fit(X, Y, 1e-10 * COUNTS)
    for other, factor in ((large, 1e-5), (small, 1e5)):
        assert_allclose(other.params_, usual.params_, rtol=1e-5)
        assert_allclose(other.std_errors_, factor * usual.std_errors_, rtol=1e-4)


def test_a_row_of_weight_zero_has_no_effect_however_wild():
    wild, weights = SERIES.mask(SERIES.index == 300, 1e30), np.ones(len(Y))
    weights[298:301] = 0
    found = RCARegressor().fit(*make_lags(wild, 2), weights)
    expected = RCARegressor(exog_lags=()).fit(X[weights > 0], Y[weights > 0])
    assert_allclose(found.params_, expected.params_, rtol=1e-6)


def test_a_category_that_has_no_weight_is_unseen():
    rows = X.assign(day=pd.Categorical(np.resize(["a", "b", "c"], len(X))))
    model = RCDRRegressor().fit(rows, Y, rows["day"] != "c")
    with pytest.raises(ValueError, match="'c'"):
        model.predict(rows)


def test_weights_pass_through_a_pipeline_with_a_scaler():
    pipeline = make_pipeline(StandardScaler(), RCARegressor())
    pipeline.fit(X, Y, rcaregressor__sample_weight=COUNTS)
    assert_allclose(pipeline.predict(X), RCARegressor().fit(X, Y, COUNTS).predict(X), atol=1e-6)


def test_autocorrelated_errors_take_a_resample_and_refuse_other_weights():
    model, (lags, target) = RCARegressor(order=1, error_order=1), make_lags(SERIES, 10)
    with pytest.raises(ValueError, match=r"independent rows.*error_order=1"):
        model.fit(lags, target, np.full(len(target), 0.5))
    counts = np.random.default_rng(0).poisson(1, len(target))
    with pytest.warns(DataWarning, match="counted once"):
        found = model.fit(lags, target, counts).params_
    assert_allclose(found, model.fit(lags[counts > 0], target[counts > 0]).params_)
    assert model.fit(lags, target, np.ones(len(target))).loglik_ == model.fit(lags, target).loglik_


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.r_[-1.0, COUNTS[1:]], "not negative; got -1.0 at row 0"),
        (pd.Series(COUNTS, Y.index).mask(Y.index == 7), "got nan at row 7"),
        (np.r_[np.inf, COUNTS[1:]], "got inf at row 0"),
        (COUNTS[1:], r"shape \(700,\)"),
        (["heavy"] * len(Y), "one number for each row"),
        (0, "zero in every row"),
        (1e308, "must sum to between"),
        (np.arange(len(Y)) < 3, "too short"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        RCARegressor().fit(X, Y, weights)
