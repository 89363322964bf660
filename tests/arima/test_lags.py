import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tests.results.results_sarimax import wpi1_data

from skrca import ARIMAForecaster
from tests.arima import oracle


def test_statas_wholesale_prices_with_ma_lags_1_and_4():
    forecaster = ARIMAForecaster((1, 1, (1, 4))).fit(np.log(pd.Series(wpi1_data)))
    assert list(forecaster.params_.index) == ["intercept", "ar.L1", "ma.L1", "ma.L4", "noise_var"]
    assert forecaster.loglik_ == pytest.approx(386.03357, abs=1e-3)


@pytest.mark.parametrize("missing", [(), (40, 41)])
def test_listed_lags_agree_with_statsmodels(missing):
    ar = -np.convolve([1, -0.5, 0, 0.3], [1, *[0] * 7, -0.4])[1:]
    ma = np.convolve([1, 0, 0.4], [1, 0, 0, 0, 0.3, *[0] * 7, 0.2])[1:]
    y = pd.Series(2 + oracle.simulate(250, ar, ma, missing=missing))
    own = ARIMAForecaster(([3, 1], 0, [2]), P=[2], Q=[1, 3], sp=4).fit(y)
    seasonal = ["seasonal_ar.L8", "seasonal_ma.L4", "seasonal_ma.L12"]
    assert list(own.params_.index[1:-1]) == ["ar.L1", "ar.L3", "ma.L2", *seasonal]
    peer = SARIMAX(y, order=([1, 3], 0, [2]), seasonal_order=([2], 0, [1, 3], 4), trend="c")
    params = own.params_.to_numpy()
    assert own.loglik_ == pytest.approx(peer.loglike(params), abs=1e-5)
    hessian = approx_hess3(params, peer.loglike)
    assert_allclose(np.linalg.solve(hessian, peer.score(params)), 0, atol=1e-4)
    assert_allclose(own.std_errors_, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-3)
    assert_allclose(own.predict(range(1, 10)), peer.filter(params).forecast(9), rtol=1e-6)


def best_on_the_edge(y):
    """The largest likelihood of an MA with lags 1 and 3 that has a root at 1."""
    peer = SARIMAX(y, order=(0, 0, [1, 3]), concentrate_scale=True)
    return -minimize_scalar(lambda ma: -peer.loglike([ma, -1 - ma]), bounds=(-1.5, 0)).fun


def test_an_optimum_on_the_edge_of_invertibility_is_reached():
    n_on_the_edge = 0
    for seed in range(6):
        y = pd.Series(np.diff(oracle.simulate(81, seed=seed)))
        forecaster = ARIMAForecaster((0, 0, (1, 3)), fit_intercept=False).fit(y)
        assert forecaster.loglik_ > best_on_the_edge(y) - 1e-4
        assert forecaster.process_.is_invertible()
        n_on_the_edge += forecaster.std_errors_.isna().tolist() == [True, True, False]
    assert n_on_the_edge


@pytest.mark.parametrize("method", ["ml", "css"])
def test_listed_lags_stay_stationary_on_an_explosive_series(method):
    y = pd.Series(1.05 ** np.arange(99) + oracle.simulate(99))
    assert ARIMAForecaster(((1, 3), 0, 0), method=method).fit(y).process_.is_stationary()


def test_a_full_list_is_the_order():
    y = pd.Series(oracle.simulate(80, [0.5]))
    listed = ARIMAForecaster(([1, 2], 0, ()), method="yule_walker").fit(y)
    assert listed.params_.equals(ARIMAForecaster((2, 0, 0), method="yule_walker").fit(y).params_)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": ((0, 1), 0, 0)}, "Each lag in p"),
        ({"order": (0, 0, (1, 1))}, "each lag once"),
        ({"order": (0, 0, (1, 101))}, "Each lag in q.* to 100"),
        ({"order": (0, (1,), 0)}, "d in order"),
        ({"Q": (1.5,), "sp": 4}, "Each lag in Q"),
        ({"P": (12, 24), "sp": 12}, "count in seasons"),
        ({"order": ((1, 3), 0, 0), "method": "yule_walker"}, "all of lags 1 to p"),
    ],
)
def test_bad_lags_are_named(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ARIMAForecaster(**settings).fit(pd.Series(oracle.simulate(80)))
