"""Student's t noise, and coefficients that are correlated with the noise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skrca import RCAForecaster, RCAProcess, RCDRForecaster, RCDRRegressor, make_lags
from skrca.exceptions import BoundaryWarning, DataWarning
from tests.rca import oracle

JOINT = RCAProcess([0.4, -0.2], [[0.2, 0.05], [0.05, 0.15]], 1.0, 0.5, noise_cov=[-0.25, 0.1])
STUDENT = replace(JOINT, noise_cov=None, dof=6)
BOTH = replace(JOINT, dof=6)
CASES = {
    "joint": (JOINT, {"covariance": "joint"}),
    "t": (STUDENT, {"covariance": "full", "noise": "t"}),
    "both": (BOTH, {"covariance": "joint", "noise": "t"}),
}
every_case = pytest.mark.parametrize(("truth", "settings"), CASES.values(), ids=CASES)


def named(process):
    (first, both), (_, second) = process.coef_cov
    params = {
        "intercept": process.intercept,
        "coef.L1": process.coef[0],
        "coef.L2": process.coef[1],
    }
    params |= {"noise_var": process.noise_var, "coef_var.L1": first, "coef_var.L2": second}
    params["coef_cov.L1.L2"] = both
    if process.noise_cov is not None:
        params |= dict(zip(["noise_cov.L1", "noise_cov.L2"], process.noise_cov, strict=True))
    return pd.Series(params | ({"dof": process.dof} if process.dof < np.inf else {}))


def process_of(vector, like):
    cov = [[vector[4], vector[6]], [vector[6], vector[5]]]
    noise_cov = None if like.noise_cov is None else vector[7:9]
    dof = vector[-1] if like.dof < np.inf else np.inf
    return RCAProcess(vector[1:3], cov, vector[3], vector[0], noise_cov=noise_cov, dof=dof)


@every_case
def test_the_fit_is_a_maximum_with_the_sandwich_covariance(truth, settings):
    y = oracle.simulate(truth, 3000)
    y[[100, 700]] = np.nan
    fit = RCAForecaster(2, **settings).fit(pd.Series(y))
    assert fit.params_.index.equals(named(truth).index)
    assert (np.abs(fit.params_ - named(truth)) < 3.5 * fit.std_errors_).all()
    assert fit.loglik_ == pytest.approx(oracle.loglik(y, fit.process_), rel=1e-11)
    assert fit.process_.loglik(y) == pytest.approx(fit.loglik_, rel=1e-11)

    def scores(vector):
        return oracle.derivatives(
            lambda own: np.nan_to_num(oracle.log_densities(y, process_of(own, truth))), vector
        )

    vector = fit.params_.to_numpy()
    bread = np.linalg.inv(oracle.derivatives(lambda own: scores(own).sum(axis=1), vector, 1e-3))
    influence = bread @ scores(vector)
    assert (np.abs(influence.sum(axis=1)) < 1e-3 * fit.std_errors_).all()
    assert_allclose(fit.cov_params_, influence @ influence.T, rtol=5e-3, atol=1e-6)


@every_case
def test_forecasts_are_those_of_drawn_coefficients(truth, settings):
    y = np.r_[oracle.simulate(truth, 20), 3.0, -2.0]
    fit = RCAForecaster(2, fixed=named(truth).to_dict(), n_paths=50_000, **settings).fit(y)
    paths, steps, levels = oracle.futures(y, truth, 4, 400_000), [1, 2, 3, 4], [0.02, 0.5, 0.9]
    assert_allclose(np.ravel(fit.predict(steps)), paths.mean(axis=1), atol=0.015)
    assert_allclose(fit.predict_var(steps, cov=True), np.cov(paths), rtol=0.03, atol=0.03)
    drawn = np.quantile(fit.simulate(4, 200_000), levels, axis=1).T
    for quantiles in (fit.predict_quantiles(steps, alpha=levels).to_numpy(), drawn):
        shares = (paths[:, None] < quantiles[..., None]).mean(axis=2)
        assert_allclose(shares, [levels] * 4, atol=0.004)


def test_the_first_step_is_exactly_students_t_of_the_differences():
    y = pd.Series(oracle.simulate(BOTH, 300).cumsum())
    fixed = named(BOTH).to_dict()
    fit = RCAForecaster(2, d=1, covariance="joint", noise="t", fixed=fixed).fit(y)
    lags = np.diff(y)[:-3:-1]
    variance = 1 + 2 * BOTH.noise_cov @ lags + lags @ BOTH.coef_cov @ lags
    expected = stats.t(6, y.iloc[-1] + 0.5 + BOTH.coef @ lags, np.sqrt(variance * 4 / 6))
    levels = [1e-4, 0.3, 0.99]
    assert_allclose(fit.predict_quantiles([1], alpha=levels).iloc[0], expected.ppf(levels))


def test_stationary_moments_allow_for_the_covariance():
    coef, coef_var, noise_var, noise_cov, mean = 0.5, 0.2, 1.0, -0.3, 4.0
    process = RCAProcess([coef], [[coef_var]], noise_var, mean * (1 - coef), noise_cov=[noise_cov])
    variance = (noise_var + 2 * noise_cov * mean + coef_var * mean**2) / (1 - coef**2 - coef_var)
    assert_allclose(process.autocovariance(2), variance * coef ** np.arange(3))
    assert not replace(process, coef_cov=[[0.76]]).is_stationary()
    assert oracle.simulate(BOTH, 200, 2000).var() == pytest.approx(BOTH.variance(), rel=0.03)
    assert BOTH.simulate(400_000, 0).var() == pytest.approx(BOTH.variance(), rel=0.03)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize("noise", ["normal", "t"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_no_model_fits_worse_than_one_nested_in_it(order, noise):
    rng = np.random.default_rng(order)
    price = 100 * np.exp(0.02 * rng.standard_t(3, 200).cumsum())
    for y in (rng.normal(size=30), rng.poisson(1.0, 60), rng.standard_cauchy(100), price):
        fits = [
            RCAForecaster(order, covariance=form, noise=noise).fit(y)
            for form in ("none", "diagonal", "full", "joint")
        ]
        assert (np.diff([fit.loglik_ for fit in fits]) > -1e-6).all()


@pytest.mark.parametrize(("shift", "factor"), [(1e4, 1.0), (-50.0, 1e-30), (0.0, 1e40)])
def test_a_joint_fit_does_not_depend_on_the_origin_or_the_unit(shift, factor):
    y, model = oracle.simulate(BOTH, 500), RCAForecaster(2, covariance="joint", noise="t")
    expected = model.fit(y).predict_quantiles([1, 3])
    errors = model.std_errors_[["coef.L1", "coef_var.L1", "dof"]]
    found = model.fit(factor * (y + shift)).predict_quantiles([1, 3])
    assert_allclose(found / factor - shift, expected, atol=0.02)
    assert_allclose(model.std_errors_[errors.index], errors, rtol=1e-2)


def test_a_level_that_hides_the_covariance_is_reported():
    with pytest.warns(DataWarning, match="Subtract the level"):
        RCAForecaster(covariance="joint").fit(1e9 + oracle.simulate(JOINT, 200))


def test_a_variance_that_vanishes_among_the_data_is_reported():
    y = oracle.simulate(RCAProcess([0.2], [[0.5]], 1.0, 1.0, noise_cov=[-0.70710]), 500)
    with pytest.warns(BoundaryWarning, match="all but cancel"):
        RCAForecaster(covariance="joint").fit(y)


def test_light_tails_give_the_normal_fit():
    y = np.random.default_rng(0).uniform(size=500)
    fit = RCAForecaster(noise="t").fit(y)
    assert fit.params_["dof"] == 1000
    assert np.isnan(fit.std_errors_["dof"])
    assert_allclose(fit.params_[:-1], RCAForecaster().fit(y).params_, atol=1e-3)
    assert RCAForecaster(noise="t", fixed=fit.params_.to_dict()).fit(y).loglik_ == pytest.approx(
        fit.loglik_
    )


def test_an_infinite_variance_is_reported():
    with pytest.warns(BoundaryWarning, match="degrees of freedom were held"):
        RCAForecaster(0, noise="t").fit(np.random.default_rng(0).standard_cauchy(500))


def test_without_lags_it_is_scipys_fit():
    y = 3 + np.random.default_rng(0).standard_t(4, 1000)
    dof, centre, scale = stats.t.fit(y)
    expected = [centre, scale**2 * dof / (dof - 2), dof]
    assert_allclose(RCAForecaster(0, noise="t").fit(y).params_, expected, rtol=1e-3)


def test_a_gross_outlier_hardly_moves_the_t_fit():
    y = oracle.simulate(RCAProcess([0.5], [[0.2]], 1.0, dof=6), 2000)
    clean = RCAForecaster(noise="t").fit(y).params_
    y[900] = 1e6
    found = RCAForecaster(noise="t").fit(y).params_
    assert_allclose(found[:2], clean[:2], atol=0.02)


def test_the_regressor_has_the_forecasters_distribution():
    X = pd.DataFrame({"rain": np.random.default_rng(1).normal(size=500)})
    y = pd.Series(oracle.simulate(replace(BOTH, exog_coef=[0.8]), 500, X=X.to_numpy()))
    settings = {"order": 2, "exog_lags": (0,), "covariance": "joint", "noise": "t"}
    rows, target = make_lags(y, 2, X, exog_lags=(0,))
    regressor = RCDRRegressor(**settings).fit(rows, target)
    assert_allclose(regressor.params_, RCDRForecaster(**settings).fit(y, X).params_, rtol=1e-8)
    found = regressor.predict_distribution(rows).log_pdf(target.to_frame())
    assert_allclose(found.iloc[:, 0], oracle.log_densities(y, regressor.process_, X), rtol=1e-9)


def test_some_parameters_can_be_fixed_or_drawn():
    y, settings = oracle.simulate(BOTH, 400), {"covariance": "joint", "noise": "t"}
    fit = RCAForecaster(fixed={"noise_cov.L1": 0}, **settings).fit(y)
    assert fit.loglik_ == pytest.approx(RCAForecaster(noise="t").fit(y).loglik_, abs=1e-5)
    plain, drawn = (
        RCAForecaster(parameter_uncertainty=flag, **settings).fit(y).predict_quantiles([1, 3])
        for flag in (False, True)
    )
    assert_allclose(drawn, plain, atol=0.25)


@pytest.mark.parametrize("setting", [{"noise": "t"}, {"noise": "skew_t"}, {"covariance": "joint"}])
@pytest.mark.parametrize("other", [{"error_order": 1}, {"method": "ls"}, {"method": "wls"}])
def test_other_methods_and_autocorrelated_errors_are_refused(setting, other):
    with pytest.raises(ValueError, match="needs method='ml' and error_order=0"):
        RCAForecaster(**setting, **other).fit(np.arange(50.0))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"noise_cov": [0.6, 0.0]}, "positive semi-definite"),
        ({"coef_cov": np.zeros((2, 2))}, "positive semi-definite"),
        ({"noise_cov": [0.1]}, "must have shape"),
        ({"dof": 2}, "dof"),
        ({"error_coef": [0.5]}, "independent errors"),
    ],
)
def test_an_impossible_process_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        replace(JOINT, **fields)
