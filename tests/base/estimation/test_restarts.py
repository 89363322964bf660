"""The optimiser, and the choice among its starts."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from skrca import _core
from skrca.base.estimation.objective import Objective, Optimum, best
from skrca.parts.parameters import Parameters, real


def maximise(function, starts, max_iter, tol):
    names = [f"x{i}" for i in range(len(starts[0]))]
    objective = Objective(
        _core.PythonLikelihood(len(names), function), Parameters([real(names)]), {}
    )
    return objective.maximise(np.array(starts), (max_iter, tol))


def test_the_optimiser_follows_rosenbrocks_valley():
    objective, start = lambda x: (-rosen(x), -rosen_der(x)), [[-1.2, 1.0]]
    assert maximise(objective, start, 3, 1e-14)[3:] == (False, 3)
    found = maximise(objective, start, 200, 1e-14)
    assert found.converged
    np.testing.assert_allclose(found.working, 1, atol=1e-6)


def test_the_highest_optimum_wins_and_infeasible_starts_are_passed_over():
    def two_optima(x):
        height, peak = max((-((x[0] + 3) ** 2), -3), (2 - (x[0] - 4) ** 2, 4))
        return np.nan if x[0] > 20 else height, 2 * (peak - x)

    found = maximise(two_optima, [[30.0], [-2.0], [6.0], [-4.0]], 100, 1e-10)
    assert (found.working[0], found.value) == pytest.approx((4, 2))
    assert maximise(two_optima, [[30.0]], 100, 1e-10).score == -np.inf


def test_a_tie_goes_to_the_first_that_converged():
    def optimum(score, converged):
        return Optimum(np.zeros(1), score, score, converged, 1)

    optima = [optimum(1.0, False), optimum(1 - 1e-7, True), optimum(1 + 1e-7, True)]
    assert best(optima) is optima[1]


def test_an_error_in_the_objective_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        maximise(lambda _: 1 / 0, [[0.0]], 10, 1e-8)
