"""The estimators' own likelihood, which shares no filter with the process's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skrca import RCAForecaster, RCAProcess
from skrca.inputs.design import Data
from skrca.rca.roots import exchanges
from tests.rca import oracle

each_error_order = pytest.mark.parametrize(
    "error_coef", [(), (0.6,), (0.5, -0.3), (-0.4, 0.2, 0.3, -0.1)], ids=len
)
each_gap = pytest.mark.parametrize("missing", [(), (20, 21, 40)], ids=["whole", "gaps"])


def process_of(params):
    cov = params[[[5, 7], [7, 6]]]
    return RCAProcess(params[1:3], cov, params[4], params[0], params[8:], params[3:4])


def case(error_coef, missing):
    """A likelihood, some working parameters, and the oracle's functions of those."""
    params = np.r_[3.0, 0.5, -0.2, 0.1, 4.0, 0.2, 0.1, 0.05, error_coef]
    X = np.random.default_rng(1).normal(50, 10, (60, 1))
    y = oracle.simulate(process_of(params), 60, X=X)
    y[list(missing)] = np.nan
    model = RCAForecaster(2, covariance="full", error_order=len(error_coef))
    likelihood = model._family().likelihood(Data(y, X, ("x",)))
    parameters = likelihood.parameters

    def dense(working, function=oracle.loglik):
        return function(y, process_of(np.array([*parameters.to_user(working).values()])), X)

    working = parameters.to_working(dict(zip(parameters.names, params, strict=True)))
    assert_allclose(list(parameters.to_user(working).values()), params)
    return likelihood, working, dense


@each_error_order
@each_gap
def test_likelihood_and_gradient_equal_those_of_the_dense_density(error_coef, missing):
    likelihood, working, dense = case(error_coef, missing)
    value, gradient = likelihood.kernel().loglik(working)
    assert value + likelihood.log_jacobian == pytest.approx(dense(working), rel=1e-10)
    expected = oracle.derivatives(dense, working, 1e-6)
    assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)
    scores = oracle.derivatives(likelihood.terms, working, 1e-6)
    assert_allclose(scores.sum(axis=1), expected, rtol=1e-5, atol=1e-5)


@each_error_order
def test_each_term_is_the_dense_density_of_its_step(error_coef):
    likelihood, working, dense = case(error_coef, ())
    terms = likelihood.terms(working) + likelihood.log_jacobian / likelihood.n_obs
    assert_allclose(terms, dense(working, oracle.log_densities))


@each_error_order
@pytest.mark.parametrize("fixed", [{}, {"intercept": 3.0, "coef.L1": 0.5}], ids=len)
def test_gradient_in_the_unconstrained_coordinates(error_coef, fixed):
    likelihood, working, dense = case(error_coef, ())
    objective = likelihood.objective(fixed)
    point = objective.point(working)
    assert_allclose(objective.working(point), working, atol=1e-10)
    expected = oracle.derivatives(lambda moved: dense(objective.working(moved)), point)
    assert_allclose(objective.gradient(point), expected, rtol=1e-5, atol=1e-5)


def test_errors_that_are_not_stationary_have_no_likelihood():
    likelihood, working, _ = case((0.6,), ())
    values = [likelihood.kernel().loglik(np.r_[working[:-1], last])[0] for last in (0.99999, 1.0)]
    assert np.isfinite(values).tolist() == [True, False]


@pytest.mark.parametrize("length", [1, 2, 3])
def test_the_likelihood_takes_a_series_that_is_too_short_to_fit(length):
    y = np.array([1.0, -2.0, 0.5])[:length]
    found = RCAForecaster()._family().likelihood(Data.of(y)).loglik_at(np.array([1, 0.5, 2, 0.1]))
    assert found == pytest.approx(oracle.loglik(y, RCAProcess([0.5], [[0.1]], 2.0, 1.0)))


def test_exchanges_offer_the_least_persistent_real_root_first():
    lags = -np.poly([0.7, -0.2, 0.5j, -0.5j])[1:]
    assert_allclose(exchanges(lags, np.array([0.9])), [[-0.2], [0.7]])
