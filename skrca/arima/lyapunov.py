"""The stationary covariance of an ARMA state, in the form of `skrca.arima.kalman`."""

import numpy as np

from skrca.base.arrays import Floats
from skrca.base.compiled import keep_compact, kernel, lean


@kernel
def accumulate(ar: Floats, head: int, direction: float, cov: Floats) -> None:
    """Overwrite the ARMA block of ``cov`` with the sum of ``T**k @ cov @ T.T**k`` over all k.

    T is the step's matrix if ``direction`` is 1, and its transpose if it is -1. Each pass doubles
    the number of terms. Roots that cluster near the unit circle make T's powers large and cost
    digits, which further rounds win back by summing what the total still lacks.
    """
    keep_compact()
    size = ar.size - 1 - head
    power, squared, moved = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    term, total = np.zeros((size, size)), np.zeros((size, size))
    for _ in range(4):
        for i in range(size):
            for j in range(size):
                row, column = (i, j) if direction > 0 else (j, i)
                power[i, j] = ar[head + row] if column == 0 else 1.0 * (column == row + 1)
                term[i, j] = cov[head + i, head + j] - total[i, j]
        _add_moved(power, total, moved, term)
        largest, remainder, n_passes = 0.0, 1.0, 0
        while remainder > 1e-17 and n_passes < 60:
            _add_moved(power, term, moved, term)
            remainder, n_passes = 0.0, n_passes + 1
            for i in range(size):
                for j in range(size):
                    entry = 0.0
                    for k in range(size):
                        entry += power[i, k] * power[k, j]
                    squared[i, j] = entry
                    remainder += entry * entry
            power, squared = squared, power
            largest = remainder if remainder > largest else largest
        for i in range(size):
            for j in range(size):
                total[i, j] += term[i, j]
        if largest < 1e3:
            break
    for i in range(size):
        for j in range(size):
            cov[head + i, head + j] = total[i, j]


@lean
def _add_moved(matrix: Floats, cov: Floats, scratch: Floats, total: Floats) -> None:
    """Add ``matrix @ cov @ matrix.T`` to ``total``, which may be ``cov`` itself."""
    keep_compact()
    size = matrix.shape[0]
    for i in range(size):
        for j in range(size):
            entry = 0.0
            for k in range(size):
                entry += matrix[i, k] * cov[j, k]
            scratch[i, j] = entry
    for i in range(size):
        for j in range(i + 1):
            entry = total[i, j]
            for k in range(size):
                entry += scratch[i, k] * matrix[j, k]
            total[i, j] = total[j, i] = entry
