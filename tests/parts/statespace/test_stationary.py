import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from skrca.parts.autoregression import durbin_levinson
from skrca.parts.statespace.form import make_state_space
from skrca.parts.statespace.stationary import StationaryMoments

CHAIN = [[0, 1], [0, 1]], [[0.9, 0.1], [0.1, 0.9]], [0.5, 0.5]


def test_guytons_design():
    long_run = StationaryMoments(make_state_space([[0.2], [0.8]], [0, 0], [1.2, 1.2], chain=CHAIN))
    assert_allclose(long_run.autocovariance(3), [2.1386604, 1.2808461, 0.8790129, 0.6271633], 1e-7)


def test_a_switching_level_is_a_telegraph_signal_plus_noise():
    long_run = StationaryMoments(
        make_state_space(np.empty((2, 0)), [1.0, 5.0], [1.0, 3.0], chain=CHAIN)
    )
    assert long_run.mean == pytest.approx(3)
    assert_allclose(long_run.autocovariance(3), 4 * 0.8 ** np.arange(4) + [2, 0, 0, 0])
    angles = np.linspace(0, np.pi, 5)
    expected = (2 + 4 * 0.36 / (1.64 - 1.6 * np.cos(angles))) / (2 * np.pi)
    assert_allclose(long_run.spectral_density(angles), expected)


def test_a_random_coefficient_turns_the_mean_into_variance():
    long_run = StationaryMoments(make_state_space([0.5], 1.0, 1.0, loadings=[0.5]))
    variance = (1 + 0.25 * 2**2) / (1 - 0.25 - 0.25)
    assert_allclose(long_run.autocovariance(2), variance * 0.5 ** np.arange(3))


def test_a_lag_with_autoregressive_errors_is_a_second_order_autoregression():
    long_run = StationaryMoments(
        make_state_space([0.5, 0.3], 0.0, 1.0, hidden=([[0.3]], [1.0], [[1 / 0.91]]))
    )
    variance = 1.15 / (0.85 * (1.15**2 - 0.8**2))
    assert_allclose(long_run.autocovariance(1), [variance, variance * 0.8 / 1.15])


@pytest.mark.parametrize(
    ("coef", "sd", "expected"),
    [(0.6, 0.79, True), (0.6, 0.81, False), (1, 0, False), (2, 0, False)],
)
def test_stationarity_needs_a_mean_square_coefficient_below_one(coef, sd, expected):
    assert (
        StationaryMoments(make_state_space([coef], 0.0, 1.0, loadings=[sd])).is_stationary
        is expected
    )


def test_durbin_levinson_solves_each_order():
    covariances = np.array([3.0, 1.5, 0.2, -0.4])
    solutions = [solve_toeplitz(covariances[:p], covariances[1 : p + 1]) for p in (1, 2, 3)]
    coef, partial, variance = durbin_levinson(covariances)
    assert_allclose(coef, solutions[-1])
    assert_allclose(partial, [solution[-1] for solution in solutions])
    assert variance == pytest.approx(3 - solutions[-1] @ covariances[1:])
