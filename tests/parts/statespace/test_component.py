import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skrca.base.legacy.component import PathSettings
from skrca.base.legacy.statespace import StateSpaceComponent
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import Noise
from skrca.parts.statespace.form import make_state_space

NO_EXOG = np.empty((3, 0))


def forecast(component, origin, exog=NO_EXOG):
    output = component.filter(origin, np.full(len(exog), np.nan), exog)
    return output.means[:, 0], output.variances[:, 0]


def test_a_trailing_gap_lengthens_the_horizon():
    data = Data.of(np.array([1.0, 3.0, 8.0, np.nan, np.nan]))
    component = StateSpaceComponent.conditional(
        make_state_space([0.5], 0.0, 1.0), Layout((1,)), data
    )
    steps = np.arange(3, 6)
    assert_allclose(
        forecast(component, component.reach(data)), [8 * 0.5**steps, (1 - 0.25**steps) / 0.75]
    )


def test_joint_moments_of_a_random_walk():
    data = Data.of(np.array([1.0, 3.0, np.nan]))
    component = StateSpaceComponent.conditional(
        make_state_space(np.empty((1, 0)), 0.5, 2.0), Layout(d=1), data
    )
    mean, cov = component.joint_moments(component.reach(data), NO_EXOG)
    steps = np.arange(2, 5)
    assert_allclose(mean, 3 + 0.5 * steps)
    assert_allclose(cov, 2 * np.minimum.outer(steps, steps))


def test_a_regression_is_taken_off_the_lags_and_added_to_the_forecast():
    data = Data(
        np.array([0.0, 1.0, 10.0]), np.array([[0, np.nan], [1, 0], [3, np.nan]]), ("a", "b")
    )
    component = StateSpaceComponent(
        make_state_space([0.5], 0.0, 1.0), data, 1, regression=np.array([2.0, 0.0])
    )
    means, _ = forecast(component, component.reach(data), np.array([[1.0, 0.0], [5.0, 0.0]]))
    assert_allclose(means, [2 + 0.5 * 4, 10 + 0.25 * 4])
    assert component.exog_needed(2).tolist() == [[True, False]] * 2


@pytest.mark.parametrize("split", range(1, 6))
def test_lagged_regressors_carry_over_an_update(split):
    data = Data(np.array([1, 2, np.nan, 4, 6, np.nan]), np.arange(6.0)[:, None], ("x",))
    system = make_state_space([0.5], 0.0, 1.0, exog_coef=[10.0])
    component = StateSpaceComponent.conditional(system, Layout((1,), (2,)), data)
    origin = component.advance(component.start(), data.values[:split], data.exog[:split])
    origin = component.advance(origin, data.values[split:], data.exog[split:])
    means, _ = forecast(component, origin, np.full((1, 1), np.nan))
    assert means.item() == pytest.approx(0.5 * (0.5 * 6 + 10 * 3) + 10 * 4)


def test_a_diffuse_start_draws_a_line_through_two_distant_values():
    data = Data.of(np.array([1.0, np.nan, np.nan, 7.0]))
    component = StateSpaceComponent(
        make_state_space([2.0, -1.0], 0.0, 1.0), data, 0, exact_gaps=True, diffuse=True
    )
    assert_allclose(forecast(component, component.reach(data))[0], [9, 11, 13], rtol=1e-6)


def test_two_steps_of_student_noise_are_the_convolution():
    data, noise = Data.of(np.array([1.0, 0.0])), stats.t(4, scale=0.5**0.5)
    system = make_state_space([0.8], 0.0, 1.0, noise=Noise(4.0))
    own = StateSpaceComponent.conditional(system, Layout((1,)), data)
    origin, paths = own.reach(data), PathSettings(50_000, 0)
    found = own.ahead([own], [origin], NO_EXOG[:2], np.array([1, 2]), paths).cdf(np.full(2, -3.0))
    second = integrate.quad(lambda e: noise.pdf(e) * noise.cdf(-3 - 0.8 * e), -np.inf, np.inf)[0]
    assert found[0] == pytest.approx(noise.cdf(-3), rel=1e-12)
    assert found[1] == pytest.approx(second, rel=0.05)
    drawn = own.simulate(origin, NO_EXOG[:2], 200_000, np.random.default_rng(0))
    assert_allclose((drawn < -3).mean(axis=1), [noise.cdf(-3), second], rtol=0.1)
