"""``fixed``, ``conf_int`` and ``cov_params_``, on every family."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone

import skrca
from tests.estimators import FORECASTERS, REGRESSORS, VARIANTS, each, uses_exog
from tests.inputs.support import N, inputs, outlook, series, whole_for

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")


def by_likelihood(model):
    settings = model.get_params(deep=False)
    return "fixed" in settings and settings.get("method", "ml") == "ml"


each_forecaster = each(FORECASTERS | VARIANTS, where=by_likelihood)


def with_fixed(model, fixed):
    return clone(model).set_params(fixed=fixed)


@each_forecaster
def test_a_known_model_gives_the_likelihood_and_the_forecasts_of_its_fit(model):
    y, X = whole_for(model)
    fitted = clone(model).set_params(parameter_uncertainty=False).fit(y[:N], X)
    known = with_fixed(model, fitted.params_.to_dict()).fit(y[:N], X)
    assert known.params_.to_dict() == fitted.params_.to_dict()
    assert known.loglik_ == pytest.approx(fitted.loglik_, abs=1e-7)
    assert (known.n_params_, known.aic_) == (0, -2 * known.loglik_)
    assert known.std_errors_.isna().all()
    assert_allclose(outlook(known, X), outlook(fitted, X), rtol=1e-6)
    short = known.clone().fit(y[:12], X)
    assert short.params_.to_dict() == fitted.params_.to_dict()


@each_forecaster
def test_fixing_a_parameter_at_its_estimate_changes_only_the_count(model):
    y, X = whole_for(model)
    if model.get_params().get("n_init") == 2:  # too few for two searches to find the same optimum
        model = clone(model).set_params(n_init=None)
    fitted = clone(model).fit(y[:N], X)
    name = fitted.params_.index[0]
    held = with_fixed(model, {name: fitted.params_[name]}).fit(y[:N], X)
    assert held.loglik_ >= fitted.loglik_ - 1e-5
    assert held.n_params_ == fitted.n_params_ - 1
    assert held.conf_int().loc[name].isna().all()
    assert name in held.summary().facts["Fixed"]


@each(REGRESSORS, where=by_likelihood)
def test_a_regressor_runs_a_known_model(model):
    rows, target = skrca.make_lags(series(), 2, inputs())
    fitted = clone(model).set_params(parameter_uncertainty=False).fit(rows, target)
    known = pickle.loads(pickle.dumps(with_fixed(model, dict(fitted.params_)).fit(rows, target)))
    assert known.loglik_ == pytest.approx(fitted.loglik_, abs=1e-7)
    assert_allclose(known.predict_quantiles(rows), fitted.predict_quantiles(rows), atol=1e-7)


@pytest.mark.parametrize("level", [0, 1e5])
@pytest.mark.parametrize("fixed", [{"ar.L1": 1.2}, {"ma.L1": 0.5, "noise_var": 3.0}], ids=str)
def test_arima_agrees_with_statsmodels(fixed, level):
    y, names = series(), {"noise_var": "sigma2"}
    peer = sm.tsa.SARIMAX(y, order=(2, 0, 1), trend="c", enforce_stationarity=False)
    exact = sm.tsa.SARIMAX(y, order=(2, 0, 1), trend="c")
    held = {names.get(name, name): value for name, value in fixed.items()}
    free = [name not in held for name in peer.param_names]
    start = pd.Series([0.5, 0.5, -0.3, 0.0, 5.0], peer.param_names)
    start[list(held)] = list(held.values())

    def loss(values):
        params = start.to_numpy().copy()
        params[free] = values
        stationary = np.abs(np.roots([1, *-params[1:3]])).max() < 1
        return -exact.loglike(params) if stationary and params[-1] > 0 else 1e9

    options = {"xatol": 1e-5, "fatol": 1e-7}
    best = optimize.minimize(loss, start[free], method="Nelder-Mead", options=options)
    fitted = skrca.ARIMAForecaster((2, 0, 1), fixed=fixed).fit(y + level)
    assert fitted.loglik_ == pytest.approx(-best.fun, abs=1e-4)
    assert fitted.converged_


def test_a_fixed_intercept_gives_the_model_without_one_and_its_sandwich_errors():
    held = skrca.RCAForecaster(fixed={"intercept": 0}).fit(series())
    without = skrca.RCAForecaster(fit_intercept=False).fit(series())
    assert_allclose(held.params_[1:], without.params_, rtol=1e-4)
    assert_allclose(held.cov_params_.iloc[1:, 1:], without.cov_params_, rtol=5e-3)
    assert held.bic_ == pytest.approx(without.bic_)


def test_fixed_transitions_give_the_model_with_that_switch_probability():
    model = skrca.MarkovARForecaster(switching_variance=True)
    held = with_fixed(model, {"transition[0,0]": 0.95, "transition[1,0]": 0.05}).fit(series())
    expected = clone(model).set_params(switch_prob=0.05).fit(series())
    assert held.loglik_ == pytest.approx(expected.loglik_, abs=1e-5)
    assert held.n_params_ == expected.n_params_


def test_a_fixed_value_decides_which_regime_has_which_number():
    model = skrca.MarkovARForecaster(switching_variance=True)
    free = clone(model).fit(series())
    held = with_fixed(model, {"noise_var[0]": free.params_["noise_var[1]"]}).fit(series())
    assert held.loglik_ == pytest.approx(free.loglik_, abs=1e-5)
    assert held.params_["noise_var[1]"] == pytest.approx(free.params_["noise_var[0]"], rel=1e-2)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (skrca.RCAForecaster(fixed={"coef.L2": 0.1}), "'coef.L2', which this model does not have"),
        (skrca.RCAForecaster(fixed={"noise_var": -1}), "noise_var must be positive"),
        (skrca.RCAForecaster(fixed={"coef.L1": np.nan}), r"fixed\['coef.L1'\] must be a number"),
        (skrca.RCAForecaster(fixed=[0.5]), "fixed must be a dict"),
        (skrca.RCAForecaster(fixed={"coef.L1": 0}, method="ls"), "needs a fit by maximum lik"),
        (skrca.ARIMAForecaster(fixed={"ar.L1": 1.0}), "'ar.L1' must be stationary"),
        (skrca.ARIMAForecaster((2, 0, 0), fixed={"ar.L2": 1.0}), "for 'ar.L2', no model"),
        (skrca.GMTDForecaster(fixed={"weight[0]": 1.5}), r"weight\[0\] must be at least 0 and"),
    ],
    ids=lambda value: "" if isinstance(value, str) else str(value.fixed),
)
def test_bad_values_are_refused_by_name(model, words):
    with pytest.raises((ValueError, TypeError), match=words):
        model.fit(series())


def test_fixed_values_hold_through_refits_and_across_a_panel():
    y, model = series(), skrca.RCAForecaster(fixed={"coef.L1": 0.4})
    assert clone(model).fit(y[:100]).update(y[100:]).params_["coef.L1"] == 0.4
    panel = clone(model).fit(pd.concat({key: y[key:] for key in range(33)}).to_frame())
    assert (panel.params_["coef.L1"] == 0.4).all()
    alone = clone(model).fit(y[7:])
    pd.testing.assert_frame_equal(panel.conf_int().loc[7], alone.conf_int())
    pd.testing.assert_frame_equal(panel.cov_params_.loc[7], alone.cov_params_)


def test_the_covariance_and_the_intervals_of_an_autoregression_are_those_of_least_squares():
    y = series().to_numpy()
    peer, fitted = sm.OLS(y[1:], sm.add_constant(y[:-1])).fit(), skrca.ARIMAForecaster(method="css")
    cov = peer.cov_params() * peer.df_resid / peer.nobs
    assert_allclose(fitted.fit(y).cov_params_.iloc[:2, :2], cov, rtol=1e-5)
    reach = np.outer(np.sqrt(np.diag(cov)), stats.norm.interval(0.9))
    assert_allclose(fitted.conf_int(0.1)[:2], peer.params[:, None] + reach, rtol=1e-5)
    # The logarithm of a normal variance has the standard error sqrt(2 / n).
    factors = np.exp(np.multiply(stats.norm.interval(0.9), np.sqrt(2 / peer.nobs)))
    assert_allclose(
        fitted.conf_int(0.1).loc["noise_var"], peer.ssr / peer.nobs * factors, rtol=1e-5
    )


@each(FORECASTERS | VARIANTS)
@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_intervals_hold_the_estimates_and_respect_the_bounds(model):
    y, X = series()[:60], inputs() if uses_exog(model) else None
    fitted = clone(model).fit(y, X)
    bounds, errors = fitted.conf_int(1e-4), fitted.std_errors_
    assert bounds.index.equals(fitted.params_.index)
    is_step = getattr(model, "transition", "") == "step"  # its threshold has an interval alone
    has_interval = errors.notna() | (is_step & (errors.index == "threshold"))
    assert bounds["lower"].notna().tolist() == has_interval.tolist()
    assert_allclose(np.diag(fitted.cov_params_), errors**2)
    bounds, params = bounds.dropna(), fitted.params_[has_interval]
    assert len(params)
    assert params.between(bounds["lower"], bounds["upper"]).all()
    assert (bounds.filter(regex="_var|weight|transition", axis=0) >= 0).all(axis=None)
    assert (bounds.filter(regex="weight|transition", axis=0) <= 1).all(axis=None)
    assert_allclose(fitted.summary().table[["lower_95", "upper_95"]], fitted.conf_int())


def test_alpha_is_checked():
    with pytest.raises(ValueError, match="alpha must be a number above 0 and below 1"):
        skrca.RCAForecaster().fit(series()).conf_int(95)
