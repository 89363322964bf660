import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp
from statsmodels.tsa.arima_process import arma_acovf

from skrca import RCAProcess
from tests.rca import oracle

COEF, COV = [0.5, -0.2], np.array([[0.2, 0.05], [0.05, 0.1]])
PROCESSES = {
    "first order": RCAProcess([0.5], [[0.1]], 1.0),
    "full": RCAProcess(COEF, COV / 2, 2.0, intercept=1.5),
    "singular": RCAProcess(COEF, [[0.04, -0.04], [-0.04, 0.04]], 0.5),
    "errors": RCAProcess([0.3], [[0.1]], 1.0, intercept=1.0, error_coef=[0.5]),
    "three errors": RCAProcess(COEF, COV / 2, 2.0, error_coef=[-0.4, 0.2, 0.3]),
    "errors alone": RCAProcess([], np.empty((0, 0)), 1.0, intercept=2.0, error_coef=[0.6, -0.3]),
}
each_process = pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)


def plain_covariance():
    gamma = arma_acovf(np.r_[1, -np.array(COEF)], [1], 2)
    return np.array([gamma, gamma[::-1]])


def test_reference_autocovariances():
    assert_allclose(RCAProcess(COEF, COV, 1.0).autocovariance(1), [2.2140221, 0.9225092], atol=1e-7)


def test_an_intercept_adds_to_the_forcing_term():
    process, mean = RCAProcess(COEF, COV, 2.0, intercept=1.4), np.array([2.0, 2.0])
    plain = plain_covariance()
    expected = (2.0 + mean @ COV @ mean) * plain[0] / (1 - np.trace(COV @ plain))
    assert process.mean() == pytest.approx(2.0)
    assert_allclose(process.autocovariance(1), expected)


@pytest.mark.parametrize("error_coef", [(), (0.5,)])
@pytest.mark.parametrize(("factor", "expected"), [(0.999, True), (1.001, False)])
def test_stationarity_ends_where_the_trace_reaches_one(factor, expected, error_coef):
    cov = factor * COV / np.trace(COV @ plain_covariance())
    process = RCAProcess(COEF, cov, 3.0, error_coef=error_coef)
    assert (process.is_stationary(), process.is_mean_stationary()) == (expected, True)


@pytest.mark.parametrize(("coef", "variance"), [(0, 1), (0.1, 0.99), (0.995, 0.01), (1, 0)])
def test_the_edge_is_not_stationary_but_can_be_simulated(coef, variance):
    process = RCAProcess([coef], [[variance]], 1.0)
    assert np.isfinite(process.simulate(500, random_state=0)).all()
    with pytest.raises(ValueError, match="not second-order stationary"):
        process.autocovariance(1)


def test_fixed_coefficients_with_errors_are_a_longer_autoregression():
    process = RCAProcess(COEF, np.zeros((2, 2)), 2.0, error_coef=[0.6])
    polynomial = np.convolve([1, -0.5, 0.2], [1, -0.6])
    assert_allclose(process.autocovariance(6), arma_acovf(polynomial, [1], 7, sigma2=2.0))


@each_process
def test_moments_are_those_of_simulated_series(process):
    gaps = oracle.simulate(process, 500, 400) - process.mean()
    moments = np.array([gaps, *(gaps * np.roll(gaps, lag, axis=1) for lag in range(4))])
    by_series = moments[:, :, 3:].mean(axis=2)
    misses = by_series.mean(axis=1) - np.r_[0, process.autocovariance(3)]
    assert (np.abs(misses) < 4 * by_series.std(axis=1) / 20).all()


@each_process
def test_the_spectrum_is_the_transform_of_the_autocovariances(process):
    gamma, frequencies = process.autocovariance(300), np.linspace(0, np.pi, 7)
    series = 2 * np.cos(np.outer(frequencies, np.arange(301))) @ gamma - gamma[0]
    assert_allclose(process.spectral_density(frequencies), series / (2 * np.pi))


@each_process
def test_simulation_has_the_law_of_drawing_each_coefficient(process):
    ours = process.simulate(200_000, random_state=0).reshape(-1, 20)[:, :2]
    theirs = oracle.simulate(process, 2, 10_000)
    for weights in [1, 0], [1, 1], [1, -1]:
        assert ks_2samp(ours @ weights, theirs @ weights).pvalue > 1e-3


@each_process
@pytest.mark.parametrize("missing", [(), (20, 21, 40, 58)])
def test_likelihood_equals_the_dense_density(process, missing):
    y = oracle.simulate(process, 60)
    y[list(missing)] = np.nan
    assert process.loglik(y) == pytest.approx(oracle.loglik(y, process), rel=1e-10)


@pytest.mark.parametrize("error_coef", [(), (0.5,)])
def test_likelihood_with_exogenous_rows(error_coef):
    process = RCAProcess(COEF, COV, 2.0, 1.0, error_coef, exog_coef=[0.9, -2.0])
    X = np.random.default_rng(1).normal(size=(60, 2))
    y = oracle.simulate(process, 60, X=X)
    assert process.loglik(y, X=X) == pytest.approx(oracle.loglik(y, process, X), rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coef_cov": [[0.1]]}, r"shape \(2, 2\)"),
        ({"coef_cov": [[0.1, 0.2], [0.2, 0.1]]}, "positive semi-definite"),
        ({"coef_cov": [[0.1, 0.0], [0.05, 0.1]]}, "symmetric"),
        ({"coef": [0.5, np.nan]}, "coef"),
        ({"noise_var": 0.0}, "noise_var"),
        ({"error_coef": [0.5, 0.5]}, "error_coef must be stationary"),
    ],
)
def test_refuses_impossible_parameters(changes, message):
    with pytest.raises(ValueError, match=message):
        RCAProcess(**{"coef": COEF, "coef_cov": COV, "noise_var": 1.0} | changes)
