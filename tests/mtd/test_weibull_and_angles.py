"""Weibull and von Mises components, against scipy's densities and plain sums over a grid."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skrca import MTDForecaster, MTDRegressor, make_lags
from skrca.diagnostics import coverage_table

WEIGHTS = {"weight.L1": 0.7, "weight.L2": 0.3}
ANGLES = {"direction": 6.0, "coef": 0.8, "concentration": 9.0} | WEIGHTS
GRID = (np.arange(2000) + 0.5) * 2 * np.pi / 2000


def weibull(shape):
    law = stats.weibull_min(shape)
    fixed = {"intercept": 1.0, "coef": 0.6, "dispersion": law.var() / law.mean() ** 2} | WEIGHTS
    model = MTDForecaster(distribution="weibull", fixed=fixed).fit(np.array([2.0, 3.0, 2.4]))
    return model, lambda lag: stats.weibull_min(shape, scale=(1 + 0.6 * lag) / law.mean())


def angle_density(values, lag):
    mean = 9 * (0.2 * np.exp(6j) + 0.8 * np.exp(1j * lag))
    return stats.vonmises.pdf(values, np.abs(mean), np.angle(mean))


def angles(past=(1.0, 6.1, 0.3)):
    return MTDForecaster(distribution="von_mises", fixed=ANGLES).fit(np.array(past))


def arc(first, second):
    return np.abs(np.angle(np.exp(1j * (first - second))))


@pytest.mark.parametrize("shape", [0.6, 1.0, 3.5, 20.0])
def test_weibull_components_are_those_of_scipy(shape):
    model, after = weibull(shape)
    expected = np.log(0.7 * after(3.0).pdf(2.4) + 0.3 * after(2.0).pdf(2.4))
    assert model.loglik_ == pytest.approx(expected)

    def cdf(value):
        return 0.7 * after(2.4).cdf(value) + 0.3 * after(3.0).cdf(value)

    rows, value = model.predict_proba([1]).marginals, np.array([2.6])
    assert_allclose(cdf(rows.quantiles(np.array([0.01, 0.5, 0.99]))), [[0.01, 0.5, 0.99]])
    assert_allclose(
        np.exp(rows.log_density(value)), (cdf(value + 1e-6) - cdf(value)) / 1e-6, rtol=1e-4
    )
    below = integrate.quad(lambda x: cdf(x) ** 2, 0, 2.6)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2, 2.6, np.inf)[0]
    assert_allclose(rows.crps(value), below + above, rtol=1e-5)
    second = 0.7 * sum(
        w * after(lag).expect(lambda x: after(x).cdf(2.6), epsabs=1e-5)
        for w, lag in ((0.7, 2.4), (0.3, 3.0))
    )
    assert_allclose(
        model.predict_proba([2]).marginals.cdf(value), second + 0.3 * after(2.4).cdf(2.6), atol=2e-3
    )


@pytest.mark.parametrize("distribution", ["weibull", "von_mises"])
def test_the_parameters_are_recovered_by_the_forecaster_and_the_regressor(distribution):
    known = weibull(2.0)[0] if distribution == "weibull" else angles()
    y = known.process_.simulate(3000, random_state=0)
    fitted = MTDForecaster(distribution=distribution).fit(y)
    assert (np.abs(fitted.params_ - known.params_) < 3.5 * fitted.std_errors_).all()
    assert_allclose(coverage_table(fitted)["coverage"], [0.9, 0.8, 0.7, 0.6, 0.5], atol=0.025)
    X, target = make_lags(y, 2)
    regressor = MTDRegressor(distribution=distribution).fit(X, target)
    assert_allclose(regressor.params_, fitted.params_, rtol=1e-4)
    assert_allclose(regressor.predict(X)[-1], fitted.predict([0]).item(), rtol=1e-4)


@pytest.mark.parametrize("step", [1, 2, 6])
def test_means_intervals_and_scores_of_angles_are_circular(step):
    after = angle_density(GRID, GRID[:, None]) * 2 * np.pi / GRID.size
    following = [angle_density(GRID, lag) * 2 * np.pi / GRID.size for lag in (6.1, 0.3)]
    for _ in range(step):
        masses = 0.7 * following[-1] + 0.3 * following[-2]
        following.append(masses @ after)
    model, mean = angles(), np.angle(masses @ np.exp(1j * GRID)) % (2 * np.pi)
    assert model.predict([step]).item() == pytest.approx(mean, abs=1e-4)
    assert model.predict_var([step]).iloc[0, 0] == pytest.approx(
        masses @ arc(GRID, mean) ** 2, 1e-3
    )
    low, high = model.predict_interval([step], coverage=0.9).to_numpy()[0]
    assert low < mean < high
    assert masses[(GRID - low) % (2 * np.pi) < high - low].sum() == pytest.approx(0.9, abs=2e-3)
    rows = model.predict_proba([step]).marginals
    crps = masses @ arc(GRID, GRID[100]) - masses @ arc(GRID, GRID[:, None]) @ masses / 2
    for value in GRID[100] + 2 * np.pi * np.array([[0], [-1]]):
        assert rows.crps(value) == pytest.approx(crps, rel=1e-3)
        assert np.exp(rows.log_density(value)) == pytest.approx(
            masses[100] * 2000 / 2 / np.pi, 1e-3
        )


@pytest.mark.parametrize("uncertainty", ["auto", True])
def test_turning_the_angles_turns_the_forecasts(uncertainty):
    y = pd.Series(angles().process_.simulate(50, random_state=0)).mask(lambda y: y.index == 20)
    model = MTDForecaster(distribution="von_mises", parameter_uncertainty=uncertainty)
    first = model.clone().fit(y).predict_interval([1, 4]).to_numpy()
    second = model.fit((y + 2) % (2 * np.pi) - np.pi).predict_interval([1, 4]).to_numpy()
    assert arc(first + 2 - np.pi, second).max() < 0.02
    assert model.predict([1, 4]).abs().max() <= np.pi


def test_a_residual_is_the_shorter_way_round():
    model = angles((6.1, 6.2, 0.1, 6.0))
    expected = np.angle(np.exp(1j * (np.array([0.1, 6.0]) - np.ravel(model.predict([-1, 0])))))
    assert_allclose(np.ravel(model.predict_residuals())[2:], expected)
    assert np.abs(expected).max() < 0.5


def test_x_turns_the_angle():
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=500)})
    y = (np.random.default_rng(1).vonmises(0.1, 20, 500) + 0.4 * X["x"]) % (2 * np.pi)
    fitted = MTDForecaster(0, distribution="von_mises").fit(y, X)
    assert abs(fitted.params_["exog.x.L0"] - 0.4) < 3 * fitted.std_errors_["exog.x.L0"] < 0.04


def test_degrees_are_refused():
    with pytest.raises(ValueError, match="deg2rad"):
        angles([10.0, 350.0, 20.0])
