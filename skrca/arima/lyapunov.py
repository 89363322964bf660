"""The stationary covariance of an ARMA state, in the form of `skrca.arima.kalman`.

The step T shifts the state and feeds back its head. So in ``P = T @ P @ T.T + forcing`` each
entry follows from the next on its diagonal and from the head's row, and that row solves a small
linear system. Elimination leaves a residual no larger than rounding even where roots cluster
near the unit circle, which summing powers of T does not.
"""

import numpy as np

from skrca.base.native.compiled import keep_compact, kernel, lean
from skrca.base.utils.arrays import Floats


@kernel
def make_stationary(ar: Floats, head: int, cov: Floats) -> None:
    """Overwrite the forcing in the ARMA block of ``cov`` with the stationary covariance."""
    keep_compact()
    own, size = ar[head:], ar.size - 1 - head
    row = np.zeros(size + 1)
    for i in range(size):
        for j in range(i, size):
            row[j - i] += cov[head + i, head + j]
    _solve_for_row(own, 1.0, np.zeros((size + 1, size + 1)), row)
    for i in range(size - 1, -1, -1):
        for j in range(i, size):
            entry = own[i] * (own[j] * row[0] + row[j + 1]) + own[j] * row[i + 1]
            entry += cov[head + i, head + j] + cov[head + i + 1, head + j + 1]
            cov[head + i, head + j] = cov[head + j, head + i] = entry


@lean
def reverse_stationary(ar: Floats, head: int, by_cov: Floats, system: Floats, row: Floats) -> None:
    """Turn derivatives by the result of `make_stationary` into derivatives by its forcing.

    ``system`` and ``row`` are zeros to work in, of the shapes of ``by_cov`` and ``ar``.
    """
    keep_compact()
    own, size = ar[head:], ar.size - 1 - head
    for i in range(size):
        for j in range(size):
            if i and j:
                by_cov[head + i, head + j] += by_cov[head + i - 1, head + j - 1]
            row[0] += own[i] * own[j] * by_cov[head + i, head + j]
            row[i + 1] += 2 * own[j] * by_cov[head + i, head + j]
    _solve_for_row(own, -1.0, system, row)
    for i in range(size):
        for j in range(size):
            by_cov[head + i, head + j] += row[0] if i == j else 0.5 * row[abs(i - j)]


@lean
def _solve_for_row(ar: Floats, direction: float, system: Floats, row: Floats) -> None:
    """Solve the head row's equations in place, or with ``direction`` -1 their transpose."""
    keep_compact()
    size = ar.size - 1
    for lag in range(size):
        system[lag, lag] += 1.0
        for k in range(size - lag):
            system[lag, 0] -= ar[k] * ar[lag + k]
            system[lag, lag + k + 1] -= ar[k]
            system[lag, k + 1] -= ar[lag + k]
    for i in range(size):
        system[i, size] = row[i]
        for j in range(i if direction < 0 else 0):
            system[i, j], system[j, i] = system[j, i], system[i, j]

    for k in range(size):
        pivot = k
        for i in range(k, size):
            pivot = i if abs(system[i, k]) > abs(system[pivot, k]) else pivot
        for j in range(k, size + 1):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        for i in range(k + 1, size):
            factor = system[i, k] / system[k, k]
            for j in range(k, size + 1):
                system[i, j] -= factor * system[k, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            system[i, size] -= system[i, j] * row[j]
        row[i] = system[i, size] / system[i, i]
