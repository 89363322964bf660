import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.sarimax import SARIMAX

from skrca import ARIMAForecaster
from tests.arima import oracle

STEPS = np.arange(1, 13)


def test_series_b(series_b):
    forecaster = ARIMAForecaster((0, 1, 1), fit_intercept=False).fit(series_b)
    assert_allclose(forecaster.params_[["ma.L1", "noise_var"]], [0.0864, 52.219], rtol=1e-3)
    assert forecaster.loglik_ == pytest.approx(-1249.975, abs=1e-3)


def test_series_d(series_d):
    forecaster = ARIMAForecaster().fit(series_d)
    assert_allclose(forecaster.params_[["ar.L1", "noise_var"]], [0.8686, 0.0902], atol=1e-4)
    assert forecaster.loglik_ == pytest.approx(-67.752, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "order"), [("whole_prices", (0, 1, 1)), ("tied_prices", (1, 0, 0))]
)
def test_the_same_models_reach_statsmodels_optimum_on_public_series(name, order, request):
    y, has_mean = request.getfixturevalue(name), not order[1]
    forecaster = ARIMAForecaster(order, fit_intercept=has_mean).fit(y)
    values = np.diff(y, order[1])
    model = SARIMAX(values, np.ones(len(values)) if has_mean else None, (order[0], 0, order[2]))
    peer = model.fit(method="nm", maxiter=2000, xtol=1e-7, ftol=1e-12, disp=False)
    assert_allclose(forecaster.params_[-2:], peer.params[-2:], rtol=1e-3)
    assert forecaster.loglik_ == pytest.approx(peer.llf, abs=1e-3)


@pytest.mark.parametrize("missing", [(), (30, 31, 75, 119)])
@pytest.mark.parametrize(
    ("order", "D"), [((2, 0, 1), 0), ((1, 1, 1), 0), ((0, 2, 2), 0), ((1, 1, 0), 1)]
)
def test_forecasts_equal_statsmodels_at_equal_parameters(order, D, missing):
    polynomial = oracle.differencing(order[1], D, 4)
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=132)})
    y = X["x"][:120] + oracle.simulate(120, [0.5], [0.3], polynomial=polynomial, missing=missing)
    forecaster = ARIMAForecaster(order, D=D, sp=4, parameter_uncertainty=False).fit(y, X[:120])
    params = forecaster.params_
    peer = SARIMAX(y, X[:120], order, (0, D, 0, 4), trend="c", use_exact_diffuse=True)
    ordered = params[["intercept", "exog.x", *params.index[1:].drop("exog.x")]]
    expected = peer.filter(ordered.to_numpy()).get_forecast(12, exog=X[120:])
    assert_allclose(forecaster.predict(STEPS, X), expected.predicted_mean, atol=1e-6)
    assert_allclose(
        forecaster.predict_interval(STEPS, X, 0.9), expected.conf_int(alpha=0.1), atol=1e-6
    )


def test_ima_is_exponential_smoothing():
    y = pd.Series(oracle.simulate(300, ma=[-0.6], polynomial=[1, -1]))
    forecaster = ARIMAForecaster((0, 1, 1), fit_intercept=False).fit(y)
    smoothing = 1 + forecaster.params_["ma.L1"]
    assert_allclose(forecaster.predict(STEPS), y.ewm(alpha=smoothing, adjust=False).mean().iloc[-1])
    widening = 1 + (STEPS - 1) * smoothing**2
    assert_allclose(forecaster.predict_var(STEPS)[0], forecaster.params_["noise_var"] * widening)


def test_update_moves_forecasts_by_psi_times_the_surprise():
    y = pd.Series(5 + oracle.simulate(301, [0.5, -0.3], [0.4]))
    forecaster = ARIMAForecaster((2, 0, 1)).fit(y[:300])
    old, psi = forecaster.predict(STEPS).to_numpy(), forecaster.process_.psi_weights(11)
    new = forecaster.update(y[300:], update_params=False).predict(STEPS[:-1])
    assert_allclose(new, old[1:] + psi[1:] * (y[300] - old[0]))


def test_one_batch_equals_row_by_row_and_a_refit_equals_a_fit():
    y = pd.Series(oracle.simulate(120, [0.5], [0.4], polynomial=[1, -1], missing=[105, 106]))
    batch, single = (ARIMAForecaster((1, 1, 1)).fit(y[:100]) for _ in range(2))
    one_step = batch.predict_one_step(y[100:]).mean().to_numpy()[:, 0]
    for row in range(100, 120):
        assert single.predict(1).iloc[0] == pytest.approx(one_step[row - 100])
        single.update(y[row : row + 1], update_params=False)
    batch.update(y[100:], update_params=False)
    assert_allclose(batch.predict_interval(STEPS), single.predict_interval(STEPS))
    single.update(y[119:], update_params=True)
    assert_allclose(single.params_, ARIMAForecaster((1, 1, 1)).fit(y).params_, atol=1e-4)


def test_simulated_paths_have_the_exact_moments():
    y = pd.Series(oracle.simulate(60, [0.5], [0.9], polynomial=[1, -1], missing=[57, 59]))
    forecaster = ARIMAForecaster((1, 1, 1), parameter_uncertainty=False).fit(y)
    paths = forecaster.simulate(3, 40_000).to_numpy()
    dense = oracle.Dense(np.r_[y, [np.nan] * 3], forecaster.process_, [1, -1])
    mean, cov = dense.forecast(np.arange(60, 63))
    assert_allclose(paths.mean(axis=1), mean, atol=0.1)
    assert_allclose(np.cov(paths), cov, rtol=0.04)


def test_a_saved_model_forecasts_the_same():
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=92)})
    y = X["x"][:80] + oracle.simulate(80, [0.5], missing=[1])
    forecaster = ARIMAForecaster((1, 0, 1), D=1, sp=4).fit(y, X[:80])
    loaded = pickle.loads(pickle.dumps(forecaster))
    assert loaded.predict_interval(STEPS, X).equals(forecaster.predict_interval(STEPS, X))
    assert "Invertible" in loaded.summary()
