import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import norm
from statsmodels.tsa.arima_process import ArmaProcess

from skrca import ARMAProcess
from tests.arima import oracle

MODELS = [
    ((), ()),
    ((0.9,), ()),
    ((), (0.4, -0.3)),
    ((0.5, -0.3), (0.4, 0.2)),
    ((1.2, -0.5, 0.1), (-0.6,)),
    ((-0.7,), (0.2, 0.0, 0.5)),
    ((0.5,), (2.0,)),
    ((0.3,), (-1.0,)),
]
every_model = pytest.mark.parametrize(("ar", "ma"), MODELS)


def test_reference_autocovariances():
    covariances = ARMAProcess((0.5, -0.3), (0.4, 0.2)).autocovariance(3)
    assert_allclose(covariances, [1.9682540, 1.2031746, 0.2111111, -0.2553968], atol=1e-7)


@every_model
def test_theory_equals_statsmodels(ar, ma):
    process, peer = ARMAProcess(ar, ma, 2.5, 1.0), ArmaProcess.from_coeffs(ar, ma)
    assert_allclose(process.autocovariance(9), 2.5 * peer.acovf(10), atol=1e-10)
    assert_allclose(process.partial_autocorrelation(9), peer.pacf(10), atol=1e-10)
    assert_allclose(process.psi_weights(9), peer.arma2ma(10), atol=1e-12)
    assert_allclose(process.pi_weights(9), peer.arma2ar(10), atol=1e-12)
    assert_allclose(np.abs(process.ar_roots()), np.sort(np.abs(peer.arroots)))
    assert_allclose(np.abs(process.ma_roots()), np.sort(np.abs(peer.maroots)))
    assert process.is_invertible() == peer.isinvertible
    assert process.mean() == pytest.approx(1 / (1 - sum(ar)))


@every_model
def test_spectrum_is_the_generating_function_on_the_unit_circle(ar, ma):
    angles = np.linspace(0, np.pi, 9)
    z = np.exp(1j * angles)
    ratio = np.polyval([*ma[::-1], 1], z) / np.polyval([*-np.array(ar)[::-1], 1], z)
    expected = 2.5 * np.abs(ratio) ** 2 / (2 * np.pi)
    assert_allclose(ARMAProcess(ar, ma, 2.5).spectral_density(angles), expected, atol=1e-10)


@every_model
def test_linear_predictor_solves_the_normal_equations(ar, ma):
    covariances = oracle.autocovariance(ar, ma, 1.0, 8)
    expected = np.linalg.solve(toeplitz(covariances[:5]), covariances[3:])
    assert_allclose(ARMAProcess(ar, ma).linear_predictor(5, horizon=3), expected, atol=1e-10)


@every_model
@pytest.mark.parametrize("missing", [(), (0, 1, 7, 20, 21, 22, 119)])
def test_loglik_is_the_dense_gaussian_one(ar, ma, missing):
    y, process = oracle.simulate(120, ar, ma, missing=missing), ARMAProcess(ar, ma, 1.7, 0.2)
    assert process.loglik(y) == pytest.approx(oracle.Dense(y, process).loglik(), abs=1e-8)


def test_loglik_of_a_random_walk_conditions_on_the_first_value():
    y = oracle.simulate(30).cumsum()
    expected = norm(0.1, 2.0).logpdf(np.diff(y)).sum()
    assert ARMAProcess([1.0], (), 4.0, 0.1).loglik(y) == pytest.approx(expected)


def test_yule_walker_recovers_an_autoregression():
    covariances = oracle.autocovariance([0.5, -0.3, 0.2], (), 2.0, 4)
    process = ARMAProcess.from_autocovariance(covariances, mean=5.0)
    assert_allclose([*process.ar, process.noise_var, process.intercept], [0.5, -0.3, 0.2, 2, 3])


@pytest.mark.parametrize("covariances", [[], [0.0], [1.0, 1.1], [1.0, 0.9, -0.9]])
def test_yule_walker_refuses_impossible_autocovariances(covariances):
    with pytest.raises(ValueError, match="positive definite"):
        ARMAProcess.from_autocovariance(covariances)


@pytest.mark.parametrize(
    "ar", [(1.0,), (-1.0,), (1.1,), (0.5, 0.5), (2.0, -1.0), (0.0, -1.0), (1.3, -0.3), (0, 0, 0, 1)]
)
def test_roots_on_or_inside_the_circle(ar):
    process = ARMAProcess(ar, -np.array(ar))
    assert not process.is_stationary()
    assert not process.is_invertible()
    with pytest.raises(ValueError, match="not second-order stationary"):
        process.autocovariance(1)


def test_a_root_just_outside_the_circle():
    assert ARMAProcess([0.999999]).variance() == pytest.approx(1 / (1 - 0.999999**2))


def test_loglik_keeps_its_digits_when_roots_cluster_near_the_circle():
    ar = -np.poly([0.99] * 3)[1:]
    process, y = ARMAProcess(ar), oracle.simulate(30, ar)
    expected = norm.logpdf(np.convolve(y, [1, *-ar], "valid")).sum()
    assert process.loglik(y) - process.loglik(y[:3]) == pytest.approx(expected, abs=1e-3)


def test_simulation_has_the_stationary_moments():
    y = ARMAProcess((0.5, -0.3), (0.4, 0.2), 2.0, 8.0).simulate(200_000, random_state=0)
    sample = [np.mean((y[lag:] - 10) * (y[: y.size - lag] - 10)) for lag in range(4)]
    assert y.mean() == pytest.approx(10, abs=0.03)
    assert_allclose(sample, oracle.autocovariance((0.5, -0.3), (0.4, 0.2), 2.0, 4), atol=0.07)


def test_a_unit_root_simulates_as_an_integrated_series():
    steps = np.diff(ARMAProcess([1.0], [0.5], intercept=0.3).simulate(100_000, random_state=0))
    assert steps.mean() == pytest.approx(0.3, abs=0.02)
    assert_allclose(np.cov(steps[1:], steps[:-1]), [[1.25, 0.5], [0.5, 1.25]], atol=0.03)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ar": [np.nan]}, "ar must be finite"),
        ({"ma": [[0.1, 0.2]]}, "ma must have 1 dim"),
        ({"noise_var": 0}, "noise_var"),
        ({"ar": np.zeros(1001)}, "limit"),
    ],
)
def test_bad_parameters_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        ARMAProcess(**settings)


def test_it_is_frozen_and_can_be_saved():
    process = ARMAProcess([0.5], [0.1], 2.0, 3.0)
    assert pickle.loads(pickle.dumps(process)) == process
    with pytest.raises(FrozenInstanceError):
        process.noise_var = 1.0
