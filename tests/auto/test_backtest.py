import numpy as np

from skrca.auto.candidates import Candidate
from skrca.auto.search.backtest import Origins
from skrca.auto.search.trials import Comparison
from skrca.inputs.design import Data
from tests.arima.support import arima


def test_a_backtest_gives_the_closed_form_of_an_autoregression():
    values = np.random.default_rng(0).normal(size=300).cumsum() % 7
    data, family = Data.of(values), arima(fit_intercept=False)
    estimate = family.fit(data)
    coef, noise_var = estimate.params["ar.L1"], estimate.params["noise_var"]
    test = Origins.of(np.arange(1, 300), horizon=12)
    forecasts = test.run(Comparison(data, 0, {}, n_lost=1).require(Candidate(family)))
    steps, last = np.meshgrid(test.steps + 1, values[test.starts - 1])
    assert steps.max() == 12
    np.testing.assert_allclose(forecasts.mean(), (last * coef**steps).ravel())
    variances = noise_var * (1 - coef ** (2 * steps)) / (1 - coef**2)
    np.testing.assert_allclose(forecasts.variance(), variances.ravel())


def test_only_rows_with_a_value_are_scored():
    rows = np.flatnonzero(np.arange(400) % 5)
    assert np.isin(Origins.of(rows, horizon=20).targets, rows).all()
