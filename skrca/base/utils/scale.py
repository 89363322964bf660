"""The size of a series' values, measured so that zeros, outliers and growth hardly matter."""

import math

import numpy as np

from skrca.base.native.compiled import kernel, subroutine, sum_of_logs
from skrca.base.utils.arrays import Floats


@kernel
def typical_size(values: Floats) -> float:
    """The geometric mean of the magnitudes that are neither zero nor NaN; 1 if none is."""
    sizes, count = np.empty(values.size), 0
    for i in range(values.size):
        present = abs(values[i]) > 1e-110
        sizes[i] = abs(values[i]) if present else 1.0
        count += present
    return math.exp(sum_of_logs(sizes) / max(count, 1))


@kernel
def rounding_floor(values: Floats) -> float:
    """The smallest standard deviation that is not just the values' rounding error."""
    return 1e-13 * typical_size(values)


@subroutine
def nearest_to_zero(values: Floats) -> float:
    """The value to measure a regressor from.

    Subtracting it removes a large level. Subtracting the mean would too, but would wipe out the
    early values of a series that grows by many orders of magnitude.
    """
    nearest = values[0]
    for i in range(values.size):
        if abs(values[i]) < abs(nearest):
            nearest = values[i]
    return nearest
