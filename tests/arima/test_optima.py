from itertools import product

import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline
from statsmodels.tsa.statespace.tests.results.results_sarimax import wpi1_data

from skrca import ARIMAForecaster
from skrca.inputs.design import Data
from tests.arima.support import arima

# R's datasets::ldeaths: monthly deaths from lung diseases in the UK, 1974 to 1979.
LDEATHS = np.array(
    [
        [3035, 2552, 2704, 2554, 2014, 1655, 1721, 1524, 1596, 2074, 2199, 2512],
        [2933, 2889, 2938, 2497, 1870, 1726, 1607, 1545, 1396, 1787, 2076, 2837],
        [2787, 3891, 3179, 2011, 1636, 1580, 1489, 1300, 1356, 1653, 2013, 2823],
        [3102, 2294, 2385, 2444, 1748, 1554, 1498, 1361, 1346, 1564, 1640, 2293],
        [2815, 3137, 2679, 1969, 1870, 1633, 1529, 1366, 1357, 1570, 1535, 2491],
        [3084, 2605, 2573, 2143, 1693, 1504, 1461, 1354, 1333, 1492, 1781, 1915],
    ],
    dtype=float,
).ravel()


def test_statas_optimum_for_wholesale_prices_with_five_seasonal_terms():
    trend = pd.DataFrame({"t": np.arange(1.0, 125)})
    forecaster = ARIMAForecaster((0, 0, 0), P=3, Q=2, sp=4).fit(pd.Series(wpi1_data), trend)
    assert forecaster.loglik_ > -270.1136 - 0.01


def test_rs_optimum_for_lung_deaths():
    forecaster = ARIMAForecaster((0, 1, 1), P=2, D=1, Q=2, sp=12, fit_intercept=False)
    assert forecaster.fit(pd.Series(LDEATHS)).loglik_ > -413.5755 - 0.01


@pytest.mark.parametrize(
    ("values", "d", "sp", "largest"),
    [
        (LDEATHS, 0, 12, (1, 1, 2, 2)),
        (np.log(load_airline().to_numpy()), 1, 12, (2, 2, 1, 0)),
        (np.array(wpi1_data), 1, 4, (1, 1, 2, 2)),
    ],
    ids=["lung deaths", "airline", "wholesale prices"],
)
def test_no_model_fits_worse_than_one_nested_in_it(values, d, sp, largest):
    logliks = np.empty(np.add(largest, 1))
    for p, q, P, Q in product(*map(range, logliks.shape)):
        logliks[p, q, P, Q] = arima((p, d, q), P=P, Q=Q, sp=sp).fit(Data.of(values)).loglik
    for axis in range(4):
        assert np.diff(logliks, axis=axis).min(initial=0) > -1e-4
