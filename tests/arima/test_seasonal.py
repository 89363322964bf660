import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tsa.statespace.sarimax import SARIMAX

from skrca import ARIMAForecaster
from tests.arima import oracle


def test_the_airline_model_agrees_with_statsmodels():
    y = 100 * np.log(load_airline())
    own = ARIMAForecaster((0, 1, 1), D=1, Q=1, sp=12, fit_intercept=False).fit(y)
    changes = y.diff().diff(12).dropna()
    peer = SARIMAX(changes, order=(0, 0, 1), seasonal_order=(0, 0, 1, 12)).fit(disp=False)
    assert own.params_.index.tolist() == ["ma.L1", "seasonal_ma.L12", "noise_var"]
    assert_allclose(own.params_, peer.params, rtol=1e-3)
    assert own.loglik_ == pytest.approx(peer.llf, abs=1e-4)


def test_all_four_factors_agree_with_statsmodels():
    ar, ma = -np.convolve([1, -0.6], [1, 0, 0, 0, -0.5]), np.convolve([1, 0.3], [1, 0, 0, 0, 0.4])
    y = pd.Series(5 + oracle.simulate(300, ar[1:], ma[1:], missing=(40, 41, 90)))
    own = ARIMAForecaster((1, 0, 1), P=1, Q=1, sp=4).fit(y)
    peer = SARIMAX(y, order=(1, 0, 1), seasonal_order=(1, 0, 1, 4), trend="c")
    params = own.params_.to_numpy()
    assert own.loglik_ == pytest.approx(peer.loglike(params), abs=1e-5)
    assert own.loglik_ >= peer.fit(params, disp=False).llf - 1e-5
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(params, peer.loglike))))
    assert_allclose(own.std_errors_, errors, rtol=1e-3)
    forecast = peer.filter(params).get_forecast(9)
    assert_allclose(own.predict(range(1, 10)), forecast.predicted_mean, rtol=1e-6)
    assert_allclose(own.predict_var().iloc[:, 0], forecast.var_pred_mean, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Q": 1}, "need a seasonal period"),
        ({"P": 1, "sp": 365}, "largest lag.* 366, above the limit"),
        ({"P": 1, "sp": 4, "method": "yule_walker"}, "P = Q = 0"),
    ],
)
def test_unsupported_seasons_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        ARIMAForecaster(**settings).fit(load_airline())
