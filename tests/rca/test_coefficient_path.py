"""Each row's random coefficients given the data, and strict stationarity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from skrca import ARMAProcess, RCAForecaster, RCAProcess, SwitchingARProcess


@pytest.mark.parametrize("error_coef", [(), (0.5, -0.3)])
def test_it_is_the_conditional_normal_of_a_dense_covariance(error_coef):
    y = RCAProcess([0.4, 0.1], np.diag([0.2, 0.1]), 0.7, 1.0, error_coef).simulate(40, 0)
    fixed = {"intercept": 1.0, "coef.L1": 0.4, "coef.L2": 0.1, "noise_var": 0.7}
    fixed |= {"coef_var.L1": 0.2, "coef_var.L2": 0.1}
    fixed |= {f"error_coef.L{lag + 1}": value for lag, value in enumerate(error_coef)}
    fitted = RCAForecaster(2, error_order=len(error_coef), fixed=fixed).fit(y)
    lags = np.column_stack([y[1:-1], y[:-2]])
    errors, with_value = y[2:] - 1 - lags @ [0.4, 0.1], lags * [0.2, 0.1]
    cov = linalg.toeplitz(ARMAProcess(error_coef, (), 0.7).autocovariance(37))
    cov += np.diag((with_value * lags).sum(axis=1))
    for kind, n_rows in ("smoothed", 38), ("filtered", 20):
        precision, row = np.linalg.inv(cov[:n_rows, :n_rows]), 19
        means = [0.4, 0.1] + with_value[row] * (precision @ errors[:n_rows])[row]
        variances = [0.2, 0.1] - with_value[row] ** 2 * precision[row, row]
        assert_allclose(fitted.coefficient_path(kind).iloc[2 + row], [*means, *variances**0.5])
    assert_allclose(fitted.coefficient_path("predicted"), [[0.4, 0.1, 0.2**0.5, 0.1**0.5]] * 40)


def test_under_t_noise_that_is_correlated_with_the_coefficient_by_quadrature():
    fixed = {"intercept": 0.0, "coef.L1": 0.5, "noise_var": 1.0, "coef_var.L1": 0.3}
    fixed |= {"noise_cov.L1": 0.2, "dof": 5.0}
    fitted = RCAForecaster(covariance="joint", noise="t", fixed=fixed).fit(np.array([1, 2, 6.0]))
    drifts = np.linspace(-60, 60, 200_001)
    joint = stats.multivariate_t(shape=np.array([[1.0, 0.2], [0.2, 0.3]]) * 3 / 5, df=5)
    weights = joint.pdf(np.column_stack([6 - (0.5 + drifts) * 2, drifts]))
    mean = np.average(drifts, weights=weights)
    sd = np.sqrt(np.average((drifts - mean) ** 2, weights=weights))
    assert_allclose(fitted.coefficient_path().iloc[-1], [0.5 + mean, sd], rtol=1e-4)


def test_an_infinite_variance_can_be_strictly_stationary():
    process = RCAProcess([0.6], [[1.0]], 1.0)
    expected = stats.ncx2(1, 0.36).expect(np.log) / 2
    assert process.lyapunov_exponent() == pytest.approx(expected, abs=1e-6)
    assert process.is_strictly_stationary()
    assert not process.is_stationary()
    # ARCH(1) is strictly stationary up to 2 exp(Euler's constant) = 3.562 (Nelson, 1990).
    assert RCAProcess([0.0], [[3.55]], 1.0).is_strictly_stationary()
    assert not RCAProcess([0.0], [[3.57]], 1.0).is_strictly_stationary()
    assert not RCAProcess([1.0], [[0.0]], 1.0).is_strictly_stationary()


@pytest.mark.parametrize("dof", [np.inf, 4.0])
def test_a_lone_second_lag_halves_the_exponent(dof):
    """It makes two series that take turns. Over a finite run the faster is a little ahead."""
    one = RCAProcess([0.9], [[0.1]], 1.0, dof=dof).lyapunov_exponent()
    two = RCAProcess([0.0, 0.9], np.diag([0.0, 0.1]), 1.0, dof=dof).lyapunov_exponent()
    assert two == pytest.approx(one / 2, abs=0.01)


def test_switching_exponents():
    transition = [[0.9, 0.1], [0.3, 0.7]]
    expected = 0.75 * np.log(0.5) + 0.25 * np.log(3)
    one = SwitchingARProcess([[0.5], [-3.0]], 1.0, transition)
    assert one.lyapunov_exponent() == pytest.approx(expected)
    assert one.is_strictly_stationary()
    assert not one.is_stationary()
    padded = SwitchingARProcess([[0.5, 0.0], [-3.0, 0.0]], 1.0, transition)
    assert padded.lyapunov_exponent() == pytest.approx(expected, abs=0.003)
    # Viswanath's (2000) constant, for Fibonacci's recurrence with a random sign.
    fibonacci = SwitchingARProcess([[1.0, 1.0], [1.0, -1.0]], 1.0, weights=[0.5, 0.5])
    assert fibonacci.lyapunov_exponent() == pytest.approx(np.log(1.13198824), abs=0.003)
