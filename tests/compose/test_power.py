"""The Box-Cox transform and the choice of its power."""

import numpy as np
import pytest
from scipy import special
from scipy.signal import lfilter

from skrca.compose.power import BoxCox, choose_power

VALUES = np.array([0.01, 0.7, 1.0, 3.0, 250.0])


@pytest.mark.parametrize("power", [-1.0, 0.0, 1e-12, 0.3, 1.0, 2.0])
def test_transform_inverse_and_slope_match_scipy(power):
    box_cox = BoxCox(power, scale=2.0)
    expected = special.boxcox(VALUES / 2, power)
    np.testing.assert_allclose(box_cox.forward(VALUES), expected, rtol=1e-12)
    np.testing.assert_allclose(box_cox.inverse(expected), VALUES, rtol=1e-10)
    low, high = (special.boxcox(VALUES * factor / 2, power) for factor in (0.9999, 1.0001))
    slopes = (high - low) / (2e-4 * VALUES)
    np.testing.assert_allclose(np.exp(box_cox.log_slope(VALUES)), slopes, rtol=1e-6)


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("units", [1e-9, 1.0, 1e12])
def test_the_true_power_is_chosen_in_any_units(power, units):
    noise = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(0, 0.5, 3000))
    values = special.inv_boxcox(4 + noise + np.resize([1, 0, -1, 0], 3000), power)
    assert choose_power(units * values, [4]) == pytest.approx(power, abs=0.11)


def test_intermittent_demand_is_not_transformed():
    rng = np.random.default_rng(0)
    assert choose_power((rng.random(100) < 0.2) * rng.integers(1, 15, 100) * 1.0) is None
    assert choose_power((rng.random(400) < 0.6) * np.exp(rng.normal(0, 2, 400))) >= 0.7


def test_the_chosen_power_can_take_every_value():
    values = np.exp(np.random.default_rng(0).normal(0, 2, 200))
    assert choose_power(values) == 0
    assert choose_power(np.append(values, 0.0)) > 0
    assert choose_power(np.append(values, -1.0)) is None
    assert choose_power(np.full(50, 3.0)) is None
