"""Hansen's skew t as the noise. The oracle is arch's distribution."""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose

from skrca import RCAForecaster, RCAProcess, RCARegressor, make_lags
from skrca.inputs.design import Data
from tests.rca import oracle

TRUTH = np.array([0.5, 0.4, 1.0, 0.2, 6.0, -0.4])
PEER = SkewStudent()


def log_densities(y, params):
    intercept, coef, noise_var, coef_var, *shape = params
    errors, variances = y[1:] - intercept - coef * y[:-1], noise_var + coef_var * y[:-1] ** 2
    return PEER.loglikelihood(shape, errors, variances, individual=True)


def simulate(n):
    intercept, coef, noise_var, coef_var, *shape = TRUTH
    y = PEER.ppf(np.random.default_rng(0).uniform(size=n), shape)
    for t in range(1, n):
        y[t] = intercept + coef * y[t - 1] + np.sqrt(noise_var + coef_var * y[t - 1] ** 2) * y[t]
    return y


def test_the_fit_is_the_maximum_with_the_sandwich_covariance():
    y = simulate(3000)
    fit = RCAForecaster(noise="skew_t").fit(y)
    params = fit.params_.to_numpy()
    assert list(fit.params_.index[-2:]) == ["dof", "skew"]
    assert (np.abs(params - TRUTH) < 3 * fit.std_errors_).all()
    assert fit.loglik_ == pytest.approx(log_densities(y, params).sum(), rel=1e-11)
    assert fit.process_.loglik(y) == pytest.approx(fit.loglik_, rel=1e-11)

    def scores(point):
        return oracle.derivatives(lambda moved: log_densities(y, moved), point)

    hessian = oracle.derivatives(lambda point: scores(point).sum(axis=1), params, 1e-4)
    influence = np.linalg.solve(hessian, scores(params))
    assert (np.abs(influence.sum(axis=1)) < 1e-3 * fit.std_errors_).all()
    assert_allclose(fit.std_errors_, np.linalg.norm(influence, axis=1), rtol=5e-3)


def test_the_gradient_is_that_of_the_density():
    y = simulate(100)
    likelihood = RCAForecaster(noise="skew_t")._family().likelihood(Data.of(y))
    parameters = likelihood.parameters
    working = parameters.to_working(dict(zip(parameters.names, TRUTH, strict=True)))
    expected = oracle.derivatives(
        lambda point: log_densities(y, list(parameters.to_user(point).values())).sum(), working
    )
    assert_allclose(likelihood.kernel().loglik(working)[1], expected, rtol=1e-6)


def test_a_simulated_series_gives_back_its_process():
    process = RCAProcess([0.4], [[0.2]], 1.0, 0.5, dof=6, skew=-0.4)
    fit = RCAForecaster(noise="skew_t").fit(process.simulate(20_000, 0))
    assert (np.abs(fit.params_ - TRUTH) < 3 * fit.std_errors_).all()


def test_the_next_value_has_the_peers_quantiles_in_both_interfaces():
    y, levels = simulate(300), np.array([0.01, 0.4, 0.95])
    fit = RCAForecaster(noise="skew_t").fit(y[:-1])
    intercept, coef, noise_var, coef_var, *shape = fit.params_
    sd = np.sqrt(noise_var + coef_var * y[-2] ** 2)
    expected = intercept + coef * y[-2] + sd * PEER.ppf(levels, shape)
    assert_allclose(fit.predict_quantiles([1], alpha=levels).iloc[0], expected)
    lags, target = make_lags(y, 1)
    regressor = RCARegressor(noise="skew_t").fit(lags[:-1], target[:-1])
    assert_allclose(regressor.predict_quantiles(lags[-1:], levels)[0], expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::skrca.exceptions.BoundaryWarning")
@pytest.mark.parametrize("covariance", ["none", "diagonal", "joint"])
def test_it_never_fits_worse_than_students_t(covariance):
    rng = np.random.default_rng(0)
    for y in (rng.normal(size=40), rng.exponential(size=80), rng.standard_cauchy(100)):
        plain, skewed = (
            RCAForecaster(covariance=covariance, noise=noise).fit(y) for noise in ("t", "skew_t")
        )
        assert skewed.loglik_ > plain.loglik_ - 1e-6


def test_a_skew_needs_heavy_tails():
    with pytest.raises(ValueError, match="needs dof"):
        RCAProcess([0.5], [[0.1]], 1.0, skew=0.3)
