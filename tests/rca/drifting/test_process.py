import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

from skrca import TimeVaryingARForecaster, TimeVaryingARProcess


def growth(coef, coef_var, persistence, power):
    """How the mean of a product of the coefficient's powers grows, with its values on a grid."""
    grid = np.linspace(-14, 14, 281)
    chain = norm.pdf(grid, persistence * grid[:, None], np.sqrt(1 - persistence**2)) * 0.1
    return np.abs(np.linalg.eigvals(chain * (coef + np.sqrt(coef_var) * grid) ** power)).max()


@pytest.mark.parametrize("persistence", [-0.5, 0.0, 0.6, 0.9])
@pytest.mark.parametrize(("power", "method"), [(2, "is_stationary"), (1, "is_mean_stationary")])
def test_stationarity_ends_where_the_moment_starts_to_grow(persistence, power, method):
    edge = brentq(lambda coef: growth(coef, 0.02, persistence, power) - 1, 0, 1.5, xtol=1e-3)
    for coef, expected in ((edge - 0.01, True), (edge + 0.01, False)):
        process = TimeVaryingARProcess([coef], [0.02], 1.0, persistence)
        assert getattr(process, method)() is expected


def test_a_slow_coefficient_spends_too_long_beyond_one():
    assert TimeVaryingARProcess([0.3], [1e-4], 1.0, 0.995).is_stationary()
    assert not TimeVaryingARProcess([0.3], [0.05], 1.0, 0.995).is_stationary()
    assert not TimeVaryingARProcess([0.3], [1e-9], 1.0, 1).is_mean_stationary()
    with pytest.raises(ValueError, match="one drifting coefficient"):
        TimeVaryingARProcess([0.3, 0.1], [0.01, 0.01], 1.0, 0.5).is_stationary()


@pytest.mark.parametrize(("coef_var", "persistence"), [(0.04, 0.8), (4e-6, 1)])
def test_a_simulated_series_gives_back_its_process(coef_var, persistence):
    process = TimeVaryingARProcess([0.1], [coef_var], 2.0, persistence, 1.0, lags=[3])
    model = TimeVaryingARForecaster((3,), persistence=1 if persistence == 1 else None)
    fit = model.fit(process.simulate(10_000, 0))
    truth = {"intercept": 1, "coef.L3": 0.1, "noise_var": 2, "coef_var.L3": coef_var}
    truth = [truth.get(name, persistence) for name in fit.params_.index]
    assert_allclose((fit.params_ - truth) / fit.std_errors_, 0, atol=3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"coef_var": [0.1, -0.1]}, "at least 0"),
        ({"coef_var": [0.1]}, "each of the 2"),
        ({"lags": (3, 1)}, "ascending"),
        ({"lags": (1,)}, "2 lags"),
        ({"persistence": 2}, "at most 1"),
    ],
)
def test_an_impossible_process_is_refused(fields, message):
    valid = {"coef": [0.1, 0.1], "coef_var": [0.1, 0.1], "noise_var": 1.0, "persistence": 0.5}
    with pytest.raises(ValueError, match=message):
        TimeVaryingARProcess(**valid | fields)


def test_an_overflow_is_reported():
    with pytest.raises(ValueError, match="explosive"):
        TimeVaryingARProcess([2.0], [0.01], 1.0, 0.5).simulate(2000, 0)
