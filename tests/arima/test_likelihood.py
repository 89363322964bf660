import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

from skrca import ARIMAForecaster, ARMAProcess
from skrca.inputs.design import Data
from tests.arima import oracle
from tests.arima.support import arima

PARAMS = np.array([0.3, 0.5, -0.4, 0.2, -0.3, 1.5, 2.0])


def seasonal(d=0, **settings):
    return arima((1, d, (1, 3)), P=1, sp=4, **settings)


def loglik_at(family, data, params):
    likelihood = family.likelihood(data)
    named = dict(zip(likelihood.parameters.names, params, strict=True))
    working = likelihood.parameters.to_working(named)
    return likelihood.kernel().loglik(working)[0] + likelihood.log_jacobian


def series(d=0, missing=()):
    x = np.random.default_rng(1).normal(size=(90, 1))
    errors = oracle.simulate(90, [0.6], [0.3], polynomial=oracle.differencing(d), missing=missing)
    return Data(3 + x[:, 0] + errors, x, ("x",))


@pytest.mark.parametrize("missing", [(), (10, 11, 40)])
@pytest.mark.parametrize("method", ["ml", "css"])
def test_the_estimates_reproduce_the_fit(method, missing):
    data = series(1, missing)
    fit = seasonal(1, method=method).fit(data)
    again = seasonal(1, method=method, fixed=fit.params).fit(data)
    assert (again.loglik, again.n_obs) == (pytest.approx(fit.loglik, abs=1e-8), fit.n_obs)
    assert_allclose(again.process.autocovariance(5), fit.process.autocovariance(5))


@pytest.mark.parametrize("missing", [(), (10, 11, 40)])
@pytest.mark.parametrize("d", [0, 1])
def test_elsewhere_it_is_the_dense_gaussian_one(d, missing):
    data = series(d, missing)
    process = ARMAProcess([0.5, 0, 0, -0.3, 0.15], [-0.4, 0, 0.2], 2.0, 0.3)
    dense = oracle.Dense(data.values - 1.5 * data.exog[:, 0], process, oracle.differencing(d))
    loglik = loglik_at(seasonal(d), data, PARAMS)
    assert loglik == pytest.approx(dense.loglik(), abs=1e-8)


def test_elsewhere_css_is_the_conditional_one():
    data = series()
    shocks = np.convolve(data.values - 1.5 * data.exog[:, 0], [1, -0.5, 0, 0, 0.3, -0.15], "valid")
    expected = norm.logpdf(lfilter([1], [1, -0.4, 0, 0.2], shocks - 0.3), scale=2**0.5).sum()
    assert loglik_at(seasonal(method="css"), data, PARAMS) == pytest.approx(expected)


@pytest.mark.parametrize("gap", [1e-5, 1e-6, 1e-7, 1e-9])
def test_both_filters_are_exact_near_a_unit_root(gap):
    y, ar = oracle.simulate(200, polynomial=[1, -1]), 1 - gap
    first = norm.logpdf(y[0], scale=((1 - ar) * (1 + ar)) ** -0.5)
    expected = first + norm.logpdf(y[1:] - ar * y[:-1]).sum()
    assert loglik_at(arima(fit_intercept=False), Data.of(y), [ar, 1.0]) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(("place", "value"), [(1, 1.1), (2, -1.5), (4, -1), (6, 0), (0, np.nan)])
def test_impossible_parameters_have_no_likelihood(place, value):
    params = PARAMS.copy()
    params[place] = value
    assert not loglik_at(seasonal(), series(), params) > -np.inf


def test_a_series_too_short_to_fit_has_a_likelihood():
    y = np.array([0.5, -1.0])
    expected = oracle.Dense(y, ARMAProcess([0.5], [0.3], 2.0, 0.1)).loglik()
    assert loglik_at(arima((1, 0, 1)), Data.of(y), [0.1, 0.5, 0.3, 2.0]) == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{"fixed": {"ar.L1": 0.5}}, {"noise": "t"}], ids=str)
def test_yule_walker_refuses_what_needs_a_likelihood(settings):
    with pytest.raises(ValueError, match="Use method='ml'"):
        ARIMAForecaster(method="yule_walker", **settings).fit(series().values)
