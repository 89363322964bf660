import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.stattools import acovf

from skrca import SwitchingARProcess
from tests.switching.oracle import (
    BURSTS,
    GUYTON,
    HAMILTON,
    TABLE_1,
    THREE,
    chain,
    every_path,
    simulate,
)

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def test_guytons_design_has_the_reference_moments():
    assert_allclose(
        GUYTON.autocovariance(3), [2.1386604, 1.2808461, 0.8790129, 0.6271633], atol=1e-7
    )
    weights = GUYTON.linear_predictor(21)
    assert_allclose(weights[:3], [0.5473552, 0.0650220, 0.0229297], atol=1e-7)
    covariances = GUYTON.autocovariance(21)
    assert covariances[0] - covariances[1] ** 2 / covariances[0] == pytest.approx(1.3716, abs=5e-5)
    assert covariances[0] - weights @ covariances[1:] == pytest.approx(1.3611, abs=5e-5)


def test_guytons_first_run_has_her_predictor_weight_and_later_ones_that_matter():
    run = SwitchingARProcess([[0.099], [0.807]], 1.167, transition=GUYTON.transition)
    assert_allclose(run.linear_predictor(21)[:2], [0.508, 0.092], atol=1e-3)


def test_the_gmtd_papers_designs_have_the_reference_moments():
    assert_allclose(TABLE_1.autocovariance(1), [31.8076028, 4.7711404], atol=1e-7)
    assert BURSTS.is_mean_stationary()
    assert not BURSTS.is_stationary()
    with pytest.raises(ValueError, match="not second-order stationary"):
        BURSTS.autocovariance(1)


@pytest.mark.parametrize("process", [GUYTON, THREE, HAMILTON, TABLE_1])
@pytest.mark.parametrize("gap", [None, 4])
def test_loglik_is_the_sum_over_every_path(process, gap):
    y = simulate(process, 9, np.random.default_rng(0))
    if gap:
        y[gap] = np.nan
    assert process.loglik(y) == pytest.approx(np.log(every_path(process, y)[1].sum()), rel=1e-11)


@pytest.mark.parametrize("process", [THREE, HAMILTON])
def test_moments_agree_with_both_simulations(process):
    for y in simulate(process, 60_000, np.random.default_rng(0)), process.simulate(60_000, 0):
        assert y.mean() == pytest.approx(process.mean(), abs=0.08)
        assert_allclose(acovf(y, nlag=4), process.autocovariance(4), atol=0.04 * y.var())


@pytest.mark.parametrize("process", [THREE, HAMILTON])
def test_the_spectrum_transforms_back_to_the_autocovariances(process):
    angles = np.linspace(-np.pi, np.pi, 501)
    waves = np.cos(np.outer(np.arange(4), angles))
    assert_allclose(
        trapezoid(waves * process.spectral_density(angles), angles), process.autocovariance(3)
    )


def test_one_regime_is_a_plain_autoregression():
    process = SwitchingARProcess([[0.5, -0.3]], 2.0)
    assert_allclose(process.autocovariance(4), arma_acovf([1, -0.5, 0.3], [1], 5, sigma2=2.0))


def test_shares_and_durations():
    assert_allclose(THREE.stationary_probabilities(), chain(THREE)[1])
    assert_allclose(THREE.expected_durations(), [5, 1 / 0.3, 2.5])
    absorbing = SwitchingARProcess([[0.1], [0.2]], 1.0, transition=[[0.5, 0.5], [0, 1]])
    assert absorbing.stationary_probabilities().tolist() == [0, 1]
    assert absorbing.expected_durations().tolist() == [2, np.inf]
    rare = SwitchingARProcess([[0.1], [0.2]], 1.0, transition=[[1, 1e-18], [3e-18, 1]])
    assert_allclose(rare.stationary_probabilities(), [0.75, 0.25])


@st.composite
def gmtd(draw, full_ar):
    order = draw(st.integers(1, 4))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    coef = np.diag(rng.uniform(-1.8, 1.8, order))
    if full_ar:
        coef = np.vstack([rng.uniform(-1, 1, order), coef])
    return SwitchingARProcess(
        coef, rng.uniform(0.1, 5, len(coef)), weights=rng.dirichlet(np.ones(len(coef)))
    )


def roots_inside(coef):
    return np.abs(np.roots(np.r_[1, -coef])).max() < 1


@seeded
@given(gmtd(full_ar=True))
def test_theorem_1_of_the_gmtd_paper(process):
    assert process.is_mean_stationary() == roots_inside(process.weights @ process.coef)


@seeded
@given(gmtd(full_ar=False))
def test_theorem_2_of_the_gmtd_paper(process):
    assert process.is_stationary() == roots_inside(process.weights @ process.coef**2)


@seeded
@given(gmtd(full_ar=True))
def test_yule_walker_equations_of_the_gmtd_paper(process):
    assume(process.is_stationary())
    lags = np.arange(1, process.coef.shape[1] + 1)
    rho = process.autocorrelation(lags[-1])
    assert_allclose(
        rho[1:], rho[abs(lags[:, None] - lags)] @ (process.weights @ process.coef), atol=1e-9
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either transition"),
        ({"weights": [0.5, 0.5], "transition": np.eye(2)}, "either transition"),
        ({"weights": [0.5, 0.6]}, "weights must be non-negative and sum to 1"),
        ({"weights": [1.0]}, r"weights must have shape \(2,\)"),
        ({"transition": [[0.9, 0.2], [0.1, 0.8]]}, "Each row of transition"),
        ({"transition": np.eye(2)}, "one stationary distribution"),
        ({"weights": [0.5, 0.5], "noise_var": [1, 0]}, "noise_var must be positive"),
        ({"weights": [0.5, 0.5], "intercept": [1, 2, 3]}, "intercept must have one entry"),
        ({"weights": [0.5, 0.5], "form": "mean", "exog_coef": [[1.0]]}, "takes no exog_coef"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SwitchingARProcess(**{"coef": [[0.2], [0.8]], "noise_var": 1.0} | arguments)


def test_a_process_is_frozen():
    with pytest.raises(AttributeError):
        GUYTON.noise_var = 2.0
    with pytest.raises(ValueError, match="read-only"):
        GUYTON.transition[0, 0] = 0.5
