"""The elementary functions that kernels share, against NumPy."""

import numpy as np
import pytest

from skrca import _core


def test_the_vector_exponential_is_within_two_ulp():
    values = np.r_[np.linspace(-700, 700, 100_001), np.linspace(-1, 1, 100_001)]
    np.testing.assert_array_max_ulp(_core.vector_exp(values), np.exp(values), 2)


@pytest.mark.parametrize("size", [0, 1, 17, 511, 512, 513, 5_000])
def test_a_sum_of_logs_neither_overflows_nor_underflows(size):
    logs = np.random.default_rng(size).uniform(-700, 700, size)
    assert _core.sum_of_logs(np.exp(logs)) == pytest.approx(logs.sum(), abs=1e-9)


def test_the_typical_size_leaves_out_zeros_and_gaps():
    assert _core.typical_size(np.tile([0.0, -2.0, np.nan, 8.0], 300)) == pytest.approx(4)
    assert _core.typical_size(np.zeros(3)) == 1


def test_a_dependent_column_gets_a_zero_coefficient():
    first, second, target = np.random.default_rng(0).normal(size=(3, 50))
    columns = np.array([first, 2 * first, second])
    expected = np.insert(np.linalg.lstsq(columns[::2].T, target)[0], 1, 0)
    found = _core.solve_semidefinite(columns @ columns.T, columns @ target)
    np.testing.assert_allclose(found, expected)
