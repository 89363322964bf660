"""TransformedForecaster, against its inner forecaster on a series that scipy has transformed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.signal import lfilter
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SingleWindowSplitter
from statsmodels.tsa.arima.model import ARIMA

from skrca import (
    ARIMAForecaster,
    MarkovARForecaster,
    MarkovVARForecaster,
    RCAForecaster,
    ReconciledForecaster,
    TransformedForecaster,
)
from tests.estimators import FORECASTERS, each

FH, ALPHA = [1, 2, 9], [0.05, 0.5, 0.95]
LOGS = 2 + lfilter([1], [1, -0.6], np.random.default_rng(0).normal(0, 0.3, 300))
Y = pd.Series(np.exp(LOGS), pd.date_range("2020-01-01", periods=300))
#: With a weekly season that grows.
SEASONAL = Y * np.exp(np.sin(2 * np.pi * np.arange(300) / 7) * np.linspace(0, 2, 300))


def seasonal_model(inner=None):
    return TransformedForecaster(inner or ARIMAForecaster(), power=0, seasons=[7])


def test_forecasts_of_the_logarithm_are_lognormal():
    model = TransformedForecaster(ARIMAForecaster(), power=0).fit(Y)
    intercept, coef, variance = model.params_[["intercept", "ar.L1", "noise_var"]]
    peer = ARIMA(LOGS, order=(1, 0, 0)).filter([intercept / (1 - coef), coef, variance])
    ahead = peer.get_forecast(9)
    expected = stats.lognorm(ahead.se_mean, scale=np.exp(ahead.predicted_mean))
    steps = range(1, 10)
    np.testing.assert_allclose(model.predict(steps), expected.mean(), rtol=1e-8)
    np.testing.assert_allclose(model.predict_var(steps).iloc[:, 0], expected.var(), rtol=1e-8)
    quantiles = model.predict_quantiles(steps, alpha=ALPHA)
    np.testing.assert_allclose(quantiles.T, expected.ppf(np.c_[ALPHA]), rtol=1e-8)
    densities = model.predict_proba(steps).pdf(quantiles.iloc[:, [0]].to_numpy())
    np.testing.assert_allclose(np.ravel(densities), expected.pdf(expected.ppf(0.05)), rtol=1e-7)
    assert model.loglik_ == pytest.approx(peer.llf - LOGS.sum(), rel=1e-9)
    cov = model.predict_var([1, 2], cov=True).to_numpy()
    assert cov[0, 1] == pytest.approx(expected.mean()[:2].prod() * np.expm1(coef * variance), 0.1)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@each(
    FORECASTERS,
    where=lambda model: (
        not isinstance(model, TransformedForecaster | MarkovVARForecaster | ReconciledForecaster)
    ),
)
def test_quantiles_are_those_of_any_inner_forecaster(model):
    y = Y[:80]
    inner = model.clone().fit(special.boxcox(y, 0.5))
    got = TransformedForecaster(model, power=0.5).fit(y).predict_quantiles(FH, alpha=ALPHA)
    expected = special.inv_boxcox(inner.predict_quantiles(FH, alpha=ALPHA), 0.5)
    np.testing.assert_allclose(got, expected, rtol=1e-4)
    assert not model.is_fitted


@pytest.mark.parametrize("power", [-0.5, 0, 0.4, 1])
@pytest.mark.parametrize("gaps", [[], [0, 50, 51, 200]])
@pytest.mark.parametrize(
    "inner", [ARIMAForecaster(), ARIMAForecaster((0, 1, 1)), RCAForecaster(2, hold_back=5)]
)
def test_the_likelihood_has_the_jacobian_of_its_own_rows(inner, gaps, power):
    y = Y.mask(np.isin(np.arange(300), gaps))
    plain = inner.clone().fit(special.boxcox(y, power))
    terms = y.dropna()
    if isinstance(inner, RCAForecaster):
        terms = y[y.rolling(3).count() == 3].loc[terms.index[5] :]
    terms = terms.iloc[-plain.n_obs_ :]
    model = TransformedForecaster(inner, power=power).fit(y)
    assert model.n_obs_ == len(terms)
    assert model.loglik_ == pytest.approx(plain.loglik_ + (power - 1) * np.log(terms).sum())


def test_criteria_find_the_true_power():
    fits = {p: TransformedForecaster(ARIMAForecaster(), power=p).fit(Y) for p in (-1, 0, 1, None)}
    assert min(fits, key=lambda power: fits[power].aic_) == 0
    assert fits[1].aic_ == pytest.approx(fits[None].aic_)


def test_the_likelihood_with_seasons_is_the_sum_of_the_one_step_densities():
    model = seasonal_model().set_params(forecaster__parameter_uncertainty=False).fit(SEASONAL)
    assert "changing" in str(model.summary())
    densities = model.predict_proba(range(-299, 1)).log_pdf(SEASONAL.to_frame(0))
    assert model.loglik_ == pytest.approx(densities.to_numpy().sum(), rel=1e-8)


@pytest.mark.parametrize("power", [None, 0, 0.5])
@pytest.mark.parametrize(
    "inner", [ARIMAForecaster(), MarkovARForecaster(switching_variance=True, n_init=2)]
)
def test_paths_agree_with_quantiles_and_moments(inner, power):
    model = TransformedForecaster(inner, power=power, seasons=[7]).fit(SEASONAL + 20)
    paths = model.simulate(9, 40_000, random_state=1).to_numpy()[np.subtract(FH, 1)]
    quantiles = model.predict_quantiles(FH, alpha=ALPHA).to_numpy()
    below = (paths[:, :, None] <= quantiles[:, None]).mean(axis=1)
    np.testing.assert_allclose(below, [ALPHA] * 3, atol=0.015)
    np.testing.assert_allclose(paths.mean(axis=1), model.predict(FH), rtol=0.01)
    np.testing.assert_allclose(paths.var(axis=1), model.predict_var(FH).iloc[:, 0], rtol=0.1)


@pytest.mark.parametrize("power", [0, 0.1])
def test_an_infinite_mean_is_that_of_the_capped_paths(power):
    """Random coefficients give tails that fall as a power, beyond one step."""
    known = {"intercept": 0.0, "coef.L1": 0.6, "coef_var.L1": 0.35, "noise_var": 0.2}
    model = TransformedForecaster(RCAForecaster(fixed=known), power=power).fit(Y)
    paths = model.simulate(10, 100_000, random_state=0).to_numpy()[-1]
    low, median, high, top = np.quantile(paths, [0.1, 0.5, 0.9, 0.999])
    capped = np.minimum(paths, min(top, median + 5 * (high - low)))
    assert model.predict([10]).item() == pytest.approx(capped.mean(), rel=0.25)


def test_one_step_forecasts_use_only_earlier_rows():
    model = seasonal_model().fit(SEASONAL[:270])
    in_one_pass = model.predict_one_step(SEASONAL[270:]).mean().to_numpy().ravel()
    for row, expected in enumerate(in_one_pass, 270):
        assert model.predict([1]).item() == pytest.approx(expected, rel=1e-9)
        model.update(SEASONAL[row : row + 1], update_params=False)


def test_an_update_that_refits_equals_a_fresh_fit():
    model = seasonal_model().fit(SEASONAL[:200]).update(SEASONAL[200:])
    np.testing.assert_allclose(model.predict(FH), seasonal_model().fit(SEASONAL).predict(FH), 1e-4)


@pytest.mark.parametrize("dated", [True, False])
def test_earlier_rows_and_gaps_in_an_update_keep_the_phase(dated):
    truth = pd.Series(np.resize([1.0, 9, 4], 130), Y.index[:130] if dated else None)
    y = truth + np.random.default_rng(0).normal(0, 0.05, 130)
    model = TransformedForecaster(ARIMAForecaster((0, 0, 0)), seasons=[3]).fit(y.iloc[10:100])
    model.update(y.iloc[:10], update_params=False).update(y.iloc[104:121], update_params=False)
    np.testing.assert_allclose(model.predict(range(1, 10)), truth.iloc[121:], atol=0.1)


def test_each_series_of_a_panel_has_its_own_power_and_seasons():
    series = {"a": SEASONAL, "b": np.log(SEASONAL[3:250]) - 2}
    model = TransformedForecaster(ARIMAForecaster(), power="auto", seasons=[7])
    together = model.clone().fit(pd.concat(series).to_frame("y"))
    assert together.power_.isna().to_dict() == {"a": False, "b": True}
    for key, y in series.items():
        expected = model.clone().fit(y).predict(FH)
        np.testing.assert_allclose(together.predict(FH).loc[key, "y"], expected)


def test_a_saved_model_goes_on_as_the_original_does():
    model = seasonal_model().fit(SEASONAL[:250]).update(SEASONAL[250:270], update_params=False)
    loaded = pickle.loads(pickle.dumps(model))
    for own in (model, loaded):
        own.update(SEASONAL[270:], update_params=False)
    pd.testing.assert_frame_equal(loaded.predict_interval(FH), model.predict_interval(FH))


def test_a_grid_search_sets_nested_parameters():
    y = Y * np.exp(0.05 * np.arange(300) + np.resize([2, 0, -2], 300))
    grid = {"forecaster__order": [(0, 0, 0), (0, 1, 1)], "seasons": [(), (3,)]}
    model = TransformedForecaster(ARIMAForecaster(), power=0)
    splitter = SingleWindowSplitter(list(range(1, 13)))
    search = ForecastingGridSearchCV(model, splitter, grid, backend=None).fit(y)
    assert search.best_params_ == {"forecaster__order": (0, 1, 1), "seasons": (3,)}
    assert model.forecaster.order == (1, 0, 0)


def test_the_inner_forecaster_keeps_its_shared_settings():
    held = seasonal_model(ARIMAForecaster(fixed={"ar.L1": 0.25})).fit(SEASONAL)
    assert held.params_["ar.L1"] == 0.25
    assert held.conf_int().loc["noise_var"].notna().all()
    plain, uncertain = (
        seasonal_model(ARIMAForecaster(parameter_uncertainty=own)).fit(Y[:30]).predict_var([5])
        for own in (False, True)
    )
    assert uncertain.iloc[0, 0] > 1.05 * plain.iloc[0, 0]


@pytest.mark.parametrize("units", [1e-30, 1e30])
@pytest.mark.parametrize("power", [-0.5, 0.5, "auto"])
def test_forecasts_do_not_depend_on_the_units(power, units):
    model = TransformedForecaster(ARIMAForecaster(), power=power, seasons=[7])
    expected = model.clone().fit(SEASONAL).predict_quantiles(FH, alpha=ALPHA)
    got = model.fit(units * SEASONAL).predict_quantiles(FH, alpha=ALPHA)
    np.testing.assert_allclose(got / units, expected, rtol=1e-4)


def test_one_can_wrap_another():
    nested = TransformedForecaster(TransformedForecaster(ARIMAForecaster(), seasons=[7]), power=0)
    nested, flat = nested.fit(SEASONAL), seasonal_model().fit(SEASONAL)
    np.testing.assert_allclose(nested.predict(FH), flat.predict(FH))
    assert nested.aic_ == pytest.approx(flat.aic_)


def test_a_value_with_no_transform_is_named():
    bad = Y.mask(Y.index == "2020-09-01", 0.0)
    with pytest.raises(ValueError, match=r"y is 0 at 2020-09-01.*positive values"):
        seasonal_model().fit(bad)
    model = TransformedForecaster(ARIMAForecaster(), power="auto").fit(Y[:200])
    with pytest.raises(ValueError, match="update_params=True"):
        model.update(-Y[200:], update_params=False)
    assert model.cutoff[0] == Y.index[199]
    assert model.update(-Y[200:]).power_ is None


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"forecaster": NaiveForecaster()}, TypeError, "one of skrca's"),
        ({"forecaster": MarkovARForecaster(predictor="linear")}, ValueError, "are means"),
        ({"power": "log"}, ValueError, "power"),
        ({"power": 9}, ValueError, "power"),
        ({"seasons": [1]}, ValueError, "at least 2"),
        ({"seasons": [7, 7]}, ValueError, "distinct"),
        ({"seasons": [np.nan]}, ValueError, "seasons"),
        ({"seasons": "weekly"}, (TypeError, ValueError), "seasons"),
        ({"seasons": range(2, 20)}, ValueError, "number of seasons"),
        ({"seasons": [365.25]}, ValueError, "too short for a season of 365.25"),
    ],
)
def test_bad_settings_are_refused(settings, error, message):
    with pytest.raises(error, match=message):
        TransformedForecaster(**{"forecaster": ARIMAForecaster(), **settings}).fit(Y)
