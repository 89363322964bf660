"""A state-space form applied to a series: gaps, differences and the effects of X."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.options import FitOptions
from skrca.base.family import Family
from skrca.base.forecast import Forecast
from skrca.base.model import Model
from skrca.base.processes.mixture import mix
from skrca.base.processes.process import Member, Simulation
from skrca.base.processes.series import SeriesProcess
from skrca.base.processes.statespace import StateSpaceProcess, SystemState
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import Noise
from skrca.parts.statespace.form import StateSpace, make_state_space

NO_EXOG = np.empty((3, 0))
SIMULATION = Simulation(50_000, 0)


@dataclass(frozen=True, eq=False)
class Given(StateSpaceProcess):
    system: StateSpace

    def _state_space(self):
        return self.system


class Known(Family):
    def likelihood(self, data):
        raise NotImplementedError


class KnownRegression(Known):
    is_regression = True


def model_of(system, layout, data, family=Known, **params):
    process = system if isinstance(system, Given) else Given(system)
    return Model(family(layout, FitOptions(1, 1.0)), Estimate(process, params, 0.0, 1, 0), data)


def forecast(model, exog=NO_EXOG, origin=None):
    origin, steps = origin or model.reach(model.training), np.arange(len(exog)) + 1
    return Forecast(model, origin, steps, Data.future(exog), SIMULATION)


def test_a_trailing_gap_lengthens_the_horizon():
    data = Data.of(np.array([1.0, 3.0, 8.0, np.nan, np.nan]))
    model, steps = model_of(make_state_space([0.5], 0.0, 1.0), Layout((1,)), data), np.arange(3, 6)
    assert_allclose(forecast(model).moments(), [8 * 0.5**steps, (1 - 0.25**steps) / 0.75])


def test_joint_moments_of_a_random_walk():
    data = Data.of(np.array([1.0, 3.0, np.nan]))
    found = forecast(model_of(make_state_space(np.empty((1, 0)), 0.5, 2.0), Layout(d=1), data))
    steps = np.arange(2, 5)
    assert_allclose(found.points(), 3 + 0.5 * steps)
    assert_allclose(found.covariance(), 2 * np.minimum.outer(steps, steps))


def test_a_regression_is_taken_off_the_lags_and_added_to_the_forecast():
    exog = np.array([[0, np.nan], [1, 0], [3, np.nan]])
    data, system = Data(np.array([0.0, 1.0, 10.0]), exog, ("a", "b")), make_state_space([0.5], 0, 1)
    model = model_of(system, Layout((1,)), data, KnownRegression, **{"exog.a": 2.0})
    found = forecast(model, np.array([[1.0, 0.0], [5.0, 0.0]]))
    assert_allclose(found.points(), [2 + 0.5 * 4, 10 + 0.25 * 4])
    assert_allclose(found.distribution().mean(), found.points())
    assert model.exog_needed(np.array([1, 2])).tolist() == [[True, False]] * 2


@pytest.mark.parametrize("split", range(1, 6))
def test_lagged_regressors_carry_over_an_update(split):
    data = Data(np.array([1, 2, np.nan, 4, 6, np.nan]), np.arange(6.0)[:, None], ("x",))
    model = model_of(make_state_space([0.5], 0.0, 1.0, exog_coef=[10.0]), Layout((1,), (2,)), data)
    origin = model.advance(model.reach(data.rows(slice(split))), data.rows(slice(split, None)))
    mean = forecast(model, np.full((1, 1), np.nan), origin).points().item()
    assert mean == pytest.approx(0.5 * (0.5 * 6 + 10 * 3) + 10 * 4)


def test_a_missing_lag_of_x_has_the_moments_of_its_column():
    column = np.array([1.0, 2.0, 4.0, 9.0, np.nan])
    data = Data(np.zeros(5), column[:, None], ("x",))
    model = model_of(make_state_space([0.0], 0.0, 1.0, exog_coef=[3.0]), Layout((1,), (1,)), data)
    moments = forecast(model, np.zeros((1, 1))).moments()
    assert_allclose(np.ravel(moments), [3 * np.nanmean(column), 1 + 9 * np.nanvar(column)])


def test_a_diffuse_start_draws_a_line_through_two_distant_values():
    class Diffuse(Given):
        def start(self, training, layout):
            return SystemState.before(self.system, training, 0, exact_gaps=True, diffuse=True)

    data = Data.of(np.array([1.0, np.nan, np.nan, 7.0]))
    model = model_of(Diffuse(make_state_space([2.0, -1.0], 0.0, 1.0)), Layout(), data)
    assert_allclose(forecast(model).points(), [9, 11, 13], rtol=1e-6)


def test_two_steps_of_student_noise_are_the_convolution():
    data, noise = Data.of(np.array([1.0, 0.0])), stats.t(4, scale=0.5**0.5)
    model = model_of(make_state_space([0.8], 0.0, 1.0, noise=Noise(4.0)), Layout((1,)), data)
    found = forecast(model, NO_EXOG[:2]).distribution().cdf(np.full(2, -3.0))
    second = integrate.quad(lambda e: noise.pdf(e) * noise.cdf(-3 - 0.8 * e), -np.inf, np.inf)[0]
    assert found[0] == pytest.approx(noise.cdf(-3), rel=1e-12)
    assert found[1] == pytest.approx(second, rel=0.05)
    drawn = forecast(model, NO_EXOG[:2]).simulate(200_000, np.random.default_rng(0))
    assert_allclose((drawn < -3).mean(axis=1), [noise.cdf(-3), second], rtol=0.1)


def test_the_paths_of_a_mixture_carry_lags_of_x_and_regressions():
    rng, heavy = np.random.default_rng(0), Noise(8.0)
    data = Data(rng.normal(size=9), rng.normal(size=(9, 1)), ("x",))
    lagged = Given(make_state_space([0.5], 0.0, 1.0, exog_coef=[3.0], noise=heavy))
    errors = Given(make_state_space([0.5], 0.0, 1.0, noise=heavy))
    mixture = mix(
        [
            Member(SeriesProcess(lagged, Layout((1,), (2,))), 0.3),
            Member(SeriesProcess(errors, Layout((1,)), np.array([4.0])), 0.7),
        ]
    )
    state = mixture.advance(mixture.start(data, Layout()), data)
    ahead = state, Data.future(rng.normal(size=(5, 1))), np.arange(1, 6), SIMULATION
    assert_allclose(mixture.forecast(*ahead).mean(), mixture.moments(*ahead)[0], atol=0.02)
