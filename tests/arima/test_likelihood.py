import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

from skrca import ARMAProcess
from skrca.arima.estimation import ARIMA
from skrca.arima.polynomials import Orders
from skrca.inputs.design import Data, Layout
from tests.arima import oracle

ORDERS = Orders(1, (1, 3), 1, 0, 4)
PARAMS = np.array([0.3, 0.5, -0.4, 0.2, -0.3, 1.5, 2.0])


def series(d=0, missing=()):
    x = np.random.default_rng(1).normal(size=(90, 1))
    errors = oracle.simulate(90, [0.6], [0.3], polynomial=oracle.differencing(d), missing=missing)
    return Data(3 + x[:, 0] + errors, x, ("x",))


@pytest.mark.parametrize("missing", [(), (10, 11, 40)])
@pytest.mark.parametrize("method", ["ml", "css"])
def test_the_estimates_reproduce_the_fit(method, missing):
    layout = Layout.checked(order=5 * (method == "css"), d=1)
    family, data = ARIMA(layout, ORDERS, method), series(1, missing)
    fit, likelihood = family.estimate(data)[0], family.likelihood(data)
    assert likelihood.parameters.names == list(fit.params)
    again = likelihood.estimate(np.array(list(fit.params.values())))
    assert (again.loglik, again.n_obs) == (pytest.approx(fit.loglik, abs=1e-8), fit.n_obs)
    assert_allclose(again.process.autocovariance(5), fit.process.autocovariance(5))


@pytest.mark.parametrize("missing", [(), (10, 11, 40)])
@pytest.mark.parametrize("d", [0, 1])
def test_elsewhere_it_is_the_dense_gaussian_one(d, missing):
    data = series(d, missing)
    process = ARMAProcess([0.5, 0, 0, -0.3, 0.15], [-0.4, 0, 0.2], 2.0, 0.3)
    dense = oracle.Dense(data.values - 1.5 * data.exog[:, 0], process, oracle.differencing(d))
    loglik = ARIMA(Layout(d=d), ORDERS).likelihood(data).loglik(PARAMS)
    assert loglik == pytest.approx(dense.loglik(), abs=1e-8)


def test_elsewhere_css_is_the_conditional_one():
    data = series()
    shocks = np.convolve(data.values - 1.5 * data.exog[:, 0], [1, -0.5, 0, 0, 0.3, -0.15], "valid")
    expected = norm.logpdf(lfilter([1], [1, -0.4, 0, 0.2], shocks - 0.3), scale=2**0.5).sum()
    likelihood = ARIMA(Layout.checked(order=5), ORDERS, "css").likelihood(data)
    assert likelihood.loglik(PARAMS) == pytest.approx(expected)


@pytest.mark.parametrize("gap", [1e-5, 1e-6, 1e-7, 1e-9])
def test_both_filters_are_exact_near_a_unit_root(gap):
    y, ar = oracle.simulate(200, polynomial=[1, -1]), 1 - gap
    first = norm.logpdf(y[0], scale=((1 - ar) * (1 + ar)) ** -0.5)
    likelihood = ARIMA(Layout(), Orders(1), fit_intercept=False).likelihood(Data.of(y))
    expected = first + norm.logpdf(y[1:] - ar * y[:-1]).sum()
    assert likelihood.loglik(np.array([ar, 1.0])) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("place", "value"), [(1, 1.1), (2, -1.5), (4, -1), (6, 0), (0, np.nan)])
def test_impossible_parameters_have_no_likelihood(place, value):
    params = PARAMS.copy()
    params[place] = value
    assert ARIMA(Layout(), ORDERS).likelihood(series()).loglik(params) == -np.inf


def test_a_series_too_short_to_fit_has_a_likelihood():
    y = np.array([0.5, -1.0])
    likelihood = ARIMA(Layout(), Orders(1, 1)).likelihood(Data.of(y))
    expected = oracle.Dense(y, ARMAProcess([0.5], [0.3], 2.0, 0.1)).loglik()
    assert likelihood.loglik(np.array([0.1, 0.5, 0.3, 2.0])) == pytest.approx(expected)


def test_yule_walker_maximises_none():
    assert ARIMA(Layout(), Orders(1), "yule_walker").likelihood(series()) is None
