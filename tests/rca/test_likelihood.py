"""The estimators' own likelihood, which shares no filter with the process's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf, arma_pacf

from skrca import RCAProcess, _core
from skrca.inputs.design import Data, Layout
from skrca.rca.estimation import RCA
from skrca.rca.roots import exchanges, to_partials
from tests.rca import oracle

each_error_order = pytest.mark.parametrize(
    "error_coef", [(), (0.6,), (0.5, -0.3), (-0.4, 0.2, 0.3, -0.1)], ids=len
)
each_gap = pytest.mark.parametrize("missing", [(), (20, 21, 40)], ids=["whole", "gaps"])


def process_of(params):
    cov = params[[[5, 7], [7, 6]]]
    return RCAProcess(params[1:3], cov, params[4], params[0], params[8:], params[3:4])


def case(error_coef, missing):
    """A sample, its parameters in the user's units, and their likelihood by the oracle."""
    params = np.r_[3.0, 0.5, -0.2, 0.1, 4.0, 0.2, 0.1, 0.05, error_coef]
    X = np.random.default_rng(1).normal(50, 10, (60, 1))
    y = oracle.simulate(process_of(params), 60, X=X)
    y[list(missing)] = np.nan
    family = RCA(Layout((1, 2), (0,)), "full", error_order=len(error_coef))
    sample = family.sample(family.layout.design(Data(y, X, ("x",))))
    return sample, params, lambda point: oracle.loglik(y, process_of(point), X)


@each_error_order
@each_gap
def test_likelihood_equals_the_dense_density(error_coef, missing):
    sample, params, dense = case(error_coef, missing)
    assert sample.loglik(sample.scale(params)) == pytest.approx(dense(params), rel=1e-10)


@each_error_order
@each_gap
def test_gradient_equals_finite_differences_of_the_dense_density(error_coef, missing):
    sample, params, dense = case(error_coef, missing)
    scaled = sample.scale(params)
    gradient = sample.likelihood.loglik(scaled)[1]
    expected = oracle.derivatives(lambda p: dense(sample.unscale(p)), scaled, 1e-6)
    assert_allclose(sample.likelihood.scores(scaled).sum(axis=1), expected, rtol=1e-5, atol=1e-5)
    assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


@each_error_order
def test_gradient_in_the_unconstrained_coordinates(error_coef):
    sample, params, dense = case(error_coef, ())
    coordinates = sample.likelihood.coordinates
    point = coordinates.to_point(sample.scale(params))
    value, gradient = sample.likelihood.evaluate(point)
    expected = oracle.derivatives(lambda p: dense(sample.unscale(coordinates.to_params(p))), point)
    assert value == pytest.approx(dense(params), rel=1e-10)
    assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


@each_error_order
@each_gap
def test_the_public_likelihood_equals_the_dense_density(error_coef, missing):
    params = np.r_[3.0, 0.5, -0.2, 0.1, 4.0, 0.2, 0.1, 0.05, error_coef]
    X = np.random.default_rng(1).normal(50, 10, (120, 1))
    y = oracle.simulate(process_of(params), 120, X=X)
    y[list(missing)] = np.nan
    family, data = (
        RCA(Layout((1, 2), (0,)), "full", error_order=len(error_coef)),
        Data(y, X, ("x",)),
    )
    likelihood, fit = family.likelihood(data), family.estimate(data)[0]
    assert likelihood.parameters.names == list(fit.params)
    assert likelihood.loglik(params) == pytest.approx(oracle.loglik(y, process_of(params), X))
    again = likelihood.estimate(np.array(list(fit.params.values())))
    assert again.process == fit.process
    assert again.loglik == pytest.approx(fit.loglik, rel=1e-10)
    if not missing:
        assert_allclose(likelihood.terms(params), oracle.log_densities(y, process_of(params), X))


def test_the_public_likelihood_is_minus_infinity_outside_the_model():
    data = Data.of(np.random.default_rng(0).normal(size=50))
    loglik = RCA(Layout((1,)), error_order=1).likelihood(data).loglik
    assert np.isfinite(loglik(np.array([0, 0.5, 1, 0.1, 0.99999])))
    assert loglik(np.array([0, 0.5, 1, 0.1, 1.0])) == -np.inf
    assert loglik(np.array([0, 0.5, 0, 0.1, 0.5])) == -np.inf
    assert RCA(Layout((1,)), method="ls").likelihood(data) is None


@pytest.mark.parametrize("length", [1, 2, 3])
def test_the_public_likelihood_takes_a_series_that_is_too_short_to_fit(length):
    y = np.array([1.0, -2.0, 0.5])[:length]
    found = RCA(Layout((1,))).likelihood(Data.of(y)).loglik(np.array([1, 0.5, 2, 0.1]))
    assert found == pytest.approx(oracle.loglik(y, RCAProcess([0.5], [[0.1]], 2.0, 1.0)))


def test_partial_autocorrelations_in_both_directions():
    coef = np.array([-0.4, 0.2, 0.3, -0.1, 0.2])
    polynomial = np.r_[1, -coef]
    partials = arma_pacf(polynomial, [1], 6)[1:]
    assert_allclose(to_partials(coef), partials)
    assert_allclose(_core.partials_to_coef(partials), coef)
    # The filter starts from the stationary autocovariances.
    _, variances = _core.rca_whiten(np.zeros((1, 5)), np.zeros(5), np.ones(5, bool), 1.0, partials)
    root = np.linalg.cholesky(toeplitz(arma_acovf(polynomial, [1], 5)))
    assert_allclose(variances, np.diag(root) ** 2)


def test_exchanges_offer_the_least_persistent_real_root_first():
    lags = -np.poly([0.7, -0.2, 0.5j, -0.5j])[1:]
    assert_allclose(exchanges(lags, np.array([0.9])), [[-0.2], [0.7]])
