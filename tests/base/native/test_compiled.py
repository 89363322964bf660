"""The elementary functions that kernels share, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from skrca.base.estimation.optimize import ROOM, maximise
from skrca.base.native.compiled import factorise, solve_factorised, sum_of_logs, vector_exp


def test_the_vector_exponential_is_within_two_ulp():
    values = np.r_[np.linspace(-700, 700, 100_001), np.linspace(-1, 1, 100_001)]
    found = numba.njit(lambda values: np.array([vector_exp(v) for v in values]))(values)
    np.testing.assert_array_max_ulp(found, np.exp(values), 2)


@pytest.mark.parametrize("size", [0, 1, 511, 512, 513, 5_000])
def test_a_sum_of_logs_neither_overflows_nor_underflows(size):
    logs = np.random.default_rng(size).uniform(-700, 700, size)
    found = numba.njit(lambda values: sum_of_logs(values))(np.exp(logs))
    assert found == pytest.approx(logs.sum(), abs=1e-9)


def test_a_dependent_column_gets_a_zero_coefficient():
    @numba.njit
    def solve(matrix, vector):
        factorise(matrix)
        solve_factorised(matrix, vector)
        return vector

    first, second, target = np.random.default_rng(0).normal(size=(3, 50))
    columns = np.array([first, 2 * first, second])
    expected = np.insert(np.linalg.lstsq(columns[::2].T, target)[0], 1, 0)
    np.testing.assert_allclose(solve(columns @ columns.T, columns @ target), expected)


def test_the_optimiser_follows_rosenbrocks_valley():
    @numba.njit
    def objective(point, gradient, _):
        with numba.objmode(value="float64"):
            gradient[:], value = -rosen_der(point), -rosen(point)
        return value

    @numba.njit
    def run(point, max_iter):
        return maximise(objective, 0, point, 1e-3 * np.eye(2), max_iter, 1e-14, np.zeros((ROOM, 2)))

    point = np.array([-1.2, 1.0])
    assert run(point.copy(), 3)[1:] == (False, 3)
    assert run(point, 200)[1]
    np.testing.assert_allclose(point, 1, atol=1e-6)
