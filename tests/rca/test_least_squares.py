import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS, WLS, add_constant

from skrca import RCAForecaster, RCAProcess, RCDRForecaster
from skrca.datasets import load_soi
from skrca.exceptions import BoundaryWarning
from skrca.inputs.design import Data, Layout
from skrca.rca.form import RCAForm
from skrca.rca.least_squares import Stages
from tests.rca import oracle


def fit_soi(predictor="mean"):
    forecaster = RCAForecaster(method="ls", fit_intercept=False, predictor=predictor)
    with pytest.warns(BoundaryWarning, match=r"negative variance \(-0.0536\)"):
        return forecaster.fit(load_soi()[:50])


def test_soi_on_the_boundary():
    fit = fit_soi()
    assert_allclose(fit.params_, [-0.1756729, 3.7914995, 0], atol=1e-7)
    assert fit.std_errors_.isna().tolist() == [False, False, True]


def test_soi_before_the_move_to_the_boundary():
    y, family = load_soi().to_numpy(), RCAForecaster(predictor="signed_root")._family()
    form = RCAForm(Layout((1,)), fit_intercept=False)
    stages = Stages(form, form.layout.design(Data.of(y[:50])))
    coef, noise_var, variance = *stages.coef, *stages.variances
    assert_allclose([coef, noise_var, variance], [-0.1756729, 4.0068022, -0.0535797], atol=1e-7)
    points = family.predict_points(None, y, coef * y[:-1], noise_var + variance * y[:-1] ** 2)
    assert np.linalg.norm((y[1:] - points)[20:]) == pytest.approx(18.170, abs=5e-4)


@pytest.mark.parametrize(
    ("predictor", "from_22nd", "unseen"), [("signed_root", 18.205, 13.792), ("mean", 14.563, 9.400)]
)
def test_soi_forecast_errors(predictor, from_22nd, unseen):
    errors = fit_soi(predictor).update(load_soi()[50:], update_params=False).predict_residuals()
    assert np.linalg.norm(errors[21:]) == pytest.approx(from_22nd, abs=5e-4)
    assert np.linalg.norm(errors[50:]) == pytest.approx(unseen, abs=5e-4)


@pytest.mark.parametrize("method", ["ls", "wls"])
@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_each_stage_equals_statsmodels_with_robust_errors(method, covariance):
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(5, 3, 2000)})
    process = RCAProcess([0.4, -0.2], [[0.1, 0.03], [0.03, 0.1]], 2.0, 1.0, exog_coef=[-0.3])
    y = oracle.simulate(process, 2000, X=X)
    target, lags = oracle.lagged(y, 2)
    regressors = add_constant(np.column_stack([lags, X[2:]]))
    products = [lags**2, 2 * lags.prod(axis=1)][: 1 + (covariance == "full")]
    mean = OLS(target, regressors).fit(cov_type="HC0")
    variance = OLS(mean.resid**2, add_constant(np.column_stack(products))).fit(cov_type="HC0")
    if method == "wls":
        mean = WLS(target, regressors, 1 / variance.fittedvalues).fit(cov_type="HC0")

    fit = RCDRForecaster(2, exog_lags=(0,), method=method, covariance=covariance)
    fit.fit(pd.Series(y), X)
    assert_allclose(fit.params_, np.r_[mean.params, variance.params])
    assert_allclose(fit.std_errors_[:4], mean.bse)
    # The variances' errors are at least those of a constant kurtosis, at the likeliest variances.
    likeliest = fit.clone().set_params(method="ml").fit(pd.Series(y), X).params_[4:]
    fitted = variance.model.exog @ likeliest
    relative_var = np.mean((variance.model.endog / fitted - 1) ** 2)
    by_model = np.sqrt(relative_var * np.linalg.pinv(variance.model.exog) ** 2 @ fitted**2)
    assert_allclose(fit.std_errors_[4:], np.maximum(variance.bse, by_model))
    assert fit.loglik_ == pytest.approx(oracle.loglik(y, fit.process_, X))


def test_the_interval_of_a_variance_is_symmetric_in_its_logarithm():
    fit = RCAForecaster(method="ls").fit(oracle.simulate(RCAProcess([0.5], [[0.25]], 1.0), 200))
    estimate, error = fit.params_["coef_var.L1"], fit.std_errors_["coef_var.L1"]
    expected = estimate * np.exp(np.array([-1.959964, 1.959964]) * error / estimate)
    assert_allclose(fit.conf_int().loc["coef_var.L1"], expected, rtol=1e-6)


def test_three_steps_with_errors_and_their_sandwich():
    y = oracle.simulate(RCAProcess([0.3], [[0.1]], 1.0, 1.0, error_coef=[0.5, -0.3]), 1000)
    target, lags = oracle.lagged(y, 1)
    regressors = add_constant(lags)
    first = OLS(target, regressors).fit()
    second = OLS(*oracle.lagged(first.resid, 2)).fit()
    third = OLS(second.resid**2, add_constant(lags[2:] ** 2)).fit()
    fit = RCAForecaster(error_order=2, method="ls").fit(y)
    assert_allclose(fit.params_, np.r_[first.params, third.params, second.params])
    assert "inconsistent" in fit.summary()

    def equations(point):
        """Each step's terms in the normal equations of the first two regressions."""
        residuals = target - regressors @ point[:2]
        later, earlier = oracle.lagged(residuals, 2)
        own = np.pad(earlier.T * (later - earlier @ point[2:]), [(0, 0), (2, 0)])
        return np.vstack([regressors.T * residuals, own])

    point = np.r_[first.params, second.params]
    slopes = oracle.derivatives(lambda p: equations(p).sum(axis=1), point).T
    expected = np.linalg.norm(np.linalg.solve(slopes, equations(point)), axis=1)
    assert_allclose(fit.std_errors_.iloc[[0, 1, 4, 5]], expected, rtol=1e-6)


def test_an_indefinite_covariance_moves_to_the_nearest_that_is_not():
    y = np.random.default_rng(0).normal(size=3000)
    for t in range(2, y.size):  # a variance that follows the lags' product, and not their squares
        y[t] *= np.sqrt(1 + 0.9 * np.tanh(y[t - 1] * y[t - 2]))
    target, lags = oracle.lagged(y, 2)
    squares = OLS(target, lags).fit().resid ** 2
    products = add_constant(np.column_stack([lags**2, 2 * lags.prod(axis=1)]))
    spectrum, axes = np.linalg.eigh(OLS(squares, products).fit().params[[[1, 3], [3, 2]]])
    with pytest.warns(BoundaryWarning, match="moved to the boundary"):
        fit = RCAForecaster(2, method="ls", covariance="full", fit_intercept=False).fit(y)
    assert_allclose(fit.process_.coef_cov, spectrum[1] * np.outer(axes[:, 1], axes[:, 1]))
    added = spectrum[1] * (lags @ axes[:, 1]) ** 2
    assert fit.process_.noise_var == pytest.approx(np.mean(squares - added))


@pytest.mark.filterwarnings("ignore::skrca.exceptions.DivergenceWarning")
def test_a_negative_noise_variance_gives_way_to_the_likeliest():
    y = np.random.default_rng(0).normal(size=200)
    y[-2:] = 10, -100
    with pytest.warns(BoundaryWarning, match="noise variance that is not positive"):
        fit = RCAForecaster(method="ls", fit_intercept=False).fit(y)
    coef, noise_var, variance = fit.params_
    assert variance == pytest.approx(np.mean((y[1:] - coef * y[:-1]) ** 2) / np.mean(y[:-1] ** 2))
    for factor in 0.5, 0.99, 1.01, 2.0:
        assert oracle.loglik(y, RCAProcess([coef], [[variance]], factor * noise_var)) < fit.loglik_


def test_weights_are_refused_with_autocorrelated_errors():
    with pytest.raises(ValueError, match="method='wls' needs error_order=0"):
        RCAForecaster(method="wls", error_order=1).fit(load_soi())


def test_gaps_that_leave_no_run_of_residuals_are_refused():
    y = np.random.default_rng(0).normal(size=90)
    y[2::3] = np.nan
    with pytest.raises(ValueError, match="2 residuals in a row"):
        RCAForecaster(method="ls", error_order=1).fit(y)
