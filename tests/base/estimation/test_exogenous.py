"""Every family estimates the effects of X, and its parameters define it on other data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skrca
from skrca.inputs.design import Data
from tests.base.estimation.test_fixed import by_likelihood, with_fixed
from tests.estimators import FORECASTERS, REGRESSORS, VARIANTS, each, uses_exog
from tests.inputs.support import N, outlook, whole
from tests.switching.support import differenced_gradient, likelihood_of

pytestmark = pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
EFFECTS = np.array([2.0, -0.03])


def driven(n_rows=300):
    """White noise about the effects of two columns, of which one is far from zero."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal([0, 500], [1, 50], (n_rows + 1, 2)), columns=["rain", "price"])
    return (30 + X @ EFFECTS + rng.normal(0, 0.5, n_rows + 1))[:-1], X


@each(FORECASTERS)
@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_a_forecast_moves_by_the_true_effects(model):
    y, X = driven()
    if isinstance(model, skrca.RCDRForecaster):
        model = model.clone().set_params(exog_lags=(0,))
    fitted = model.clone().fit(y, X)
    moves = [fitted.predict(1, X + step).item() for step in ([0, 0], [1, 0], [0, 1])]
    assert_allclose(np.subtract(moves[1:], moves[0]), EFFECTS, rtol=0.1)


@each(REGRESSORS)
def test_a_regressor_finds_them_unless_told_not_to(model):
    y, X = driven()
    rows, target = skrca.make_lags(y, 2, X, exog_lags=(0,))
    used, ignored = (type(model)(**model.get_params() | {"exog_lags": x}) for x in (None, ()))
    assert used.fit(rows, target).score(rows, target) > 0.94
    assert ignored.fit(rows, target).score(rows, target) < 0.1


@each(FORECASTERS, where=lambda model: "exog_lags" in model.get_params(deep=False))
@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_no_lags_of_x_are_no_x(model):
    y, X = driven(80)
    ignoring = model.clone().set_params(exog_lags=()).fit(y, X)
    assert_array_equal(outlook(ignoring), outlook(model.clone().fit(y)))


@pytest.mark.parametrize("distribution", ["poisson", "negative_binomial", "gamma"])
def test_x_multiplies_the_mean_of_counts_and_amounts(distribution):
    rng, y = np.random.default_rng(0), np.ones(1500)
    x = rng.normal(3, 1, y.size)
    for t in range(1, y.size):
        mean = (3 + 0.4 * y[t - 1]) * np.exp(0.3 * (x[t] - x[1:].mean()))
        y[t] = rng.gamma(5, mean / 5) if distribution == "gamma" else rng.poisson(mean)
    fitted = skrca.MTDForecaster(1, distribution=distribution).fit(y, pd.DataFrame({"x": x}))
    names = ["intercept", "coef", "exog.x.L0"]
    assert ((fitted.params_[names] - [3, 0.4, 0.3]).abs() < 3 * fitted.std_errors_[names]).all()
    assert fitted.params_["center.x.L0"] == pytest.approx(x[1:].mean())


@each(FORECASTERS | VARIANTS, where=lambda model: by_likelihood(model) and uses_exog(model))
def test_the_parameters_define_the_model_where_x_has_other_means(model):
    y, X = whole()
    X = X + 4.0 * (X.index.to_numpy()[:, None] >= 100)
    fitted = model.clone().set_params(parameter_uncertainty=False).fit(y[:100], X)
    known = with_fixed(model, fitted.params_.to_dict()).fit(y[:N], X)
    fitted.update(y[100:N], X, update_params=False)
    assert_allclose(known.predict([1, 3], X), fitted.predict([1, 3], X), rtol=1e-4)


KERNELS = {
    "mtd_counts": skrca.MTDForecaster(distribution="negative_binomial", zero_inflated=True),
    "mtd_poisson": skrca.MTDForecaster(3, distribution="poisson", lag_weights="long_memory"),
    "mtd_gamma": skrca.MTDForecaster(distribution="gamma", zero_inflated=True),
    "mtd_normal": skrca.MTDForecaster(distribution="normal"),
    "smoothing": skrca.ExponentialSmoothingForecaster(sp=3),
    "smoothing_theta": skrca.ExponentialSmoothingForecaster(trend="theta", noise="skew_t"),
    "volatility_t": skrca.SwitchingVolatilityForecaster((0, 0, 0), noise="t"),
    "volatility_skew_t": skrca.SwitchingVolatilityForecaster((0, 0, 0), noise="skew_t"),
    "drifting_t": skrca.TimeVaryingARForecaster(2, noise="t"),
    "drifting_skew_t": skrca.TimeVaryingARForecaster(noise="skew_t"),
    "walk_t": skrca.TimeVaryingARForecaster(persistence=1, noise="t"),
}


def counts(gaps):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.normal(2, 1, (90, 2)), columns=["rain", "wind"])
    y = pd.Series(
        rng.poisson(np.convolve(rng.gamma(1, 1, 91), [1, 1], "valid") * np.exp(X.rain / 3))
    )
    return y.mask(y.index.isin(gaps)).astype(float), X


@each(KERNELS | {"volatile_arma": skrca.SwitchingVolatilityForecaster((1, 0, 1), noise="skew_t")})
@pytest.mark.parametrize("gaps", [[], [20, 21, 60]], ids=["whole", "gaps"])
def test_the_kernels_gradient(model, gaps):
    y, X = counts(gaps)
    likelihood = likelihood_of(model, Data(y.to_numpy(), X.to_numpy(), (*X,)))
    objective, rng = likelihood.objective({}), np.random.default_rng(0)
    point = objective.point(likelihood.starts(None)[0], 0.05)
    point += 0.02 * rng.normal(size=point.size)
    expected = differenced_gradient(objective.value, point)
    assert_allclose(objective.gradient(point), expected, rtol=1e-5, atol=1e-5, equal_nan=False)


@each(KERNELS, where=lambda model: model.get_params().get("persistence") != 1)
def test_the_kernel_and_the_filter_give_one_likelihood(model):
    y, X = counts([])
    fitted = model.clone().set_params(parameter_uncertainty=False).fit(y, X)
    rows = fitted.predict_proba(range(1 - fitted.n_obs_, 1), X)
    assert rows.log_pdf(y[-fitted.n_obs_ :].to_frame()).sum().item() == pytest.approx(
        fitted.loglik_
    )
